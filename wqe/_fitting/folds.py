"""Reads `cv` and `groups`, for estimators that learn by folds."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wqe._inputs.arguments import check_count
from wqe._inputs.arrays import Indices
from wqe._inputs.keys import as_groups

Fold = tuple[Indices, Indices]  # the positions of its training rows and of its test rows


def count_folds(cv: Any) -> int | None:
    """The number that `cv` is, or None if it is a splitter or an iterable of splits."""
    if not isinstance(cv, str) and (hasattr(cv, "split") or np.iterable(cv)):
        return None
    return check_count("cv, unless it is a splitter,", cv, 2)


def read_groups(groups: Any, n: int) -> NDArray[Any]:
    """Keys as an array that any splitter can read."""
    keys, codes = as_groups(groups, n, "groups")
    if codes.min() < 0:
        raise ValueError(
            f"groups must not be missing, but the one at position {codes.argmin()} is"
        )
    return keys[codes]


def read_folds(splits: Iterable[Any], n: int) -> list[Fold]:
    """Splits of n rows, which may be given as masks or slices."""
    rows = np.arange(n, dtype=np.intp)
    return [(rows[train], rows[test]) for train, test in splits]
