"""Means between quantiles give the reference's answer in every route."""

import pickle
import tracemalloc

import dask
import dask.array as da
import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_array_equal

import wqe
from tests import reference
from tests.assertions import assert_close, assert_near
from tests.catalogue import OPTIONS, VALUES, WEIGHTS, each_option
from wqe.preprocessing import WeightedQuantileImputer

CUTS = [(0.1, 0.9), (0, 1), (0.95, 1), (0, 0.003), (0.4999, 0.5), (0.25, 0.7)]
MEANS = [wqe.TrimmedMean(*cuts) for cuts in CUTS]


def on_dask(x, w, low, high):
    with dask.config.set(scheduler="synchronous"):
        return wqe.trimmed_mean(
            da.from_array(x, ((len(x) // 3, 0, len(x) - len(x) // 3),)), low, high, w
        )


def on_sparse(x, w, low, high):
    imputer = WeightedQuantileImputer(statistic=wqe.TrimmedMean(low, high))
    return imputer.fit(scipy.sparse.csc_array(x[:, None]), sample_weight=w).statistics_[0]


ROUTES = {
    "alone": lambda x, w, low, high: wqe.trimmed_mean(x, low, high, w),
    "in a group": lambda x, w, *cuts: wqe.grouped(
        x, np.zeros(len(x)), wqe.TrimmedMean(*cuts), w
    ).values[0],
    "smoothed": lambda x, w, *cuts: wqe.smooth(
        x, wqe.TrimmedMean(*cuts), weights=w, half_life=np.inf
    )[-1],
    "on Dask": on_dask,
}
each_route = pytest.mark.parametrize("route", ROUTES)


@pytest.mark.parametrize("values", VALUES)
@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("n", [7, 60, 700, 40_001])
def test_hostile_data(each_instruction_set, values, weights, n):
    rng = np.random.default_rng(0)
    x, w = VALUES[values](rng, n), WEIGHTS[weights](rng, n)
    expected = [reference.trimmed_mean(x, *cuts, w) for cuts in CUTS]
    for _ in each_instruction_set:
        assert_near(wqe.grouped(x, np.zeros(n), MEANS, w).values[:, 0], expected, x, 1e-10)
        for route in ROUTES["alone"], ROUTES["smoothed"], on_sparse:
            assert_near(np.array([route(x, w, *cuts) for cuts in CUTS]), expected, x, 1e-10)


@each_route
@pytest.mark.parametrize("n", [10, 100, 30_000])
@pytest.mark.parametrize("weights", [None, 0.1, 3e200])
@pytest.mark.parametrize("wild", [np.inf, 1e300])
def test_values_outside_the_cuts_never_matter(instruction_set, route, n, weights, wild):
    for tenths in (1, 9), (3, 7), (2, 3), (6, 10), (0, 7):
        start, stop = (k * n // 10 for k in tenths)
        x = np.r_[
            [-wild] * start, np.linspace(2, 4, stop - start + 2)[1:-1], [wild] * (n - stop)
        ]
        x, w = (
            np.random.default_rng(0).permutation(x),
            None if weights is None else np.full(n, weights),
        )
        for cuts in (
            np.divide(tenths, 10),
            1 - np.subtract(10, tenths) * 0.1,
            np.float32(tenths) / 10,
        ):
            assert_close(ROUTES[route](x, w, *cuts), 3, rtol=1e-12, atol=0)


@each_route
@pytest.mark.parametrize("n", [8, 400, 20_000])
def test_extreme_values_inside_the_cuts(instruction_set, route, n):
    w = 1 + np.random.default_rng(1).random(n)
    for constant in 0.1, -1.7e308, 5e-324, np.inf:
        assert ROUTES[route](np.full(n, constant), w, 0.13, 0.8) == constant
    x = np.resize([-np.inf, 1, 2, np.inf], n)
    found = [ROUTES[route](x, None, *cuts) for cuts in [(0.2, 0.7), (0.3, 0.8), (0.25, 0.75)]]
    assert found == [-np.inf, np.inf, 1.5]
    for scale, offset in (1e307, 0), (1e306, 1.5e308), (1e-300, 0), (1, 1e15):
        x = offset + scale * np.random.default_rng(2).uniform(-17, 17, n)
        expected = reference.trimmed_mean(x, 0.1, 0.8, w)
        assert_close(
            ROUTES[route](x, w * 1e90, 0.1, 0.8), expected, rtol=1e-15, atol=1e-12 * scale
        )


@each_route
@pytest.mark.parametrize("n", [4, 400, 20_000])
def test_a_window_narrower_than_rounding(instruction_set, route, n):
    x = np.arange(float(n))
    assert n / 2 - 1 <= ROUTES[route](x, None, 0.5, np.nextafter(0.5, 1)) <= n / 2
    assert ROUTES[route](x, None, 0, 1e-300) == 0
    assert ROUTES[route](x, None, np.nextafter(1, 0), 1) == n - 1


@pytest.mark.parametrize("options", [*OPTIONS, {"method": "inverted_cdf"}], ids=str)
@pytest.mark.parametrize("n", [9, 300])
def test_they_mix_with_other_statistics_and_ignore_the_options(instruction_set, options, n):
    x, w = 2 + np.random.default_rng(3).lognormal(size=(2, 3 * n))
    others, by = [0.99, "mad", "trimean", 0.01], np.arange(3 * n) % 3
    calls = [lambda s, **options: wqe.grouped(x, by, s, w, **options).values]
    if options.get("method") != "inverted_cdf":
        calls.append(lambda s, **options: wqe.smooth(x, s, weights=w, half_life=40, **options))
    for call in calls:
        mixed = call([*MEANS[:2], *others, *MEANS[2:]], **options)
        assert_close(mixed[2:6], call(others, **options), rtol=1e-10, atol=1e-12)
        assert_close(np.delete(mixed, range(2, 6), 0), call(MEANS), rtol=1e-11, atol=0)


@pytest.mark.parametrize("values", VALUES)
@pytest.mark.parametrize("half_life", [0.7, 30, 700])
@pytest.mark.parametrize("beside", [{}, {"method": "hd"}], ids=str)
def test_smoothing_of_hostile_data(instruction_set, values, half_life, beside):
    rng, rows = np.random.default_rng(4), [0, 1, 2, 50, 999, 2500, 3999]
    x, w = VALUES[values](rng, 4000), WEIGHTS["skewed"](rng, 4000)
    found = wqe.smooth(x, MEANS + [0.5] * len(beside), weights=w, half_life=half_life, **beside)
    for mean, own in zip(MEANS, found, strict=False):
        assert_near(own[rows], reference.smooth(x, mean, half_life, w, rows=rows), x, 1e-9)


@each_option
def test_a_stream_equals_a_batch_to_the_bit(instruction_set, options):
    x, statistics = np.random.default_rng(5).normal(size=900).round(2), [*MEANS[:3], "median"]
    running, found = wqe.RunningQuantile(statistics, half_life=11, **options), []
    for k, value in enumerate(x):
        found.append(running.update(value))
        running = running if k % 97 else pickle.loads(pickle.dumps(running))
    assert_array_equal(np.transpose(found), wqe.smooth(x, statistics, half_life=11, **options))


def test_a_wild_value_counts_in_a_tail_by_its_weight_until_it_is_forgotten(instruction_set):
    x = np.r_[1e9, np.zeros(2000)]
    found = wqe.smooth(x, wqe.TrimmedMean(0.5, 1), half_life=10)
    shares = np.exp2(-np.arange(2001) / 10) / np.exp2(-np.arange(2001) / 10).cumsum()
    assert_close(found, 1e9 * np.minimum(2 * shares, 1), rtol=1e-9, atol=1e-3)
    assert_close(found[:400], 1e9 * np.minimum(2 * shares[:400], 1), rtol=1e-9, atol=0)
    assert not found[700:].any()


def test_a_long_array_is_not_copied_and_threads_change_no_bit(instruction_set):
    x, w = np.random.default_rng(6).random((2, 3_000_000))
    tracemalloc.start()
    found = wqe.trimmed_mean(x, 0.05, 0.95, w)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.15 * (x.nbytes + w.nbytes)
    assert wqe.trimmed_mean(x, 0.05, 0.95, w, n_jobs=3) == found
