import numpy as np
from numpy.typing import NDArray

def rank_sorted(
    x: NDArray[np.float64], w: NDArray[np.float64], bounds: NDArray[np.intp]
) -> NDArray[np.float64]: ...
