from typing import Any

import numpy as np
from numpy.typing import NDArray

def weigh_sides(
    x: NDArray[Any],
    weights: NDArray[Any] | None,
    bounds: NDArray[np.intp] | None,
    start: int,
    points: NDArray[np.float64],
) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
