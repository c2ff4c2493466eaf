"""Points errors at a position in the data, and warnings at the caller."""

import sys
import warnings
from types import FrameType

import numpy as np
from numpy.typing import NDArray

# The wrappers of `np.errstate` and of `set_output` stand between a caller and our code.
_OURS = ("wqe.", "numpy.", "sklearn.utils._set_output")


def first_position(mask: NDArray[np.bool_]) -> tuple[int, ...]:
    return tuple(map(int, np.unravel_index(np.argmax(mask), mask.shape)))


def describe_position(position: tuple[int, ...]) -> str:
    return f"position {position[0] if len(position) == 1 else position}"


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the line that called into the package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith(_OURS):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


class ColumnOfArray(int):
    """This position stands as the label of a column, as in ``X[:, 3]``."""

    def __repr__(self) -> str:
        return f":, {int(self)}"


def describe_column(name: str, label: object) -> str:
    return f"{name}[{label!r}]"
