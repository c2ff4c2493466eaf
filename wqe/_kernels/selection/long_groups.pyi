import numpy as np
from numpy.typing import NDArray

from wqe._kernels.formula.plan import Plan

def are_long(plan: Plan, n_rows: int, n_groups: int) -> bool: ...
def sift_groups(
    plan: Plan,
    codes: NDArray[np.intp | np.int16],
    x: NDArray[np.float64],
    weights: NDArray[np.float64],
    out: NDArray[np.float64],
    flags: NDArray[np.uint8],
    sizes: NDArray[np.float64],
) -> NDArray[np.bool_]: ...
