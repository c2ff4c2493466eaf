from typing import Any

import numpy as np
from numpy.typing import NDArray

from wqe._kernels.formula.plan import Plan
from wqe._kernels.selection.selector import Selector

def reduce_lanes(
    selector: Selector,
    x: NDArray[Any],
    weights: NDArray[Any] | None,
    start: int,
    stop: int,
    out: NDArray[np.float64],
    flags: NDArray[np.uint8],
    sizes: NDArray[np.float64],
) -> None: ...
def reduce_segments(
    selector: Selector,
    rows: NDArray[np.float64],
    bounds: NDArray[np.intp],
    start: int,
    stop: int,
    out: NDArray[np.float64],
    flags: NDArray[np.uint8],
    sizes: NDArray[np.float64],
) -> None: ...
def quantiles_of_samples(
    selector: Selector,
    x: NDArray[Any],
    weights: NDArray[Any] | None,
    bounds: NDArray[np.intp] | None,
    start: int,
    stop: int,
    levels: NDArray[np.float64],
    out: NDArray[np.float64],
) -> None: ...
def reduce_short(
    plan: Plan, x: object, weights: object, may_be_counts: bool
) -> np.float64 | None: ...
