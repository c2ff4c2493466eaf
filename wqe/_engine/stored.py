"""Checks stored state where a kernel would index by it, since kernels check no bounds."""

from typing import Any

import numpy as np


def require(condition: Any, what: str) -> None:
    if not condition:
        raise ValueError(f"this stored object is corrupt: bad {what}")


def require_array(
    array: Any, shape: tuple[int | None, ...], what: str, dtype: Any = np.float64
) -> None:
    """Require an array of this shape, in which None is any length."""
    require(
        isinstance(array, np.ndarray)
        and array.dtype == dtype
        and array.ndim == len(shape)
        and all(n in (None, found) for n, found in zip(shape, array.shape, strict=True)),
        what,
    )
