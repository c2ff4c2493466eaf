import numpy as np
from numpy.typing import NDArray

from wqe._kernels.formula.plan import Plan

def tally_earlier(
    plan: Plan,
    x: NDArray[np.float64],
    weights: NDArray[np.float64],
    steps: NDArray[np.float64],
    bounds: NDArray[np.intp],
    half_life: float,
) -> NDArray[np.float64]: ...
