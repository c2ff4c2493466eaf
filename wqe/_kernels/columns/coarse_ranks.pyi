import numpy as np
from numpy.typing import NDArray

def coarse_moments_by_group(
    x: NDArray[np.float64],
    w: NDArray[np.float64],
    unit: float,
    codes: NDArray[np.intp],
    n_groups: int,
    knots: NDArray[np.float64],
) -> NDArray[np.float64]: ...
