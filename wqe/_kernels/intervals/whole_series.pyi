from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

def scale_errors(
    outcomes: NDArray[np.float64],
    forecasts: NDArray[np.float64],
    weights: NDArray[np.float64],
    scale_steps: NDArray[np.float64],
    ratio_steps: NDArray[np.float64],
    bounds: NDArray[np.intp],
    due: NDArray[np.intp],
    scale_half_lives: Sequence[float],
    half_life: float,
) -> NDArray[np.float64]: ...
def place_all_limits(
    outcomes: NDArray[np.float64],
    forecasts: NDArray[np.float64],
    scales: NDArray[np.float64],
    weights: NDArray[np.float64],
    bounds: NDArray[np.intp],
    due: NDArray[np.intp],
    limits: NDArray[np.float64],
) -> None: ...
