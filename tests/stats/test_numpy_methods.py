"""NumPy's method names, and the classical step functions among them."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.utils import stats

import wqe
from tests.assertions import assert_close
from tests.catalogue import VALUES
from tests.stats.test_quantile import NUMPY_METHODS

STEPS = ["inverted_cdf", "averaged_inverted_cdf"]


@pytest.mark.parametrize(("type", "name"), NUMPY_METHODS.items())
def test_the_continuous_names_are_types_of_hf(type, name):
    x, w = np.random.default_rng(0).lognormal(size=(2, 50))
    assert wqe.quantile(x, 0.2, w, method=name) == wqe.quantile(x, 0.2, w, type=type)
    smoothed = wqe.smooth(x, 0.2, half_life=5, method=name, type=4)
    assert_array_equal(smoothed, wqe.smooth(x, 0.2, half_life=5, type=type))


@pytest.mark.parametrize("values", [name for name in VALUES if name != "missing"])
@pytest.mark.parametrize("n", [1, 10, 100, 40_000])
def test_inverted_cdf_equals_numpy(instruction_set, values, n):
    rng = np.random.default_rng(n)
    x = VALUES[values](rng, n)
    for w in np.ones(n), np.r_[1, rng.integers(0, 4, n - 1)], rng.lognormal(sigma=3, size=n):
        for q in 0.5, [0.07, 0.9], np.linspace(0, 1, 101), np.arange(101) / 100:
            # At q = 0, NumPy 2.0 returns the least value even if it has no weight.
            expected = np.quantile(x[w > 0], q, weights=w[w > 0], method="inverted_cdf")
            assert_array_equal(wqe.quantile(x, q, w, method="inverted_cdf"), expected)


@pytest.mark.parametrize("method", STEPS)
@pytest.mark.parametrize("n", [16, 160, 40_000])
def test_counts_equal_repeated_rows_where_every_level_is_on_a_step(method, n):
    rng = np.random.default_rng(n)
    x, q = rng.permutation(n), np.arange(9) / 8
    counts = np.array([0, 1, 3, 4, 2, 2, 0, 4])[x % 8]
    expected = np.quantile(np.repeat(x, counts), q, method=method)
    for scale in 1, 0.1, 1e300:
        assert_array_equal(wqe.quantile(x, q, counts * scale, method=method), expected)
        assert wqe.median(x, counts * scale, method=method) == expected[4]
    assert_array_equal(wqe.coefficients(x, q, counts, method=method) @ x, expected)


@pytest.mark.parametrize("method", STEPS)
def test_steps_equal_scikit_learn(method):
    if method != "inverted_cdf":
        pytest.importorskip("sklearn", minversion="1.8")
    rng = np.random.default_rng(1)
    average = {} if method == "inverted_cdf" else {"average": True}
    for _ in range(100):
        x, w = rng.normal(size=12), rng.integers(0, 4, 12) / rng.choice([1, 4])
        for q in 0.25, 0.5, 0.75:
            expected = stats._weighted_percentile(x, w, 100 * q, **average)
            assert_close(wqe.quantile(x, q, w, method=method), expected, rtol=0, atol=3e-16)


@pytest.mark.parametrize("method", STEPS)
@pytest.mark.parametrize("scale", [1, 0.1])
def test_steps_on_dask(method, scale, monkeypatch):
    monkeypatch.setattr("wqe._samples.dask.passes.TASK_ROWS", 7)
    monkeypatch.setattr("wqe._samples.dask.passes.N_DRAWN", 64)
    x = np.random.default_rng(2).permutation(400).astype(float)
    w, q = (1 + x % 2) * scale, np.arange(101) / 100
    found = wqe.quantile(da.from_array(x, 150), q, w, method=method)
    assert_array_equal(found, wqe.quantile(x, q, w, method=method))


def test_an_infinite_neighbour_counts_only_on_a_step():
    x = [1, 2, np.inf, np.inf]
    assert wqe.quantile(x, [0.4, 0.5], method="inverted_cdf").tolist() == [2, 2]
    assert wqe.quantile(x, [0.4, 0.5], method="averaged_inverted_cdf").tolist() == [2, np.inf]


def test_what_is_refused_points_to_what_works():
    for type, method in enumerate(STEPS, 1):
        with pytest.raises(ValueError, match=f"method='{method}'"):
            wqe.median([1, 2], type=type)
        with pytest.raises(ValueError, match="in smoothing"):
            wqe.smooth([1, 2], half_life=1, method=method)
