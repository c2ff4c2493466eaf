"""NumPy arrays: plain, masked and structured."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from wqe._inputs.columns import Column, Plain, Struct


def read_array(array: NDArray[Any]) -> Column:
    if array.dtype.names and array.ndim == 1:
        names = array.dtype.names
        return Struct([read_array(array[field]) for field in names], names, len(array))
    if isinstance(array, np.ma.MaskedArray):
        return Plain(np.asarray(array.data), np.ma.getmaskarray(array))
    return Plain(np.asarray(array))
