import numpy as np
from numpy.typing import NDArray

from wqe._kernels.selection.selector import Selector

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
) -> None: ...
