"""The last digits: what plain sums would lose, and what rounding could disorder."""

from fractions import Fraction

import numpy as np
import pytest

import wqe
from tests.assertions import assert_close

pytestmark = pytest.mark.usefixtures("instruction_set")
# So close together that only rounding separates their estimates.
NEIGHBOURS = 0.3 + np.arange(300) * 2.0**-54


def test_cuts_are_summed_with_compensation():
    n, q = 15_000, Fraction(3, 8)
    w = np.r_[0.2, np.full(n - 1, 0.1)]
    # In units of 0.1, row k > 0 lies between k + 1 and k + 2.
    size = Fraction((n + 1) ** 2, n + 3)
    start, width = (size - 1) * q * (n + 1) / size, (n + 1) / size
    expected = (int(start) + 1 - start) / width
    found = wqe.coefficients(np.arange(n), float(q), w)[int(start) - 1]
    assert_close(found, float(expected), rtol=0, atol=n * 2e-15)


@pytest.mark.parametrize("method", ["hd", "thd"])
def test_rounding_never_makes_a_result_fall(method):
    x, w = np.random.default_rng(0).lognormal(size=(2, 40))
    deviations = [wqe.QAD(p) for p in NEIGHBOURS]
    for statistics in NEIGHBOURS, deviations:
        whole = wqe.grouped(x, np.zeros(40), statistics, w, method=method).values
        smoothed = wqe.smooth(x, statistics, weights=w, half_life=9, method=method)
        assert (np.diff(whole, axis=0) >= 0).all()
        assert (np.diff(smoothed, axis=0) >= 0).all()
