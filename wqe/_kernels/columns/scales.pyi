from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

def recent_scales(
    outcomes: NDArray[np.float64],
    forecasts: NDArray[np.float64],
    weights: NDArray[np.float64],
    steps: NDArray[np.float64],
    bounds: NDArray[np.intp],
    half_lives: Sequence[float],
    shares: Sequence[float],
    far: float,
    restarts: bool,
) -> NDArray[np.float64]: ...
def count_ratios(
    outcomes: NDArray[np.float64],
    forecasts: NDArray[np.float64],
    scales: NDArray[np.float64],
    weights: NDArray[np.float64],
    steps: NDArray[np.float64],
    bounds: NDArray[np.intp],
    half_life: float,
) -> NDArray[np.float64]: ...
