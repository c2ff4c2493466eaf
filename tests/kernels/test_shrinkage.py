"""The kernels behind `smooth="auto"`, against SciPy's and NumPy's own statistics."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.assertions import assert_close
from wqe._engine.options import check_options
from wqe._engine.requests import Quantiles, request_statistics
from wqe._kernels.columns.odds import odds_by_ranks, odds_by_scores
from wqe._kernels.columns.pulls import pull_segments
from wqe._kernels.selection.selector import Selector

pytestmark = pytest.mark.usefixtures("instruction_set")
EDGES, STEPS = np.arange(9) / 8, np.arange(8.0) / 10  # too small for any group to surprise
ONE_FAMILY = np.array([0, 8], np.intp)


def selector(levels, method):
    return Selector(request_statistics(Quantiles(levels), check_options(method)).plan())


def odds_by_scipy(scores, codes):
    """From Fisher's F, for groups of one size."""
    groups = [scores[codes == k] for k in range(codes.max() + 1)]
    n, f = len(groups[0]), stats.f_oneway(*groups).statistic
    share = (f - 1) / (f - 1 + n)
    return (f - 1) * (1 + 1.5 * share)


@pytest.mark.parametrize("n", [7, 64, 103, 4000])
@pytest.mark.parametrize("digits", [0, 9])
def test_odds_of_ranks_are_an_analysis_of_variance_of_their_scores(n, digits):
    rng, codes = np.random.default_rng(n), np.arange(8 * n, dtype=np.intp) % 8
    x = (rng.normal(size=8 * n) + codes / n**0.5).round(digits)
    x[:2] = -np.inf, np.inf
    scores = np.empty(8 * n)
    scores[np.argsort(x)] = STEPS.repeat(n)
    scores = pd.Series(scores).groupby(x).transform("mean").to_numpy()
    # Rows with no value or no weight are absent.
    odds, _, shares = odds_by_ranks(
        selector(EDGES[1:-1], "inverted_cdf"),
        np.r_[x, np.nan, np.nan, 0.3][None],
        np.r_[np.full(8 * n, 0.3), 5, np.nan, 0],
        np.append(codes, [1, 2, 3]).astype(np.intp),
        np.array([0, 8 * n + 3], np.intp),
        ONE_FAMILY,
        np.full((1, 8), float(n)),
        EDGES,
        STEPS[None],
    )
    assert_close(odds, odds_by_scipy(scores, codes), rtol=1e-6, atol=0)
    assert_close(shares, 1 / 8, rtol=1e-12, atol=0)


def test_odds_of_residuals_are_an_analysis_of_variance_of_their_sizes():
    codes, bounds = np.arange(240) // 30, np.arange(9, dtype=np.intp) * 30
    residuals = np.random.default_rng(0).normal(size=240) * (1 + codes % 2 / 2)
    odds, _ = odds_by_scores(
        residuals, np.ones(240), bounds, ONE_FAMILY, np.full((1, 8), 30.0), np.array([[2.0]])
    )
    expected = odds_by_scipy(abs(residuals) / (abs(residuals) + 2), codes)
    assert_close(odds, expected, rtol=1e-6, atol=0)


@pytest.mark.parametrize("n", [64, 101, 20_001])
@pytest.mark.parametrize("digits", [0, 9])
@pytest.mark.parametrize("of_distances", [False, True])
def test_a_pull_stops_at_the_end_of_the_confidence_interval(n, digits, of_distances):
    """Within it a pull is kept, and at twice its reach a quarter of it is."""
    x = np.random.default_rng(n).normal(size=n).round(digits)
    values = abs(x - 0.25) if of_distances else x
    reach = 1.5 / n**0.5 + 1 / n
    low, own, high = np.quantile(values, [0.5 - reach, 0.5, 0.5 + reach])
    rooms = np.array([low - own, high - own]).repeat(4)
    factors = np.tile([0.5, 0.999, 1.001, 2], 2)
    out = own + np.where(rooms, rooms, [-0.01] * 4 + [0.01] * 4) * factors
    pairs = np.tile(np.r_[np.c_[x, np.full(n, 3.0)], [[np.nan, np.nan], [7, 0]]], (8, 1))
    pull_segments(
        selector(np.array([0.5]), "hf"),
        pairs,
        np.arange(9, dtype=np.intp) * (n + 2),
        0,
        8,
        levels=np.array([0.5]),
        slopes=np.ones(1),
        is_mean=False,
        is_spread=of_distances,
        centres=np.full(8, 0.25) if of_distances else None,
        quantiles=np.full((1, 8), own),
        sizes=np.full(8, float(n)),
        odds=np.ones(8),
        trusts=np.full(8, 0.5),
        own=np.full(8, own),
        out=out,
    )
    assert_close(out, own + rooms * np.minimum(factors, 1 / factors), rtol=1e-9, atol=1e-12)
