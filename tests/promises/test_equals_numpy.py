"""Where the manual says that a result is NumPy's, it is so on awkward data too."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import wqe
from tests.assertions import assert_close
from tests.promises.awkward import draw, each_kind
from wqe._core.options import NUMPY_METHODS

LEVELS = np.array([0, 0.01, 0.1, 0.25, 0.5, 0.8, 0.97, 1])


@each_kind
@pytest.mark.parametrize("method", NUMPY_METHODS)
@pytest.mark.parametrize("n", [1, 2, 7, 333])
def test_counts_give_the_quantiles_of_the_repeated_rows(kind, method, n):
    x, counts = draw(kind, n), 2 + draw("counts", n, 1).astype(int)
    counts[0] += 1 - counts.sum() % 2  # an odd total, so no level is within rounding of a step
    counts[0] += 2 * (counts.sum() % 5 == 0)
    expected = np.quantile(np.repeat(x, counts).astype(float), LEVELS, method=method)
    found = wqe.quantile(x, LEVELS, counts, method=method, ess="sum")
    assert_close(found, expected, rtol=1e-11, atol=1e-13)


@pytest.mark.parametrize("method", ["inverted_cdf", "averaged_inverted_cdf"])
def test_float32_levels_fall_on_the_steps_that_they_name(method):
    x, single = np.arange(10), np.float32([0.1, 0.2, 0.3])
    expected = np.array([0, 1, 2]) + (method != "inverted_cdf") / 2
    assert_array_equal(wqe.quantile(x, single, method=method), expected)
    assert_array_equal([wqe.quantile(x, q, method=method) for q in single], expected)
    assert_array_equal(wqe.grouped(x, 0 * x, single, method=method)[1][:, 0], expected)
    table = wqe.summarize(pd.DataFrame({"x": x}), "x", single, method=method)
    assert_array_equal(table.iloc[0], expected)
    assert_array_equal(wqe.coefficients(x, single, method=method) @ x, expected)


@each_kind
@pytest.mark.parametrize("weight", [0.2, 0.1, 1 / 3, np.float32(0.7)])
def test_deciles_from_ranks_do_not_depend_on_the_scale_of_the_weights(kind, weight):
    for n in 5, 15, 50:
        x = draw(kind, n)
        below, tied = (x < x[:, None]).sum(axis=1), (x == x[:, None]).sum(axis=1)
        deciles = -(-5 * (2 * below + tied) // n)
        assert_array_equal(np.ceil(10 * wqe.rank(x, np.full(n, weight))), deciles)


def test_deciles_of_unequal_fractions_are_those_of_whole_weights():
    counts = np.random.default_rng(0).multinomial(40, np.full(10, 0.1), 200) + 1
    for w in counts:
        deciles = -(-(2 * w.cumsum() - w) // 10)
        assert_array_equal(np.ceil(10 * wqe.rank(np.arange(10), w / 50)), deciles)
