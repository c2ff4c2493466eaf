import numpy as np
from numpy.typing import NDArray

def factorize_bytes(
    keys: NDArray[np.uint8],
) -> tuple[NDArray[np.intp], NDArray[np.intp]]: ...
def factorize_objects(
    keys: list[object],
) -> tuple[NDArray[np.intp], NDArray[np.intp]]: ...
def group_order(codes: NDArray[np.intp], bounds: NDArray[np.intp]) -> NDArray[np.intp]: ...
def group_rows(
    codes: NDArray[np.intp],
    bounds: NDArray[np.intp],
    x: NDArray[np.float64],
    weights: NDArray[np.float64],
) -> NDArray[np.float64]: ...
def hash_rows(rows: NDArray[np.float64], positions: NDArray[np.intp]) -> NDArray[np.uint64]: ...
