"""Smoothed quantiles without deviations or means, which a long call finds a block at a time."""

import pickle
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import wqe
from tests import reference
from tests.assertions import assert_close, assert_near, assert_same_series
from tests.catalogue import VALUES

pytestmark = pytest.mark.usefixtures("instruction_set")
LEVELS = [0, 0.003, 0.5, 0.9, 1]


def every(period, value):
    return lambda rng, n: np.where(np.arange(n) % period == 7, value, rng.normal(size=n))


SERIES = VALUES | {
    "walk": lambda rng, n: rng.normal(size=n).cumsum(),
    "infinities": lambda rng, n: rng.choice([-np.inf, np.inf, 1, 1, 1], n) * rng.random(n),
    "spikes": every(50, -1.7e308),
    "zeros": lambda rng, n: rng.choice([0.0, -0.0, 1], n),
}
WEIGHTS = {
    "none": lambda rng, n: np.ones(n),
    "skewed": lambda rng, n: rng.lognormal(sigma=3, size=n) * (rng.random(n) < 0.9),
    "wild": lambda rng, n: rng.choice([1, 5e-324, 1e-200, 1e60], n, p=[0.9, 0.05, 0.04, 0.01]),
}


def in_pieces(x, w, times, sizes, statistics, half_life):
    """The estimate after each piece, with a pickle after every third."""
    running, found = wqe.RunningQuantile(statistics, half_life=half_life), []
    ends = np.unique(np.minimum(np.cumsum(sizes), len(x)))
    for k, (start, stop) in enumerate(zip([0, *ends], ends, strict=False)):
        own = slice(start, stop) if stop - start > 1 else start
        take = running.extend if stop - start > 1 else running.update
        found.append(take(x[own], None if times is None else times[own], w[own]))
        running = running if k % 3 else pickle.loads(pickle.dumps(running))
    return np.transpose(found), ends - 1


@pytest.mark.parametrize("values", VALUES)
@pytest.mark.parametrize(("half_life", "type"), [(0.7, 7), (10, 6), (150, 4), (np.inf, 7)])
def test_equals_the_definition(values, half_life, type):
    x, rows = VALUES[values](np.random.default_rng(0), 5000), range(2, 5000, 457)
    if half_life < 10:  # or the reference underflows
        x, rows = x[:600], range(2, 600, 37)
    found = wqe.smooth(x, LEVELS[1:-1], half_life=half_life, type=type)[:, rows]
    for row, q in zip(found, LEVELS[1:-1], strict=True):
        assert_near(row, reference.smooth(x, q, half_life, rows=rows, type=type), x, 1e-10)


@pytest.mark.parametrize("values", SERIES)
@pytest.mark.parametrize("weights", WEIGHTS)
def test_every_row_equals_the_search_in_the_tree(values, weights):
    rng = np.random.default_rng(1)
    x, w = SERIES[values](rng, 9000), WEIGHTS[weights](rng, 9000)
    for half_life in 3, 200:
        searched = wqe.smooth(x, [*LEVELS, "mad"], half_life=half_life, weights=w)[:-1]
        followed = wqe.smooth(x, LEVELS, half_life=half_life, weights=w)
        assert_close(followed, searched, rtol=1e-9, atol=1e-10)


BETAS = [{"method": "hd"}, {"method": "thd"}, {"method": "thd", "width": 0.05, "ess": 1}]


@pytest.mark.parametrize("values", SERIES)
@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("options", BETAS, ids=str)
def test_every_row_of_a_beta_method_equals_the_search_in_the_tree(values, weights, options):
    rng, levels = np.random.default_rng(1), [0.1, 0.5, 0.7]
    x, w = SERIES[values](rng, 2500), WEIGHTS[weights](rng, 2500)
    for half_life in 8, 60, np.inf:
        smooth = partial(wqe.smooth, x, half_life=half_life, weights=w, **options)
        with np.errstate(over="ignore"):
            assert_near(smooth(levels), smooth([*levels, "mean"])[:-1], x, 1e-9)


@pytest.mark.parametrize("options", BETAS, ids=str)
@pytest.mark.parametrize("half_life", [10, 300])
def test_a_beta_method_equals_the_definition(options, half_life):
    rng, rows = np.random.default_rng(0), range(40, 3000, 331)
    x, w = rng.gamma(3, size=3000), rng.uniform(0.2, 2, 3000)
    for q in 0.2, 0.5:
        found = wqe.smooth(x, q, half_life=half_life, weights=w, **options)[rows]
        expected = reference.smooth(x, q, half_life, weights=w, rows=rows, **options)
        assert_near(found, expected, x, 1e-9)


@pytest.mark.parametrize("method", ["hf", "thd", "hd"])
@pytest.mark.parametrize("wild", [1e9, -1e300, np.inf])
def test_a_later_outlier_leaves_no_trace_and_ties_are_exact(method, wild):
    x = np.random.default_rng(0).normal(size=2000)
    smooth = partial(wqe.smooth, half_life=20, method=method)
    for row in 700, 701, 1333:
        changed = np.where(np.arange(2000) >= row, wild, x)
        assert_same_series(smooth(changed)[:row], smooth(x)[:row], 1e-9)
        assert (smooth(np.where(np.arange(2000) >= row, wild, 0.1))[:row] == 0.1).all()


@pytest.mark.parametrize("values", SERIES)
@pytest.mark.parametrize("weights", WEIGHTS)
def test_no_split_into_calls_changes_more_than_the_rounding(values, weights):
    rng = np.random.default_rng(2)
    x, w = SERIES[values](rng, 3000), WEIGHTS[weights](rng, 3000)
    sizes = rng.choice([1, 1, 2, 7, 8, 9, 70, 400], 90)
    irregular = rng.choice([0, 0.3, 1, 999], 3000, p=[0.3, 0.3, 0.399, 0.001]).cumsum()
    for statistics, half_life, times in (0.5, 6, None), (LEVELS, 40, irregular):
        found, rows = in_pieces(x, w, times, sizes, statistics, half_life)
        whole = wqe.smooth(x, statistics, half_life=half_life, weights=w, times=times)
        assert_same_series(found, whole[..., rows])


def test_windows_that_span_many_rows_get_a_wider_band():
    rng = np.random.default_rng(3)
    humps = rng.normal(size=3000) + 99 * (-1) ** np.arange(3000)
    x = np.r_[rng.normal(size=6000), humps, rng.normal(size=3000)]
    whole = wqe.smooth(x, half_life=150)
    found, rows = in_pieces(x, np.ones(len(x)), None, [1, 3, 301] * 40, 0.5, 150)
    assert_same_series(found, whole[rows])
    assert_near(found[::4], reference.smooth(x, 0.5, 150, rows=rows[::4]), x, 1e-10)


@pytest.mark.parametrize("min_periods", [1, 3, 64, 200])
def test_one_quantile_is_reported_as_one_of_several(min_periods):
    x = every(9, np.nan)(np.random.default_rng(4), 900)
    x[:2] = x[300:500] = np.nan
    arguments = {"half_life": 8, "min_periods": min_periods}
    found = wqe.smooth(x, 0.3, **arguments)
    assert_array_equal(found, wqe.smooth(x, [0.3, 0.8], **arguments)[0])
    assert_array_equal(np.isnan(found), np.cumsum(~np.isnan(x)) < min_periods)


def test_evenly_spaced_times_change_no_bit():
    x = every(11, np.nan)(np.random.default_rng(5), 5000)
    timed = wqe.smooth(x, half_life=7.3, times=np.arange(5000.0))
    assert_array_equal(wqe.smooth(x, half_life=7.3), timed)


@pytest.mark.parametrize("statistics", [[0.5], [0.5, "mad"]])
def test_the_least_weight_after_a_long_gap(statistics):
    arguments = {"weights": [1, 4, 5e-324], "times": [0, 0, 5000], "half_life": 1}
    assert wqe.smooth([1, 1, 9], statistics, **arguments)[0].tolist() == [1, 1, 9]
