"""Smoothed deviations where a window is far narrower than the rows around it."""

import numpy as np
import pytest

import wqe
from tests.assertions import assert_close
from tests.catalogue import each_method

pytestmark = pytest.mark.usefixtures("instruction_set")
DEVIATIONS = [wqe.QAD(p) for p in (0, 1e-12, 0.25, 0.5, 1 - 1e-12, 1)]


def each_prefix(x, weights, **options):
    """The statistics from selection, which has no tree and sums with compensation."""
    return np.hstack(
        [
            wqe.grouped(x[:n], np.zeros(n), DEVIATIONS, weights[:n], **options).values
            for n in range(1, len(x) + 1)
        ]
    )


def test_the_greatest_deviation_beside_a_huge_count():
    found = wqe.smooth([0, 1, 2], wqe.QAD(1), weights=[1e13, 1, 1], half_life=np.inf, ess="sum")
    assert found.tolist() == [0, 1, 2]


@pytest.mark.parametrize("heavy", [1e7, 1e10, 1e13])
@pytest.mark.parametrize("decimals", [1, 9])
def test_small_counts_among_huge_ones(heavy, decimals):
    rng = np.random.default_rng(0)
    x = rng.normal(size=400).round(decimals)
    w = np.where(np.arange(400) % 100 < 2, heavy, rng.integers(1, 4, 400))
    found = wqe.smooth(x, DEVIATIONS, weights=w, half_life=np.inf, ess="sum")
    assert_close(found, each_prefix(x, w, ess="sum"), rtol=0, atol=1e-12)


@pytest.mark.parametrize("method", ["hf", "thd"])
def test_huge_counts_beside_infinities(method):
    x, w = np.array([1, 2, np.inf, 4, 8, -np.inf, 16, 3, 5]), np.full(9, 2.0**45)
    options = {"method": method, "ess": "sum"}
    found = wqe.smooth(x, DEVIATIONS, weights=w, half_life=np.inf, **options)
    assert_close(found, each_prefix(x, w, **options), rtol=1e-9, atol=0)


@each_method
def test_each_method_under_huge_counts(options):
    x, w = np.random.default_rng(2).normal(size=200), np.full(200, 1e11)
    found = wqe.smooth(x, DEVIATIONS, weights=w, half_life=np.inf, ess="sum", **options)
    assert_close(found, each_prefix(x, w, ess="sum", **options), rtol=0, atol=1e-9)


def test_a_narrow_trimming_width():
    x, w = np.random.default_rng(1).lognormal(size=(2, 200))
    options = {"method": "thd", "width": 1e-14}
    found = wqe.smooth(x, DEVIATIONS[2:4], weights=w, half_life=np.inf, **options)
    assert_close(found, each_prefix(x, w, **options)[2:4], rtol=1e-13, atol=0)
