"""Every fast path gives the reference's answer, on hostile data too."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import wqe
from tests import reference
from tests.assertions import assert_close, assert_near
from tests.catalogue import METHODS, VALUES, WEIGHTS, each_method, each_option
from wqe._kernels.selection import quickselect
from wqe._kernels.selection.selector import SIEVE_THRESHOLD

pytestmark = pytest.mark.usefixtures("instruction_set")


def assert_matches(x, q, w, **options):
    expected = reference.quantile(x, q, w, **options)
    assert_close(wqe.quantile(x, q, w, **options), expected, rtol=1e-9, atol=1e-11)


@pytest.mark.parametrize("values", VALUES)
@pytest.mark.parametrize("weights", WEIGHTS)
def test_hostile_data(values, weights):
    rng = np.random.default_rng(0)
    n = SIEVE_THRESHOLD + 1
    x, w = VALUES[values](rng, n), WEIGHTS[weights](rng, n)
    for options in METHODS:
        for q in [0.5], [0.0005, 0.9995]:
            assert_matches(x, q, w, **options)


@each_option
@pytest.mark.parametrize("weights", ["uniform", "equal"])
def test_several_brackets_and_many_quantiles(options, weights):
    rng = np.random.default_rng(1)
    x, w = rng.normal(size=60_000).round(3), WEIGHTS[weights](rng, 60_000)
    for q in [0, 0.25, 0.75, 1], np.linspace(0.1, 0.9, 7):
        assert_matches(x, q, w, **options)


@pytest.mark.parametrize("values", VALUES)
@pytest.mark.parametrize("weights", WEIGHTS)
def test_a_histogram_of_hostile_data(values, weights):
    rng = np.random.default_rng(11)
    x, w = VALUES[values](rng, 3 * SIEVE_THRESHOLD), WEIGHTS[weights](rng, 3 * SIEVE_THRESHOLD)
    assert_matches(x, np.arange(1, 10) / 10, w)


@pytest.mark.parametrize(
    "odd", [[np.inf, -np.inf], [1.7e308, -1.7e308], [0, -0.0, 5e-324], [np.nan]], ids=str
)
@pytest.mark.parametrize("scale", [1e-310, 1, 1e300])
def test_a_histogram_of_extreme_values(odd, scale):
    rng = np.random.default_rng(12)
    x, w = scale * rng.normal(size=40_003), rng.integers(0, 3, 40_003) * 1e-200
    x[::3] = rng.choice(odd, len(x[::3]))
    w[np.isnan(x)] = np.nan
    q = np.arange(1, 20) / 20 + 0.001
    assert_close(wqe.quantile(x, q, w), reference.quantile(x, q, w), rtol=1e-9, atol=1e-320)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_histogram_of_deviations(dtype):
    x, w = np.random.default_rng(13).lognormal(sigma=3, size=(2, 80_000)).astype(dtype)[:, ::2]
    expected = reference.statistic(x.astype(float), "mad", w.astype(float))
    assert_close(wqe.mad(x, w), expected, rtol=1e-11, atol=0)


def test_a_bucket_of_many_equal_weights_keeps_its_digits():
    x = np.repeat([0.0, 1.0], [1_000_000, 1_000_001])
    w = np.r_[np.full(2_000_000, 0.1), 1e-300]
    assert_close(wqe.quantile(x, np.arange(1, 10) / 10, w)[4], 0.5, rtol=1e-8, atol=0)


@each_option
def test_more_levels_than_selection_repays(options):
    rng = np.random.default_rng(14)
    x, w = rng.normal(size=2000).round(2), 1 + rng.lognormal(size=2000)
    q = rng.permutation(np.r_[0, 1, 0.5, 0.5, rng.random(60)])
    assert_matches(x, q, w, **options)
    assert_matches(x, np.unique(q), w, **options)


@pytest.mark.parametrize("method", ["inverted_cdf", "averaged_inverted_cdf"])
def test_a_step_at_every_row(method):
    x, q = np.random.default_rng(15).permutation(1024) ** 2, np.arange(2049) / 2048
    assert_array_equal(wqe.quantile(x, q, method=method), np.quantile(x, q, method=method))


@pytest.mark.parametrize("sigma", [1e-9, 1, 3, 100])
@pytest.mark.parametrize("n", [3, 511, 20_001])
def test_the_entropy_of_weights(sigma, n):
    w = np.random.default_rng(16).lognormal(sigma=sigma, size=n)
    expected = float(reference.effective_size(w, 1))
    assert_close(wqe.effective_sample_size(w, ess=1), expected, rtol=1e-14, atol=0)


@each_method
def test_sizes_around_each_switch(options):
    rng = np.random.default_rng(2)
    for n in [
        *range(1, 70),
        127,
        128,
        129,
        511,
        512,
        513,
        1025,
        SIEVE_THRESHOLD - 1,
        SIEVE_THRESHOLD,
    ]:
        assert_matches(rng.normal(size=n), [0.1, 0.5], rng.random(n), **options)


@pytest.mark.parametrize("n", [5, 600, 40_001])
@pytest.mark.parametrize("bad", [-1, np.inf, np.nan, -np.inf])
def test_a_bad_weight_is_found_anywhere(n, bad):
    for position in 0, n // 2, n - 1:
        w = np.ones(n)
        w[position] = bad
        with pytest.raises(ValueError, match=f"position {position} is"):
            wqe.median(np.arange(n), w)


@each_method
def test_a_pilot_that_misses_the_weight_is_caught(options):
    rng = np.random.default_rng(3)
    x, w = rng.normal(size=100_000), np.ones(100_000)
    x[[11, 50_001]], w[[11, 50_001]] = (7, 9), 1e7
    assert_matches(x, [0.5], w, **{"ess": "kish"} | options)


@pytest.mark.parametrize("scale", [1e-320, 1e-200, 1e200, 1e305])
@pytest.mark.parametrize("n", [50, 50_000])
def test_extreme_weights(scale, n):
    rng = np.random.default_rng(4)
    x, w = rng.normal(size=n), rng.integers(0, 9, n)
    assert_close(wqe.median(x, w * scale), wqe.median(x, w), rtol=0, atol=1e-13)


def test_infinities_as_pivots():
    x = np.random.default_rng(5).choice([-np.inf, 1, np.inf], 50_000)
    found = [wqe.quantile(x, q) for q in (0.1, 0.5, 0.9)]
    assert found == [-np.inf, 1, np.inf]
    assert_array_equal(wqe.quantile(x[:999], [0.1, 0.5, 0.9]), found)


@pytest.mark.parametrize("values", VALUES)
def test_the_heapsort_fallback(values):
    rng = np.random.default_rng(6)
    previous = quickselect.set_splits_per_bit(0)
    try:
        assert_matches(VALUES[values](rng, 3000), [0.2, 0.5], rng.random(3000))
    finally:
        quickselect.set_splits_per_bit(previous)


@each_method
@pytest.mark.parametrize("shape", [(300_000,), (20_000, 37), (40, 3000)])
def test_threads_change_no_bit(options, shape):
    x, w = np.random.default_rng(7).lognormal(size=(2, *shape))
    serial = wqe.quantile(x, [0.2, 0.5], w, axis=0, **options)
    for n_jobs in 2, 7, -1:
        threaded = wqe.quantile(x, [0.2, 0.5], w, axis=0, n_jobs=n_jobs, **options)
        assert_array_equal(threaded, serial)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_interleaved_columns_equal_contiguous_ones(dtype):
    x, w = np.random.default_rng(8).lognormal(size=(2, 17_000, 35)).astype(dtype)
    expected = [wqe.mad(x[:, k].astype(float), w[:, k].astype(float)) for k in range(35)]
    assert_array_equal(wqe.mad(x, w, axis=0), expected)
    assert_array_equal(wqe.mad(x[:, ::-1], w[:, ::-1], axis=0), expected[::-1])


@each_method
@pytest.mark.parametrize(("power", "limit"), [(1, 0.25), (100, 0.5)])
def test_a_long_array_is_not_copied(options, power, limit):
    x, w = np.random.default_rng(9).random((2, 3_000_000))
    w = w**power  # uneven weights have a smaller n*, and so a wider window
    tracemalloc.start()
    wqe.median(x, w, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 0.01 < peak / (x.nbytes + w.nbytes) < limit


@each_option
def test_a_short_vector_takes_no_other_value_than_a_lane(options):
    x, w = 1 + np.random.default_rng(10).lognormal(size=(2, 300))
    x[5] = np.nan
    for values, weights in (x, w), (x[::-3], w[::3]), (x, None):
        found = wqe.mad(values, weights, **options)
        assert type(found) is np.float64
        assert found == wqe.mad(values, weights, axis=0, **options)
    with pytest.raises(ValueError, match="must have the shape"):
        wqe.mad(x, w[1:], **options)


@pytest.mark.parametrize("values", [*VALUES, "with infinities", "offset"])
@pytest.mark.parametrize("sigma", [0.3, 5])
def test_buckets_of_ties_and_buckets_inside_a_window(values, sigma):
    """Deciles take the histogram. With sigma 5, each window holds many of its buckets."""
    rng, q = np.random.default_rng(7), np.arange(1, 10) / 10
    x = VALUES.get(values, VALUES["lognormal"])(rng, 60_000) + 1e9 * (values == "offset")
    w = rng.lognormal(sigma=sigma, size=len(x))
    if values == "with infinities":
        x[np.argsort(w)[:20]] = np.tile([np.inf, -np.inf], 10)
    assert_near(wqe.quantile(x, q, w), reference.quantile(x, q, w), x, 1e-11)


@pytest.mark.parametrize("tie", [0, 1.5])
def test_a_heavy_tie_is_weighed_and_not_copied(tie):
    rng = np.random.default_rng(8)
    x, w = np.where(rng.random(10**6) < 0.8, tie, rng.lognormal(size=10**6)), rng.random(10**6)
    tracemalloc.start()
    found = wqe.quantile(x, np.arange(1, 10) / 10, w)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (found[2:7] == tie).all()
    assert peak < 0.25 * (x.nbytes + w.nbytes)
