import numpy as np
from numpy.typing import NDArray

from wqe._kernels.selection.selector import Selector

def odds_by_ranks(
    selector: Selector,
    x: NDArray[np.float64],
    w: NDArray[np.float64],
    codes: NDArray[np.intp],
    rows: NDArray[np.intp],
    families: NDArray[np.intp],
    sizes: NDArray[np.float64],
    edges: NDArray[np.float64],
    steps: NDArray[np.float64],
) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]: ...
def find_residuals(
    rows: NDArray[np.float64],
    bounds: NDArray[np.intp],
    centres: NDArray[np.float64],
    leverages: NDArray[np.float64],
    unit: float,
) -> NDArray[np.float64]: ...
def odds_by_scores(
    residuals: NDArray[np.float64],
    w: NDArray[np.float64],
    bounds: NDArray[np.intp],
    families: NDArray[np.intp],
    sizes: NDArray[np.float64],
    typical: NDArray[np.float64] | None,
) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
