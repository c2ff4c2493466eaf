"""The categories of an encoder's columns, and the folds of its rows."""

import itertools
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from sklearn.model_selection import KFold
from sklearn.utils import check_random_state

from wqe._core.estimator import read_folds
from wqe._groups.index import KeyIndex
from wqe._input.arrays import Floats, Indices, bounds_of
from wqe._input.columns import Column, as_plain
from wqe._input.keys import Groups, Keys, key_columns
from wqe._input.libraries import is_nested
from wqe._input.tokens import has_zone
from wqe._kernels.groups.folds import shuffled_ring


def with_missing(groups: Groups) -> Groups:
    """Make one more category, the last, of any rows that have none."""
    keys, codes = groups.keys, groups.codes
    if codes.min() >= 0:
        return groups
    keys = keys if keys.dtype.kind in "fmM" else keys.astype(object)
    missing = np.array([None if keys.dtype.kind in "mM" else np.nan], keys.dtype)
    return Groups(np.append(keys, missing), np.where(codes < 0, len(keys), codes))


def given_categories(
    categories: Any, columns: list[Column], name: Callable[[int], str]
) -> Keys:
    """Return the rows by the categories that were given for each column."""
    n_columns = len(columns)
    are_as_many = is_nested(categories) and len(categories) == n_columns
    if not (are_as_many and all(map(is_nested, categories))):
        raise ValueError(
            f"categories must be 'auto', or a list of categories for each of the {n_columns} "
            f"features, not {categories!r}"
        )
    parts = []
    for k, given in enumerate(categories):
        column = as_plain(key_columns(given, "categories")[0])
        is_bare = column.masked is None and column.boxed is None
        keys = column.data.copy() if is_bare else column.objects()
        if len((index := KeyIndex(keys, has_zone(column))).codes) < len(given):
            raise ValueError(f"categories[{k}] holds a category twice")
        parts.append(Groups(keys, index.look_up(columns[k], partial(name, k))))
    return Keys(parts, list(map(has_zone, columns)))


def _ring(splitter: KFold, n: int) -> tuple[Indices, Sequence[Any]]:
    """Lay its folds end to end and then again, so that the training rows of each are a slice.

    ``KFold.split`` and the copies for each fold would take as long as learning from them.
    """
    count = splitter.n_splits
    bounds = bounds_of(n // count + (np.arange(count) < n % count))
    folds = [(slice(b, a + n), slice(a, b)) for a, b in itertools.pairwise(bounds.tolist())]
    if splitter.shuffle:
        return shuffled_ring(check_random_state(splitter.random_state), bounds), folds
    return np.resize(np.arange(n), n + bounds[-2]), folds


def partition(splitter: Any, X: Any, y: Floats, groups: Any) -> tuple[Indices, Sequence[Any]]:
    """Return an order of the rows, and folds in that order that test each row once."""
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
    return np.arange(n), folds
