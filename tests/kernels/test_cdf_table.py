"""Beta smoothing takes F from polynomials."""

import numpy as np
import pytest

import wqe
from tests import reference
from tests.assertions import assert_close, assert_near, assert_same_series

pytestmark = pytest.mark.usefixtures("instruction_set")
BETAS = [
    {"method": "hd"},
    {"method": "thd"},
    {"method": "thd", "width": 0.9},
    {"method": "thd", "width": 0.01},
]
each_beta = pytest.mark.parametrize("options", BETAS, ids=str)


@each_beta
@pytest.mark.parametrize("count", [1.01, 1.5, 2, 3.3, 9, 28.9, 300, 5000])
def test_the_table_has_twelve_digits(options, count):
    """A step in the values reads F at its place, and counts set n*."""
    w = np.random.default_rng(0).random(400) + 0.1
    w, ramp = w * count / w.sum(), np.linspace(0, 0.1, 400)
    for q in 1e-6, 0.01, 0.1, 0.37, 0.5, 0.77, 0.999:
        places = 400 * (q + np.sqrt(q * (1 - q) / count + 1e-4) * np.linspace(-5, 5, 9))
        for place in np.unique(places.clip(1, 399).astype(int)):
            x, arguments = ramp + (np.arange(400) >= place), {"ess": "sum", **options}
            running = wqe.RunningQuantile(q, half_life=np.inf, **arguments)
            expected = wqe.quantile(x, q, w, **arguments)
            assert_close(running.extend(x, weights=w), expected, rtol=0, atol=1e-12)


@each_beta
@pytest.mark.parametrize("q", [0.03, 0.5, 0.99])
def test_a_new_effective_size_on_every_row(options, q):
    rng = np.random.default_rng(1)
    x, w = rng.lognormal(size=(2, 1200))
    arguments = {"weights": w, "times": (rng.exponential(size=1200) ** 2).cumsum(), **options}
    rows = range(0, 1200, 53)
    found = wqe.smooth(x, q, half_life=15, **arguments)[rows]
    assert_near(found, reference.smooth(x, q, 15, rows=rows, **arguments), x, 1e-11)


@pytest.mark.parametrize("q", [0.02, 0.5, 0.99])
@pytest.mark.parametrize("spike", [1e3, 1e6, -1e12, 1e200])
def test_spikes_count_to_their_own_last_digits(q, spike):
    x = 5 + np.random.default_rng(2).normal(size=1300)
    x[100::170] = spike * (1 + np.arange(8))
    rows = range(99, 1300, 29)
    expected = reference.smooth(x, q, 10, rows=rows, method="hd")
    found = wqe.smooth(x, q, half_life=10, method="hd")[rows]
    assert_close(found, expected, rtol=1e-9, atol=1e-9)


@each_beta
def test_a_table_does_not_depend_on_those_before(options):
    x, w = np.random.default_rng(3).lognormal(size=(2, 500))
    whole = wqe.smooth(x, [0.1, 0.5], half_life=4, weights=w, **options)
    for n in 1, 2, 30, 499:
        running = wqe.RunningQuantile([0.1, 0.5], half_life=4, **options)
        assert_same_series(running.extend(x[:n], weights=w[:n]), whole[:, n - 1])
