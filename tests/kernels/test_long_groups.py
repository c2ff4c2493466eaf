"""Long groups, which are sifted where their rows lie, get the reference's answer."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import wqe
from tests import reference
from tests.assertions import assert_close
from tests.catalogue import METHODS, VALUES, WEIGHTS, each_option
from wqe._kernels.selection.selector import SIEVE_THRESHOLD

pytestmark = pytest.mark.usefixtures("instruction_set")
N = 5 * SIEVE_THRESHOLD + 3


def make_keys(rng):
    """Two long groups, one of a single row, one of fifty rows, and rows of no group."""
    by = rng.choice([0, 3, np.nan], N, p=[0.55, 0.4, 0.05])
    by[0], by[500:550] = 1, 2
    return by


def assert_matches(x, by, q, w, **options):
    found = wqe.grouped(x, by, q, w, **options)
    for k in 0, 3:
        own = None if w is None else w[by == k]
        expected = reference.quantile(x[by == k], q, own, **options)
        assert_close(found.values[..., k], expected, rtol=1e-9, atol=1e-11)
    return found.values


@pytest.mark.filterwarnings("ignore:.*no usable")
@pytest.mark.parametrize(
    ("values", "weights"),
    [(name, "uniform") for name in VALUES] + [("few values", name) for name in WEIGHTS],
)
def test_hostile_data(values, weights):
    rng = np.random.default_rng(0)
    x, w, by = VALUES[values](rng, N), WEIGHTS[weights](rng, N), make_keys(rng)
    for options in METHODS:
        assert_matches(x, by, [0.5], w, **options)
    assert_matches(x, by, [0, 0.9995, 0.25], w)


@each_option
def test_short_groups_beside_long_ones(options):
    rng = np.random.default_rng(1)
    by = make_keys(rng)
    x, w = rng.normal(size=N) + 100 * by, WEIGHTS["uniform"](rng, N)
    found = assert_matches(x, by, [0.1, 0.5], w, **options)
    assert_array_equal(found[:, 1], x[0])
    expected = reference.quantile(x[by == 2], [0.1, 0.5], w[by == 2], **options)
    assert_close(found[:, 2], expected, rtol=1e-9, atol=0)


@pytest.mark.parametrize("unit", [1e-300, 0.1, 1, 1e300])
@pytest.mark.parametrize("odd", [1, 3, 1e4, 1e7])
def test_a_weight_that_the_pilot_did_not_see(unit, odd):
    rng = np.random.default_rng(2)
    x, by, w = rng.normal(size=N), make_keys(rng), np.full(N, float(unit))
    w[np.flatnonzero(by == 3)[7]] *= odd
    assert_matches(x, by, [0.5], w)


def test_a_wild_value_reaches_a_beta_method_from_afar():
    rng = np.random.default_rng(3)
    x, by = rng.normal(size=N), make_keys(rng)
    long = np.flatnonzero(by == 0)
    x[long[x[long] > 0.07]] = 1e300
    assert_matches(x, by, [0.5], None, method="hd")


def test_equal_weights_give_numpy_s_steps():
    rng = np.random.default_rng(4)
    x, by = rng.normal(size=N - 3), np.arange(N - 3) % 2
    found = wqe.grouped(x, by, 0.5, np.full(N - 3, 0.1), method="averaged_inverted_cdf").values
    assert_array_equal(found, [np.median(x[::2]), np.median(x[1::2])])


@pytest.mark.parametrize("bad", [-1, np.inf, np.nan])
def test_a_bad_weight_is_found(bad):
    w = np.ones(N)
    w[N - 1] = bad
    with pytest.raises(ValueError, match=f"position {N - 1} is"):
        wqe.grouped(np.arange(N), np.arange(N) % 2, 0.5, w)


def test_a_missing_value_spreads_to_its_group_alone():
    x = np.arange(N, dtype=float)
    x[3] = np.nan
    found = wqe.grouped(x, np.arange(N) % 2, nan_policy="propagate").values
    assert_array_equal(found, [np.median(x[::2]), np.nan])


def test_the_rows_are_not_copied():
    rng = np.random.default_rng(5)
    x, w, by = rng.normal(size=10**6), rng.random(10**6), rng.integers(0, 4, 10**6)
    tracemalloc.start()
    wqe.grouped(x, by, 0.5, w)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < by.nbytes + x.nbytes  # the codes, and half of what a copy of the rows takes
