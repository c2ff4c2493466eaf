from typing import Any

import numpy as np
from numpy.typing import NDArray

def interpolate(
    x: NDArray[Any],
    knots: NDArray[np.float64],
    heights: NDArray[np.float64],
    tie_heights: NDArray[np.float64],
    out: NDArray[Any],
) -> None: ...
