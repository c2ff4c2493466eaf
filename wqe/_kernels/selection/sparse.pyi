from typing import Any

import numpy as np
from numpy.typing import NDArray

from wqe._kernels.formula.plan import Plan

class RowWeights:
    def __init__(self, plan: Plan, n: int, weights: NDArray[Any] | None) -> None: ...

def reduce_sparse(
    plan: Plan,
    weights: RowWeights,
    x: NDArray[np.float64],
    places: NDArray[np.intp],
    bounds: NDArray[np.intp],
    with_zeros: bool,
    start: int,
    stop: int,
    out: NDArray[np.float64],
    flags: NDArray[np.uint8],
    sizes: NDArray[np.float64],
) -> None: ...
