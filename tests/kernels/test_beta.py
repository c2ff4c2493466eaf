"""Beta coefficients where one parameter is near the largest float."""

import numpy as np
import pytest
from scipy.special import gammainc

import wqe
from tests.assertions import assert_close

pytestmark = [pytest.mark.usefixtures("instruction_set"), pytest.mark.timeout(120)]


def test_a_window_next_to_the_least_float():
    found = wqe.quantile([1, 2, 3], 1e-293, [1e7, 1e7, 1e300], method="hd", ess="sum")
    # The median of a Gamma lies a third below its mean.
    assert_close(found, 1.5 - 1 / (3 * np.sqrt(2e7 * np.pi)), rtol=1e-11, atol=0)


@pytest.mark.parametrize("total", [1e30, 1e120, 1e200, 1e290, 1e300])
@pytest.mark.parametrize("a", [1, 10, 1e3, 9e4, 1.1e5])
@pytest.mark.parametrize("n", [3, 300])
def test_a_tiny_probability_under_huge_counts_has_gamma_coefficients(total, a, n):
    cuts = a + np.sqrt(a) * np.linspace(-0.9, 3, n)
    counts = np.r_[np.diff(cuts, prepend=0), total]
    W = wqe.coefficients(np.arange(n + 1), a / total, counts, method="hd", ess="sum")
    assert_close(np.cumsum(W)[:-1], gammainc(a, cuts), rtol=0, atol=1e-12)


@pytest.mark.parametrize("method", ["hd", "thd"])
@pytest.mark.parametrize("total", [1e100, 1e290, 1e295, 1e299, 1e300, 1e305])
def test_every_extreme_probability_gives_a_result(method, total):
    q = 10.0 ** -np.arange(80, 324)
    for count in 10.0 ** np.arange(-1, 22):
        counts = np.r_[np.full(20, count), total]
        found = wqe.quantile(np.arange(21), q, counts, method=method, ess="sum")
        smoothed = wqe.smooth(
            np.arange(21)[::-1],
            q[::9],
            weights=counts[::-1],
            half_life=9,
            method=method,
            ess="sum",
        )
        assert 0 <= found.min() <= found.max() <= 20
        assert 0 <= smoothed.min() <= smoothed.max() <= 20
