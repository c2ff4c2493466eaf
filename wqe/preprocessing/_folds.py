"""Encodes the encoder's training rows without their own targets: by folds, or from the past."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from sklearn.model_selection import GroupKFold, KFold
from sklearn.utils import check_random_state

from wqe._core.estimator import Fold, count_splits, read_folds, refuse_straddling
from wqe._core.statistics import Definition
from wqe._groups.learning import Keyed
from wqe._groups.periods import History
from wqe._groups.recent import Recent, shrink_recent
from wqe._input.arrays import Floats, Indices, Mask, bounds_of
from wqe._input.keys import Groups
from wqe._kernels.groups.folds import shuffled_ring
from wqe._samples.sample import Sample

_MANY_FOLDS, _FEW_ROWS = 10, 10  # with more folds of fewer rows, an encoding gives away its row
_FIRST_FOLDS = 5  # at most, for the rows of the first time
Encoded: TypeAlias = tuple[Indices, Iterable[Floats]]  # some rows, and their output by column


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


def _checked(folds: Iterable[Fold], n: int, groups: Any, most: int) -> Iterator[Fold]:
    """Yield folds as long as they may still test each row once."""
    fold_of, n_tested = np.full(n, -1), 0
    for k, (train, test) in enumerate(folds):
        _refuse_small_folds(k + 1, most, n)
        is_repeated, fold_of[test] = (fold_of[test] >= 0).any(), k
        if is_repeated or (fold_of[train] == k).any():
            break
        refuse_straddling((train, test), groups)
        n_tested += len(test)
        yield train, test
    else:
        if n_tested == n and fold_of.min() >= 0:
            return
    raise ValueError(
        "cv must put each row in exactly one test fold, and not in that fold's training "
        "rows; to encode each row from earlier ones, leave cv out and give a half_life"
    )


def _refuse_small_folds(count: int, most: int, n: int) -> None:
    if count > most:
        raise ValueError(
            f"cv makes over {most} folds of {n} rows, so an encoding would show which targets "
            "were left out of it, and a model would learn that leak; pass cv=5, with groups if "
            "some rows belong together"
        )


def partition(splitter: Any, X: Any, y: Floats, groups: Any) -> tuple[Indices, Iterable[Any]]:
    """Return an order of the rows, and folds in that order that test each row once."""
    n = len(y)
    most = max(_MANY_FOLDS, n // _FEW_ROWS)
    _refuse_small_folds(count := count_splits(splitter, X, y, groups), most, n)
    if type(splitter) is KFold and groups is None and count <= n < 2**32:
        return _ring(splitter, n)
    return np.arange(n), _checked(read_folds(splitter.split(X, y, groups), n), n, groups, most)


def default_folds(splitter: KFold, rows: Indices, groups: Any) -> tuple[Indices, Iterable[Any]]:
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


def encode(nests: list[Keyed], rows: Indices, tables: Iterable[Any]) -> Encoded:
    """Look up some training rows in tables[nest][statistic][entry]."""
    return rows, (
        encodings.ravel()[entries]
        for nest, of_nest in zip(nests, tables, strict=True)
        for entries, encodings in itertools.product(nest.entries(rows), of_nest)
    )


def check_usable(target: Sample) -> Sample:
    if not (target.take(slice(100)).are_usable().any() or target.are_usable().any()):
        raise ValueError(
            "y has no value of positive weight to learn from, overall or in a training fold"
        )
    return target


class Training(NamedTuple):
    """These are the rows of an encoder's fit, and what it learns from them."""

    target: Sample
    nests: list[Keyed]
    statistics: Sequence[Definition]

    def _learned(self, rows: Indices, source: Sample, nests: list[Keyed]) -> Encoded:
        overall = check_usable(source).estimate(self.statistics).values
        tables = (nest.learn(self.statistics, overall).values for nest in nests)
        return encode(self.nests, rows, tables)

    def cross_fitted(self, order: Indices, folds: Any) -> Iterator[Encoded]:
        """Encode the rows of each test fold from its training rows."""
        target, nests = _take(self.target, self.nests, order)
        for train, test in folds:
            yield self._learned(order[test], *_take(target, nests, train))

    def _first_time(self, history: History, tested: Mask, folds: KFold) -> Iterator[Encoded]:
        """Those rows have no past. They learn from each other and, if few, from the next."""
        (rows, first), plain = history.first_time(), self._replace(target=history.sample)
        pool = history.known[: max(len(first), _FEW_ROWS)]
        if len(outside := np.setdiff1d(rows[tested[rows]], first)):
            yield self._learned(outside, *_take(plain.target, self.nests, pool))
        if tested[first].any() and len(pool) > 1:
            count = min(folds.n_splits, _FIRST_FOLDS, len(pool))
            folds = KFold(count, shuffle=folds.shuffle, random_state=folds.random_state)
            order, splits = default_folds(folds, pool, None)
            needed = [split for split in splits if np.isin(order[split[1]], first).any()]
            yield from plain.cross_fitted(order, needed)
        elif tested[first].any():
            raise ValueError("fit_transform needs two rows to learn from, but X has 1 sample")

    def _from_known_rows(self, known: Mask, tested: Mask, folds: KFold) -> Iterator[Encoded]:
        history, statistics = History(self.target, self.nests, known), self.statistics
        yield from self._first_time(history, tested, folds)
        sample = replace(history.sample, weights=history.sample.all_weights() * known)

        def recent(groups: Groups | None) -> Recent:
            return Recent.of(replace(sample, groups=groups), statistics, history.half_life)

        of_all = recent(None)
        recents = [[of_all, *(recent(d.groups) for d in nest.depths)] for nest in self.nests]
        for rows, source, pasts in history.from_earlier_rows():
            rows, overall = rows[tested[rows]], source.estimate(statistics).values
            depths = (
                shrink_recent(each, rows, nest, past, statistics, overall)
                for each, nest, past in zip(recents, self.nests, pasts, strict=True)
            )
            yield rows, (column for nest in depths for depth in nest for column in depth)

    def from_the_past(self, usable: Mask, splitter: KFold, groups: Any) -> Iterator[Encoded]:
        """Encode rows from earlier ones: with `groups`, from those of the other folds.

        A row may come twice, and the later encoding counts.
        """
        if groups is None:
            yield from self._from_known_rows(usable, np.ones(len(usable), bool), splitter)
            return
        order, folds = default_folds(splitter, np.flatnonzero(usable), groups)
        for train, _ in folds:
            known = np.bincount(order[train], minlength=len(usable)) > 0
            yield from self._from_known_rows(known, ~known, splitter)
