"""A level that wqe derives lands on the same step as the one a user would write."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import wqe
from wqe._core.options import STEP_METHODS
from wqe._core.statistics import complement, percent_range
from wqe.preprocessing import (
    WeightedQuantileTransformer,
    WeightedRobustScaler,
    WeightedWinsorizer,
)

each_step = pytest.mark.parametrize("method", STEP_METHODS)


def exact(counts, numerators, denominator, method):
    """The quantiles of 0, 1, 2, ..., each repeated by its count, in whole numbers."""
    tops, wanted = np.cumsum(counts) * denominator, np.multiply(numerators, np.sum(counts))
    low, high = tops.searchsorted(wanted), tops[:-1].searchsorted(wanted, "right")
    return low if method == "inverted_cdf" else (low + high) / 2


@each_step
@pytest.mark.parametrize("n_quantiles", [2, 11, 101, 1000])
@pytest.mark.parametrize("counts", [[1], [3, 2], [1, 2], [1] * 100, [1, 3, 5] * 37])
def test_knots_lie_on_their_steps_however_few_the_rows(counts, n_quantiles, method):
    X = np.arange(len(counts), dtype=float)[:, None]
    expected = exact(counts, np.arange(n_quantiles), n_quantiles - 1, method)
    transformer = WeightedQuantileTransformer(n_quantiles=n_quantiles, method=method)
    for rows, weights in (
        (X, counts),
        (X.repeat(counts, 0), None),
        (da.from_array(X, 40), counts),
    ):
        assert_array_equal(transformer.fit(rows, None, weights).quantiles_[:, 0], expected)


@each_step
@pytest.mark.parametrize("n", [100, 21])
def test_a_midsummary_is_symmetric(n, method):
    for k in range(1, n):
        expected = exact([1] * n, [k, n - k], n, method).mean()
        assert wqe.midsummary(np.arange(n), k / n, method=method) == expected


@each_step
def test_percentages_lie_on_their_steps(method):
    X = np.arange(1000)[:, None]
    for k in range(1, 500, 13):
        percents = k / 10, (1000 - k) / 10
        low, high = exact([1] * 1000, [k, 1000 - k], 1000, method)
        clip = WeightedWinsorizer(quantile_range=percents, method=method).fit(X)
        assert (clip.lower_, clip.upper_) == (low, high)
        scaler = WeightedRobustScaler(quantile_range=percents, method=method).fit(X)
        assert scaler.scale_ == high - low
        (box,) = wqe.boxplot_stats(X[:, 0], whis=percents, method=method)
        if k < 250:  # whiskers end at rows, and never inside the box
            assert (box["whislo"], box["whishi"]) == (np.ceil(low), np.floor(high))


def test_a_number_that_is_no_simple_fraction_is_taken_as_it_is():
    for p in [5e-324, 1e-300, 1e-9, 1 - 2**-53, *np.random.default_rng(0).random(50).tolist()]:
        assert complement(p) == 1 - p
        assert percent_range((p, 100)) == wqe.QuantileRange(p / 100, 1)
