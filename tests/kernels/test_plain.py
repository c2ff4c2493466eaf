"""The paper's own steps give the exact values, and every faster route gives theirs."""

import numpy as np
import pytest

import wqe
from tests.assertions import assert_close
from tests.cases import cases
from wqe._core.options import check_options
from wqe._core.requests import request_statistics
from wqe._kernels.formula import plain


def plain_quantiles(x, levels, weights, **options):
    x = np.asarray(x, float)
    w = np.ones(len(x)) if weights is None else np.asarray(weights, float)
    order = np.argsort(x)
    order = order[w[order] > 0]
    plan = request_statistics([], check_options(**options)).plan()
    return [plain.quantile(plan, x[order], w[order], q) for q in np.atleast_1d(levels)]


def test_it_gives_the_exact_cases():
    for case in cases("ordinary"):
        for result in case["results"]:
            values = plain_quantiles(case["x"], case["q"], case["weights"], **result["options"])
            tolerance = 1e-13 * np.abs(case["x"]).max()
            assert_close(values, result["expected"], rtol=0, atol=tolerance)


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("method", ["hf", "hd", "thd"])
@pytest.mark.parametrize("n", [7, 100, 3000, 40_000])
def test_every_route_gives_its_number(method, n):
    rng = np.random.default_rng(n)
    x, w, levels = rng.normal(size=n), rng.lognormal(size=n), [0.02, 0.5, 0.9]
    expected = plain_quantiles(x, levels, w, method=method)
    assert_close(wqe.quantile(x, levels, w, method=method), expected, rtol=0, atol=1e-12)
    by_group = wqe.grouped(x, np.zeros(n), levels, w, method=method).values[:, 0]
    assert_close(by_group, expected, rtol=0, atol=1e-12)
    last = slice(-3000, None)  # the smoother estimates after every row
    expanding = wqe.smooth(x[last], levels, half_life=np.inf, weights=w[last], method=method)
    expected = plain_quantiles(x[last], levels, w[last], method=method)
    assert_close(expanding[:, -1], expected, rtol=0, atol=1e-9)
