import numpy as np
from numpy.typing import NDArray

def place_all_limits(
    outcomes: NDArray[np.float64],
    forecasts: NDArray[np.float64],
    scales: NDArray[np.float64],
    weights: NDArray[np.float64],
    bounds: NDArray[np.intp],
    due: NDArray[np.intp],
    limits: NDArray[np.float64],
) -> None: ...
