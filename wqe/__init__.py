"""Weighted quantile estimators and quantile exponential smoothing.

The scikit-learn transformers are in `wqe.preprocessing`.
"""

from importlib.util import find_spec as _find_spec

if _find_spec("wqe._kernels.selection.lanes") is None:
    raise ImportError(
        f"wqe's kernels are not built in {__path__[0]}. Run `pip install -e .` in the "
        "checkout to build them there, or `pip install .` and import wqe from another "
        "folder."
    )

from wqe._engine.statistics import QAD, Midsummary, QuantileRange, TrimmedMean
from wqe._functions.boxplot import boxplot_stats
from wqe._functions.compare import compare
from wqe._functions.grouped import grouped
from wqe._functions.location import (
    gastwirth,
    median,
    midhinge,
    midsummary,
    trimean,
    trimmed_mean,
)
from wqe._functions.prediction import prediction_interval
from wqe._functions.quantile import coefficients, mixture_quantile, quantile
from wqe._functions.rank import rank
from wqe._functions.running import RunningQuantile
from wqe._functions.running_interval import RunningInterval
from wqe._functions.smooth import smooth
from wqe._functions.spread import idr, iqr, mad, qad
from wqe._functions.summarize import summarize
from wqe._functions.uncertainty import confidence_interval, standard_error
from wqe._functions.weights import decay_weights, effective_sample_size

__version__ = "0.5.0"

__all__ = [
    "QAD",
    "Midsummary",
    "QuantileRange",
    "RunningInterval",
    "RunningQuantile",
    "TrimmedMean",
    "boxplot_stats",
    "coefficients",
    "compare",
    "confidence_interval",
    "decay_weights",
    "effective_sample_size",
    "gastwirth",
    "grouped",
    "idr",
    "iqr",
    "mad",
    "median",
    "midhinge",
    "midsummary",
    "mixture_quantile",
    "prediction_interval",
    "qad",
    "quantile",
    "rank",
    "smooth",
    "standard_error",
    "summarize",
    "trimean",
    "trimmed_mean",
]
