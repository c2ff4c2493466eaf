import numpy as np
from numpy.typing import NDArray

from wqe._kernels.formula.plan import Plan

MOST_LEVELS: int

def reduce_left_out(
    plan: Plan,
    rows: NDArray[np.float64],
    bounds: NDArray[np.intp],
    start: int,
    stop: int,
    out: NDArray[np.float64],
    sizes: NDArray[np.float64],
) -> None: ...
