import numpy as np
from numpy.typing import NDArray

def copy_cells(
    rows: NDArray[np.float64], bounds: NDArray[np.intp], cells: NDArray[np.intp], n_folds: int
) -> tuple[NDArray[np.float64], NDArray[np.intp]]: ...
