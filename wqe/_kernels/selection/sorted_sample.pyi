from typing import Any

import numpy as np
from numpy.typing import NDArray

from wqe._kernels.formula.plan import Plan

class SortedSample:
    size: float
    unit: float
    values: NDArray[np.float64]
    weights: NDArray[np.float64]
    t: NDArray[np.float64]
    def __init__(self, plan: Plan, x: NDArray[Any], weights: NDArray[Any] | None) -> None: ...
    def coefficients(self, q: float) -> NDArray[np.float64]: ...

def weighted_sum(x: NDArray[np.float64], W: NDArray[np.float64]) -> float: ...
