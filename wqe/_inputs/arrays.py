"""The plain arrays that input becomes."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# Aligned, native float32 or float64, with any strides. NaN is missing.
Numbers: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
