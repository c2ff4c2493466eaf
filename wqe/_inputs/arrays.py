"""What input may be, and the plain arrays that it becomes."""

from collections.abc import Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

# Aligned, native float32 or float64, with any strides. NaN is missing.
Numbers: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]


class _Container(Protocol):
    def __array__(self) -> Any: ...


# What callers may pass. Items are not named, since they may be None, decimals or times too.
Data: TypeAlias = ArrayLike | Sequence[Any] | _Container
