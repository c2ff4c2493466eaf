import numpy as np
from numpy.typing import NDArray

def find_odds(
    sums: NDArray[np.float64],
    sizes: NDArray[np.float64],
    families: NDArray[np.intp],
    totals: NDArray[np.float64] | None = None,
    may_surprise: bool = True,
) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
