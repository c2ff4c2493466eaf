"""The weighted quantiles of other libraries, and the check of our answers."""

import numpy as np
import scipy.stats
import xarray as xr
from sklearn.utils.stats import _weighted_percentile  # its only weighted quantile

import wqe
from benchmarks.report import race
from tests import reference
from tests.assertions import assert_close


def sample(*shape):
    rng = np.random.default_rng(0)
    return rng.lognormal(size=shape), rng.random(shape[0])


def weighted_peers(x, q, w):
    """A call for each library, in its fastest form for this data.

    xarray computes our type 7. The others compute a step function.
    """
    missing = np.isnan(x).any()
    step = {"weights": w, "method": "inverted_cdf"}
    policy = "omit" if missing else "propagate"
    calls = {
        "NumPy": lambda: (np.nanquantile if missing else np.quantile)(x, q, **step),
        "SciPy": lambda: scipy.stats.quantile(x, q, nan_policy=policy, **step),
        "scikit-learn": lambda: _weighted_percentile(x, w, 100 * q),
        "xarray": lambda: xr.DataArray(x).weighted(xr.DataArray(w)).quantile(q).values,
    }
    if np.size(q) > 10:  # it makes several passes for each probability
        del calls["xarray"]
    return calls


def fastest_weighted(x, q, w):
    """The name and the call of the peer that is fastest on a tenth of the rows."""
    trial = weighted_peers(x[::10].copy(), q, w[::10].copy())
    name = list(trial)[race(trial.values(), 2).argmin()]
    return name, weighted_peers(x, q, w)[name]


def check_quantile(x, q, w, **options):
    checked = np.atleast_1d(q)[::49]
    found = np.atleast_1d(wqe.quantile(x, q, w, **options))[::49]
    assert_close(found, reference.quantile(x, checked, w, **options), rtol=1e-9, atol=0)


def check_smooth(x, statistic, **arguments):
    """Compare three rows, the last among them, with the definition."""
    rows = [100, len(x) // 2, len(x) - 1]
    expected = reference.smooth(x, statistic, rows=rows, **arguments)
    found = wqe.smooth(x, statistic, **arguments)[rows]
    assert_close(found, expected, rtol=0, atol=1e-10 * (np.nanmax(x) - np.nanmin(x)))
