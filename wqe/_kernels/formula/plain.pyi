import numpy as np
from numpy.typing import NDArray

from wqe._kernels.formula.plan import Plan

def quantile(plan: Plan, x: NDArray[np.float64], w: NDArray[np.float64], q: float) -> float: ...
