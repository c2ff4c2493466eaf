from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from wqe._kernels.selection.selector import Selector

class Note(IntEnum):
    SHARES = 0
    OFFSETS = 1
    SQUARED_OFFSETS = 2
    SQUARES = 3
    FOURTHS = 4
    TOTAL = 5
    HEAVIEST = 6
    AHEAD = 7
    BEHIND = 8
    LEVEL = 9
    REACHED = 10

def pull_segments(
    selector: Selector,
    rows: NDArray[np.float64],
    bounds: NDArray[np.intp],
    start: int,
    stop: int,
    levels: NDArray[np.float64],
    slopes: NDArray[np.float64],
    is_spread: bool,
    is_mean: bool,
    centres: NDArray[np.float64] | None,
    quantiles: NDArray[np.float64],
    sizes: NDArray[np.float64],
    odds: NDArray[np.float64],
    credibilities: NDArray[np.float64],
    unshrunk: NDArray[np.float64],
    out: NDArray[np.float64],
    notes: NDArray[np.float64] | None,
) -> None: ...
