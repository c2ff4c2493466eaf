"""The folds from which the encoder learns the encodings of its training rows."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from sklearn.model_selection import GroupKFold, KFold
from sklearn.utils import check_random_state

from wqe._core.estimator import read_folds, refuse_straddling
from wqe._groups.learning import Keyed
from wqe._groups.periods import History, Period
from wqe._input.arrays import Floats, Indices, Mask, bounds_of
from wqe._kernels.groups.folds import shuffled_ring
from wqe._samples.sample import Sample

_MANY_FOLDS, _FEW_ROWS = 10, 10  # with more folds of fewer rows, an encoding gives away its row
_FIRST_FOLDS = 5  # at most, for the rows of the first time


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
    most = max(_MANY_FOLDS, n // _FEW_ROWS)
    is_plain = type(splitter) is KFold and groups is None
    if is_plain and splitter.n_splits <= min(n, most) and n < 2**32:
        return _ring(splitter, n)
    folds = read_folds(itertools.islice(splitter.split(X, y, groups), most + 1), n)
    if len(folds) > most:
        raise ValueError(
            f"cv makes over {most} folds of {n} rows, so an encoding would show which targets "
            "were left out of it, and a model would learn that leak; pass cv=5, with groups if "
            "some rows belong together"
        )
    fold_of = np.full(n, -1)
    for k, (_, test) in enumerate(folds):
        fold_of[test] = k
    once_each = sum(len(test) for _, test in folds) == n and fold_of.min() >= 0
    if not once_each or any((fold_of[train] == k).any() for k, (train, _) in enumerate(folds)):
        raise ValueError(
            "cv must put each row in exactly one test fold, and not in that fold's training "
            "rows; to encode each row from earlier ones, leave cv out and give a half_life"
        )
    refuse_straddling(folds, groups)
    return np.arange(n), folds


def default_folds(splitter: KFold, rows: Indices, groups: Any) -> tuple[Indices, Sequence[Any]]:
    """Do the same for some rows, in as many folds as `splitter` makes. Groups stay whole."""
    if groups is not None:
        if (n_groups := len(np.unique(groups := groups[rows]))) < 2:
            raise ValueError("groups must name at least two groups of positive weight")
        shuffling = {"shuffle": splitter.shuffle, "random_state": splitter.random_state}
        splitter = GroupKFold(min(splitter.n_splits, n_groups), **shuffling)
    order, folds = partition(splitter, rows, np.empty(len(rows)), groups)
    return rows[order], folds


def _take(target: Sample, nests: list[Keyed], rows: Any) -> tuple[Sample, list[Keyed]]:
    taken = target.take(rows)  # which serves each depth too, unless the rows decay
    return taken, [
        nest.over(rows, (d.sample.take(rows) if taken.decay else taken for d in nest.depths))
        for nest in nests
    ]


def cross_fits(
    target: Sample, nests: list[Keyed], order: Indices, folds: Any
) -> Iterator[Period]:
    """Yield the rows of each test fold, with its training rows."""
    target, nests = _take(target, nests, order)
    for train, test in folds:
        yield Period(order[test], *_take(target, nests, train))


def _from_the_past(
    target: Sample, nests: list[Keyed], known: Mask, tested: Mask, splitter: KFold
) -> Iterator[Period]:
    history, undecayed = History(target, nests, known), target.undecayed()
    rows, first = history.first_time()
    # The first time has no past. Its rows learn from each other and, if they are few, the next.
    pool = history.known[: max(len(first), _FEW_ROWS)]
    splitter = KFold(
        min(splitter.n_splits, _FIRST_FOLDS),
        shuffle=splitter.shuffle,
        random_state=splitter.random_state,
    )
    if len(outside := rows[tested[rows] & ~known[rows]]):
        yield Period(outside, *_take(undecayed, nests, pool))
    if tested[first].any():
        order, folds = default_folds(splitter, pool, None)
        needed = [fold for fold in folds if np.isin(order[fold[1]], first).any()]
        yield from cross_fits(undecayed, nests, order, needed)
    for period in history.from_earlier_rows():
        yield period._replace(rows=period.rows[tested[period.rows]])


def from_the_past(
    target: Sample, nests: list[Keyed], usable: Mask, splitter: KFold, groups: Any
) -> Iterator[Period]:
    """Yield rows with the earlier ones to learn from: with `groups`, those of the other folds.

    A row may come twice, and the later period counts.
    """
    if groups is None:
        yield from _from_the_past(target, nests, usable, np.ones(len(usable), bool), splitter)
        return
    order, folds = default_folds(splitter, np.flatnonzero(usable), groups)
    for train, _ in folds:
        known = np.bincount(order[train], minlength=len(usable)) > 0
        yield from _from_the_past(target, nests, known, ~known, splitter)
