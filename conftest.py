"""Settings for the tests and for the examples in docstrings and docs."""

import os
from importlib.util import find_spec

import hypothesis
import numpy as np
import pytest

import wqe

# onnxruntime has no wheel for the newest Python.
HAS_ONNX = find_spec("skl2onnx") and find_spec("onnxruntime")
collect_ignore = [] if HAS_ONNX else ["tests/onnx", "wqe/onnx", "docs/serving.md"]

hypothesis.settings.register_profile(
    "wqe",
    max_examples=int(os.environ.get("WQE_EXAMPLES", "60")),
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(hypothesis.HealthCheck),
)
hypothesis.settings.load_profile("wqe")


@pytest.fixture(autouse=True)
def _doctest_names(doctest_namespace):
    doctest_namespace.update(np=np, wqe=wqe)
