"""The kernels behind `smooth="auto"`, against SciPy's and pandas' own statistics."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import wqe
from tests.assertions import assert_close
from wqe._core.options import Options
from wqe._core.requests import request_statistics
from wqe._core.statistics import MEDIAN
from wqe._kernels.groups.odds import find_odds
from wqe._kernels.groups.pulls import pull_segments
from wqe._kernels.groups.scores import (
    score_buckets,
    sum_rank_scores,
    sum_size_scores,
    weigh_buckets,
)
from wqe._kernels.selection.selector import Selector

pytestmark = pytest.mark.usefixtures("instruction_set")
EDGES, STEPS = np.arange(9) / 8, np.arange(8.0) / 10


def sums_by_pandas(scores, w, codes):
    terms = pd.DataFrame({"w": w, "mean": w * scores, "square": w * scores**2})
    return terms.groupby(codes).sum().to_numpy()


@pytest.mark.parametrize("n", [7, 64, 103, 4000])
@pytest.mark.parametrize("digits", [0, 9])
@pytest.mark.parametrize("n_families", [1, 2])
def test_scores_of_ranks_add_up_across_chunks(n, digits, n_families):
    rng, codes = np.random.default_rng(n), np.arange(16 * n, dtype=np.intp) % 8
    x, parents = (
        (rng.normal(size=16 * n) + codes / 4).round(digits),
        np.arange(8) * n_families // 8,
    )
    x[:2] = -np.inf, np.inf
    scores, knots = np.empty(len(x)), np.empty((1, n_families, 7))
    for family in range(n_families):
        rows = np.flatnonzero(parents[codes] == family)
        scores[rows[np.argsort(x[rows])]] = STEPS.repeat(len(rows) // 8)
        knots[0, family] = wqe.quantile(x[rows], EDGES[1:-1], method="inverted_cdf")
    scores = pd.Series(scores).groupby([x, parents[codes]]).transform("mean").to_numpy()
    expected = sums_by_pandas(scores, np.full(len(x), 0.3), codes)

    # Rows with no value or no weight are absent.
    x, w = np.r_[x, np.nan, np.nan, 0.3], np.r_[np.full(len(x), 0.3), 5, np.nan, 0]
    codes, chunks = np.append(codes, [1, 2, 3]), np.array_split(np.arange(len(x)), 2)
    of_rows = parents[codes] if n_families > 1 else None
    weighed = [
        weigh_buckets(
            x[None, k], w[k], codes[k], of_rows if of_rows is None else of_rows[k], knots, 8
        )
        for k in chunks
    ]
    families = np.arange(0, 9, 8 // n_families)
    table, _ = score_buckets(weighed[0][0] + weighed[1][0], families, EDGES, STEPS)
    parts = zip(weighed, chunks, strict=True)
    sums = sum(sum_rank_scores(*each, w[k], codes[k], parents, table) for each, k in parts)
    assert_close(sums[0, :, :3], expected, rtol=1e-11, atol=0)


def test_odds_are_zero_while_groups_look_alike_and_then_rise_with_fishers_f():
    codes, bounds, w = np.arange(240) // 30, np.arange(9, dtype=np.intp) * 30, np.ones(240)
    noise = np.tile(np.random.default_rng(0).normal(size=30), 8)
    ratios, odds = [], []
    for unlikeness in np.linspace(0, 2, 20):
        residuals = noise * (1 + codes % 2 * unlikeness)
        scores = abs(residuals) / (abs(residuals) + 2)
        sums = sum_size_scores(residuals, w, bounds, np.full(8, 2.0))
        assert_close(sums[:, :3], sums_by_pandas(scores, w, codes), rtol=1e-12, atol=0)
        ratios.append(stats.f_oneway(*scores.reshape(8, 30)).statistic)
        families = np.array([0, 8], np.intp)
        odds.append(
            find_odds(sums[None], np.full((1, 8), 30.0), families, None, False)[0][0, 0]
        )
    ratios, odds = np.array(ratios), np.array(odds)
    assert ratios[1] < 1 < ratios[-2] and not odds[ratios <= 1].any()
    # Buhlmann's credibility has the odds F - 1, and a clear difference may get more.
    assert (np.diff(odds[ratios > 1]) > 0).all() and (odds >= ratios - 1).all()
    assert_close(odds[ratios > 1][0], ratios[ratios > 1][0] - 1, rtol=0.05, atol=0)


@pytest.mark.parametrize("n", [64, 101, 20_001])
@pytest.mark.parametrize("of_distances", [False, True])
@pytest.mark.parametrize("sign", [-1, 1])
def test_a_group_follows_a_plausible_target_and_hardly_moves_towards_a_far_one(
    n, of_distances, sign
):
    x = np.random.default_rng(n).normal(size=n)
    values = abs(x - 0.25) if of_distances else x
    median, end = np.median(values), (sign + 1) // 2
    plausible, unlikely = (
        stats.quantile_test(values).confidence_interval(level)[end] for level in (0.95, 0.99999)
    )
    targets = median + (plausible - median) * np.geomspace(1, 1000, 30)
    out, ones = targets.copy(), np.ones(30)
    pull_segments(
        Selector(request_statistics([MEDIAN], Options()).plan()),
        np.tile(np.r_[np.c_[x, np.full(n, 3.0)], [[np.nan, np.nan], [7, 0]]], (30, 1)),
        np.arange(31, dtype=np.intp) * (n + 2),
        0,
        30,
        levels=np.array([0.5]),
        slopes=np.ones(1),
        is_mean=False,
        is_spread=of_distances,
        centres=0.25 * ones if of_distances else None,
        quantiles=median * ones[None],
        sizes=n * ones,
        odds=ones,
        credibilities=ones / 2,
        unshrunk=median * ones,
        out=out,
        notes=None,
    )
    moves = sign * (out - median)
    assert out[0] == targets[0]
    assert 0 < moves[-1] < moves[0] / 100 and moves.max() < sign * (unlikely - median)
