"""The weighted quantiles of other libraries, and the check of our answers."""

import numpy as np
import scipy.stats
import xarray as xr
from sklearn.utils.stats import _weighted_percentile  # its only weighted quantile

import wqe
from benchmarks.report import race
from tests import reference


def _numpy(x, q, w):
    function = np.nanquantile if np.isnan(x.sum()) else np.quantile
    return function(x, q, weights=w, method="inverted_cdf")


# xarray computes our type 7. The others compute a step function, which is less work.
WEIGHTED = {
    "NumPy": _numpy,
    "SciPy": lambda x, q, w: scipy.stats.quantile(
        x, q, weights=w, method="inverted_cdf", nan_policy="omit"
    ),
    "scikit-learn": lambda x, q, w: _weighted_percentile(x, w, 100 * q),
    "xarray": lambda x, q, w: xr.DataArray(x).weighted(xr.DataArray(w)).quantile(q).values,
}


def fastest_weighted(x, q, w, rounds=1):
    """The name and time of the fastest peer."""
    names = list(WEIGHTED)
    if np.size(q) > 10:  # xarray makes several passes for each probability
        names.remove("xarray")
    times = race([lambda name=name: WEIGHTED[name](x, q, w) for name in names], rounds)
    return names[np.argmin(times)], times.min()


def check_quantile(x, q, w, **options):
    checked = np.atleast_1d(q)[::49]
    found = np.atleast_1d(wqe.quantile(x, q, w, **options))[::49]
    np.testing.assert_allclose(found, reference.quantile(x, checked, w, **options), rtol=1e-9)


def check_smooth(x, statistic, **arguments):
    """Compare three rows, the last among them, with the definition."""
    rows = [100, len(x) // 2, len(x) - 1]
    expected = reference.smooth(x, statistic, rows=rows, **arguments)
    found = wqe.smooth(x, statistic, **arguments)[rows]
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-10 * np.ptp(x))
