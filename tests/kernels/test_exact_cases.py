"""Values from rational and 400-digit arithmetic. Each wheel is tested on these."""

import numpy as np
import pytest

import wqe
from tests import reference
from tests.assertions import assert_close
from tests.cases import cases


@pytest.mark.parametrize("quantile", [wqe.quantile, reference.quantile])
def test_ordinary_cases(quantile):
    for case in cases("ordinary"):
        for result in case["results"]:
            found = quantile(case["x"], case["q"], case["weights"], **result["options"])
            tolerance = 1e-13 * np.abs(case["x"]).max()
            assert_close(found, result["expected"], rtol=0, atol=tolerance)


@pytest.mark.parametrize("case", cases("hard"), ids=lambda case: case["why"])
def test_hard_cases(case):
    found = wqe.quantile(case["x"], case["q"], case["weights"], **case["options"])
    assert_close(found, case["expected"], rtol=1e-13, atol=0)
