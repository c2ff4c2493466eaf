"""The categories of an encoder's columns, and the folds of its rows."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.model_selection import KFold
from sklearn.utils import check_random_state

from wqe._core.estimator import read_folds
from wqe._groups.grouping import Grouping
from wqe._groups.index import FittedGroups, GroupIndex, KeyIndex, by_entry
from wqe._groups.shrinkage import Shrunk
from wqe._input.arrays import Floats, Indices, bounds_of
from wqe._input.columns import as_plain
from wqe._input.keys import Groups, Keys
from wqe._input.libraries import is_nested
from wqe._input.reader import read, read_items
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


def read_categories(categories: Any, n_columns: int) -> list[KeyIndex]:
    """Return the categories that were given for each column."""
    are_as_many = is_nested(categories) and len(categories) == n_columns
    if not (are_as_many and all(map(is_nested, categories))):
        raise ValueError(
            f"categories must be 'auto', or a list of categories for each of the {n_columns} "
            f"features, not {categories!r}"
        )
    indexes = []
    for k, given in enumerate(categories):
        if isinstance(given, list | tuple):
            column = read_items(given, set(map(type, given)))
        else:
            column = as_plain(read(given, "categories"))
        is_bare = column.masked is None and column.boxed is None
        keys = column.data.copy() if is_bare else column.objects()
        indexes.append(KeyIndex(keys, has_zone(column)))
        if len(indexes[-1].codes) < len(given):
            raise ValueError(f"categories[{k}] holds a category twice")
    return indexes


def keep_usable(
    keys: Keys,
    depths: Sequence[Grouping],
    learned: Sequence[Shrunk],
    overall: Floats,
    *,
    are_given: bool,
) -> FittedGroups:
    """Keep the categories of some nested columns, or of one, that have a usable row.

    Given categories of the first column all stay.
    """
    kept: list[Indices] = []
    usable = np.zeros(depths[0].sample.n_rows, bool)
    for depth in reversed(depths):
        usable |= depth.sample.are_usable()[0] & (depth.groups.codes >= 0)
        seen = depth.groups if usable.all() else depth.groups.take(usable)
        kept.insert(0, np.flatnonzero(np.diff(seen.bounds)))
    if are_given:
        kept[0] = np.arange(len(keys.parts[0].keys))
    columns, pairs = [keys.parts[0].keys[kept[0]], *(part.keys for part in keys.parts[1:])], []
    for k, column in enumerate(columns[1:], 1):
        parents, last = np.divmod(depths[k].groups.keys[kept[k]], max(len(column), 1))
        pairs.append(kept[k - 1].searchsorted(parents) * np.int64(len(column)) + last)
    values = [each.values[..., k] for each, k in zip(learned, kept, strict=True)]
    return FittedGroups(
        GroupIndex.of(columns, pairs, keys.zones, nested=bool(pairs)),
        tables=[table.T for table in by_entry(values, overall)],
        sizes=np.fmax(learned[-1].sizes.T[kept[-1]], 0),
        priors=np.concatenate([each.priors.ravel() for each in learned]),
    )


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
