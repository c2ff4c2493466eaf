"""Docstring sections that many functions and classes share."""

import re
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

_Documented = TypeVar("_Documented", bound=Callable[..., Any])

_METHOD = """\
method : {"hf", "hd", "thd"}, a NumPy method or callable, default "hf"
    Hyndman-Fan, Harrell-Davis, trimmed Harrell-Davis, or your own
    ``cdf(t, n_eff, q)``. NumPy's "linear" and the like are "hf" with that type.
    Its "inverted_cdf" and "averaged_inverted_cdf" are the classical step functions.
    Smoothing takes neither those nor a callable, and Dask input no callable.
type : int, default 7
    The Hyndman-Fan type, from 4 to 9. Type 7 is NumPy's "linear".
width : float in (0, 1], optional
    The trimming width of "thd". The default is ``1 / sqrt(n_eff)``.
ess : {"kish", "sum"} or float, default "kish"
    How the effective sample size is found: by Kish's formula, by reading the
    weights as counts, or by the Huggins-Roy formula of this order."""
_JOBS = """\
n_jobs : int, optional
    The number of threads; -1 is one for each processor. It changes no result."""
_NAN_POLICY = """\
nan_policy : {"omit", "propagate", "raise"}, default "omit"
    Whether a missing value is dropped with its weight, gives NaN, or is an error."""
_SECTIONS = {
    "x": """\
x : array_like
    Real values. NaN, masked values, ``pd.NA`` and nulls are missing.""",
    "q": """\
q : float or array_like
    Probabilities in [0, 1]. Their axes come first in the result.""",
    "weights": """\
weights : array_like, optional
    Non-negative, with the shape of `x` or of the axes that are reduced, and any
    lengths of 1. A row of weight zero is absent.""",
    "dim": """\
dim : str, list of str or ..., optional
    The dimensions of an xarray ``DataArray`` to reduce. The result is then one too,
    and lazy if `x` is on Dask.""",
    "design": """\
interval : {"maritz-jarrett", "woodruff"}, default "maritz-jarrett"
    Take "woodruff" if the weights depend on the values, or there is a design.
strata, clusters : array_like of shape (n,), optional
    The keys of Woodruff's design, along the axis. By default there is one stratum,
    and each row is a cluster.""",
    "scale": """\
scale : float or "normal", default 1.0
    A divisor. "normal" makes the result estimate a normal's standard deviation.""",
    "statistics": """\
statistics : statistic or sequence of statistics
    A probability, a name such as "median", "iqr" or "mad", or a `wqe.Midsummary`,
    `wqe.QuantileRange` or `wqe.QAD`.""",
    "method_options": _METHOD,
    "n_jobs": _JOBS,
    "nan_policy": _NAN_POLICY,
    "options": f"""\
axis : int or tuple of int, optional
    The axes to reduce. The default is all of them.
keepdims : bool, default False
    Keep the reduced axes, with length 1.
{_NAN_POLICY}
{_JOBS}
{_METHOD}""",
    "returns": """\
Returns
-------
numpy.float64 or ndarray
    The estimate for each slice, or NaN and a RuntimeWarning if a slice has
    nothing usable. Durations give timedelta64 in `quantile` and the statistics.""",
    "subsampling": """\
subsample, random_state : optional
    Accepted as in scikit-learn. They change nothing, since every row is used.""",
    "copy": """\
copy : bool, default True
    If False, transform in place where that is possible.""",
    "half_life": """\
half_life : float or duration, optional
    Multiply in weights that halve every so many rows back from the last. With
    `time_column` it is in the unit of the times, or a duration such as "30D".
time_column : str or int, optional
    The name or position of the times, which are not in the output. Rows may then
    come in any order, and ages count from the latest.""",
    "groups": """\
group_column : str, int or list of them, optional
    The names or positions of keys, which are not in the output. Each group gets
    its own statistics. An unseen or missing key gets the overall ones.
smooth : "auto" or float, default "auto"
    A group's own statistics count for ``n_eff / (n_eff + smooth)``, and the overall
    ones for the rest. "auto" is small where the groups differ much.""",
    "history": """\
lag : float or duration, default 0
    A row's result uses only rows at least this much older, in the unit of
    `half_life`. Ages still count from the row itself.
include_current : bool, default True
    If False, a row's result uses only earlier rows; with times, only strictly
    earlier times.
min_periods : int, default 1
    The result is NaN until the series has had this many observations.""",
}


def documented(target: _Documented) -> _Documented:
    """Expand each line ``{section}`` of a docstring."""
    if target.__doc__:
        target.__doc__ = re.sub(
            r"^( *)\{(\w+)\}$",
            lambda match: textwrap.indent(_SECTIONS[match[2]], match[1]),
            target.__doc__,
            flags=re.MULTILINE,
        )
    return target
