from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wqe._kernels.estimator import Estimator
from wqe._kernels.plan import Plan

def reduce_lanes(
    estimator: Estimator,
    x: NDArray[Any],
    weights: NDArray[Any] | None,
    start: int,
    stop: int,
    out: NDArray[np.float64],
    findings: NDArray[np.uint8],
    poll: Callable[[], None],
) -> None: ...
def reduce_segments(
    estimator: Estimator,
    rows: NDArray[np.float64],
    bounds: NDArray[np.intp],
    start: int,
    stop: int,
    out: NDArray[np.float64],
    findings: NDArray[np.uint8],
    poll: Callable[[], None],
) -> None: ...

class SortedSample:
    findings: int
    size: float
    unit: float
    values: NDArray[np.float64]
    weights: NDArray[np.float64]
    shares: NDArray[np.float64]
    def __init__(self, plan: Plan, x: NDArray[Any], weights: NDArray[Any] | None) -> None: ...
    def coefficients(self, q: float) -> NDArray[np.float64]: ...

def weighted_sum(x: NDArray[np.float64], shares: NDArray[np.float64]) -> float: ...
def combine(plan: Plan, estimates: NDArray[np.float64]) -> NDArray[np.float64]: ...
