import numpy as np
from numpy.typing import NDArray

def rank_sorted(
    x: NDArray[np.float64], w: NDArray[np.float64], bounds: NDArray[np.intp]
) -> NDArray[np.float64]: ...
def moments_by_group(
    x: NDArray[np.float64], w: NDArray[np.float64], codes: NDArray[np.intp], n_groups: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
