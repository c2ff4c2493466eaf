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

from wqe._core.statistics import QAD, Midsummary, QuantileRange, TrimmedMean
from wqe._intervals.compare import compare
from wqe._intervals.confidence import confidence_interval, standard_error
from wqe._intervals.prediction import prediction_interval
from wqe._intervals.running import RunningInterval
from wqe._smoothing.running import RunningQuantile
from wqe._smoothing.smooth import smooth
from wqe._stats.boxplot import boxplot_stats
from wqe._stats.grouped import grouped, summarize
from wqe._stats.quantile import (
    coefficients,
    decay_weights,
    effective_sample_size,
    mixture_quantile,
    quantile,
)
from wqe._stats.rank import rank
from wqe._stats.robust import (
    gastwirth,
    idr,
    iqr,
    mad,
    median,
    midhinge,
    midsummary,
    qad,
    trimean,
    trimmed_mean,
)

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
