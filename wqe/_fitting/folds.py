"""Reads `cv` and `groups`, for estimators that learn by folds."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn.model_selection import KFold
from sklearn.utils import check_random_state

from wqe._inputs.arguments import check_count
from wqe._inputs.arrays import Floats, Indices
from wqe._inputs.keys import as_groups
from wqe._kernels.columns.folds import shuffled_ring

Fold = tuple[Indices, Indices]  # the positions of its training rows and of its test rows


class Partition(NamedTuple):
    """Folds that test each row once. They count among the rows as `order` takes them."""

    order: Indices
    folds: Sequence[Fold | tuple[slice, slice]]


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
    rows = np.arange(n)
    return [(rows[train], rows[test]) for train, test in splits]


def _ring(splitter: KFold, n: int) -> Partition:
    """Its folds end to end, and then again, so that the training rows of each are a slice.

    ``KFold.split`` and the copies for each fold would take as long as learning from them.
    """
    count = splitter.n_splits
    sizes = n // count + (np.arange(count) < n % count)
    bounds = np.cumsum([0, *sizes])
    folds = [(slice(b, a + n), slice(a, b)) for a, b in itertools.pairwise(bounds.tolist())]
    if splitter.shuffle:
        return Partition(
            shuffled_ring(check_random_state(splitter.random_state), bounds), folds
        )
    return Partition(np.resize(np.arange(n), n + bounds[-2]), folds)


def partition(splitter: Any, X: Any, y: Floats, groups: NDArray[Any] | None) -> Partition:
    n = len(y)
    if type(splitter) is KFold and groups is None and splitter.n_splits <= n < 2**32:
        return _ring(splitter, n)
    folds, fold_of = read_folds(splitter.split(X, y, groups), n), np.full(n, -1)
    for k, (_, test) in enumerate(folds):
        fold_of[test] = k
    once_each = sum(len(test) for _, test in folds) == n and fold_of.min() >= 0
    if not once_each or any((fold_of[train] == k).any() for k, (train, _) in enumerate(folds)):
        raise ValueError(
            "cv must put each row in exactly one test fold, and not in that fold's training "
            "rows; for features from the past alone, use QuantileSmoother"
        )
    return Partition(np.arange(n), folds)
