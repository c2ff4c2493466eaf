"""Lays out what a transformer learned as a table, for its method `summary`."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.validation import check_is_fitted

from wqe._groups.index import first_entries
from wqe._input.arrays import Floats, Indices
from wqe._input.frames import make_frame
from wqe._input.joining import frame_of_keys
from wqe.preprocessing._columns import inputs_of

Labels = Sequence[tuple[str, NDArray[Any]]]  # the names and the items of some columns


def _table(estimator: Any, features: Any, keys: Labels, numbers: dict[str, Floats]) -> Any:
    labels = {"feature": features}
    for name, column in keys:
        while name in labels or name in numbers:
            name += "_key"
        labels[name] = column
    frame = frame_of_keys(labels, estimator._library)
    return make_frame(frame, list(labels), np.arange(len(features)), numbers)


def shown_entries(estimator: Any) -> Indices | None:
    """Return the entries of a fit's finest groups, or None if it has no keys."""
    check_is_fitted(estimator)
    return np.arange(len(estimator._groups[0].sizes)) if estimator._groups else None


def summary_of(estimator: Any, names: Sequence[str], statistics: Sequence[Any]) -> Any:
    """Each statistic is [group, column], or [column] without keys, or None if it is off."""
    inputs, layout = inputs_of(estimator)
    sizes, keys = estimator._sizes[None], []
    if estimator._groups:
        index, _, sizes, _ = estimator._groups[0]
        columns = (np.tile(each, len(layout.values)) for each in index.by_key(len(index.pairs)))
        keys = list(zip((inputs[k] for k in layout.keys), columns, strict=True))
    numbers = {
        name: np.ravel(table, "F")
        for name, table in zip([*names, "n_eff"], [*statistics, sizes], strict=True)
        if table is not None
    }
    features = np.array(inputs, object)[layout.values].repeat(len(sizes))
    return _table(estimator, features, keys, numbers)


def _stacked(parts: Sequence[Any], counts: Sequence[int]) -> NDArray[Any]:
    """Join one key of each feature's categories. A coarser feature has None for that key."""
    pairs = zip(parts, counts, strict=True)
    return np.concatenate([np.full(n, None) if part is None else part for part, n in pairs])


def summary_of_categories(encoder: Any, names: Sequence[str]) -> Any:
    """Nested columns each have a column of keys, which is empty for the coarser features."""
    inputs, layout = inputs_of(encoder)
    keys, numbers = [], []  # for each feature
    for index, tables, sizes, _ in encoder._groups:
        by_entry = np.hstack([*(table[:-1] for table in tables), sizes])
        lengths = index.lengths()
        for depth, start in enumerate(first_entries(lengths)):
            numbers.append(by_entry[start : start + lengths[depth]])
            keys.append(index.by_key(depth))
    features, counts = [inputs[k] for k in layout.values], list(map(len, numbers))
    columns = [_stacked(parts, counts) for parts in itertools.zip_longest(*keys)]
    labels = zip(features if len(columns) > 1 else ["category"], columns, strict=True)
    named = dict(zip([*names, "n_eff"], np.vstack(numbers).T, strict=True))
    return _table(encoder, np.array(features, object).repeat(counts), list(labels), named)
