import numpy as np
from numpy.typing import NDArray

def reach_ties(
    outcomes: NDArray[np.float64],
    bounds: NDArray[np.intp],
    due: NDArray[np.intp],
    reaches: NDArray[np.float64],
    low: NDArray[np.float64],
    high: NDArray[np.float64],
) -> None: ...
