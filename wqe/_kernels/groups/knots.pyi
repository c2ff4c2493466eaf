from typing import Any

import numpy as np
from numpy.typing import NDArray

def interpolate(
    x: NDArray[Any], knots: NDArray[np.float64], heights: NDArray[np.float64], out: NDArray[Any]
) -> None: ...
def interpolate_stored(
    x: NDArray[Any],
    bounds: NDArray[np.intp],
    knots: NDArray[np.float64],
    heights: NDArray[np.float64],
    out: NDArray[Any],
) -> None: ...
def interpolate_by_group(
    x: NDArray[np.float64],
    entries: NDArray[np.intp],
    knots: NDArray[np.float64],
    heights: NDArray[np.float64],
    bounds: NDArray[np.intp],
    credibilities: NDArray[np.float64],
    parents: NDArray[np.intp],
    inverse: bool,
    out: NDArray[np.float64],
) -> None: ...
