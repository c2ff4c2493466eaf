"""Values from rational and 400-digit arithmetic. Each wheel is tested on these."""

import os
import platform
import sys

import numpy as np
import pytest

import wqe
from tests import reference
from tests.assertions import assert_close
from tests.cases import cases
from wqe._kernels.simd import dispatch

pytestmark = pytest.mark.usefixtures("instruction_set")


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


@pytest.mark.skipif(
    sys.platform == "win32" and "WQE_COMPILER" not in os.environ, reason="MSVC has none"
)
@pytest.mark.skipif(
    platform.machine().lower() not in ("x86_64", "amd64", "aarch64", "arm64"),
    reason="other processors have none",
)
def test_the_build_has_vector_loops():
    assert dispatch.instruction_sets()[1] in ("sse2", "neon")
