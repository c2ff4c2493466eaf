"""Divides the encoder's training rows into folds, and checks those that a user gives."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.model_selection import GroupKFold, KFold
from sklearn.utils import check_random_state

from wqe._core.estimator import Fold, count_splits, read_folds, refuse_straddling
from wqe._input.arrays import Floats, Indices, Mask
from wqe._input.keys import Groups

MANY_FOLDS, FEW_ROWS = 10, 10  # with more folds of fewer rows, an encoding gives away its row
_ROUND = 1 << 14  # rows. Short rounds would spread sorted targets evenly, which leaks


class Folds(NamedTuple):
    """Each fold is tested on all the others."""

    of_rows: Indices  # `n_folds` for a row that is neither tested nor learned from
    n_folds: int

    def ring(self) -> tuple[Indices, list[tuple[slice, slice]]]:
        """Lay them end to end and then again, so that the training rows of each are a slice."""
        groups = Groups(np.empty(self.n_folds + 1), self.of_rows)
        bounds, order = groups.bounds[:-1].tolist(), groups.order()
        n, ends = bounds[-1], itertools.pairwise(bounds)
        ring = np.append(order[:n], order[: bounds[-2]])
        return ring, [(slice(b, a + n), slice(a, b)) for a, b in ends]


def _from_rounds(deck: Indices, cuts: Indices, last: Indices, start: int, stop: int) -> Indices:
    """Each whole round of rows gets the deck from its cut on, and the rest get `last`."""
    n_whole = len(cuts) * (length := len(deck))
    rest = last[max(start - n_whole, 0) : max(stop - n_whole, 0)]
    if start >= n_whole:
        return rest
    decks, first = sliding_window_view(np.tile(deck, 2), length), start // length
    # The rows after the whole rounds first get any round, so that one copy makes room for all.
    rounds = decks[cuts.take(range(first, -(-stop // length)), mode="clip")].reshape(-1)
    of_rows: Indices = rounds[start - first * length : stop - first * length]
    of_rows[len(of_rows) - len(rest) :] = rest
    return of_rows


def _in_stretches(n: int, count: int, start: int, stop: int) -> Indices:
    bounds = np.cumsum([0, *(n // count + (np.arange(count) < n % count))])
    return np.arange(count).repeat(np.diff(bounds.clip(start, stop)))


def deal_folds(splitter: KFold, n: int) -> Callable[[int, int], Indices]:
    """Return what gives the folds of any stretch of n rows. Their sizes differ by 1 at most.

    Each round of rows gets one shuffled deck of the folds, which is cut at a random place. That
    is sooner than a whole shuffle, and a part of a table needs only the deck and its own cuts.
    """
    _refuse_small_folds(count := splitter.n_splits, n)
    if count > n:
        raise ValueError(
            f"cv={count} needs at least as many rows with a target and a positive weight, but "
            f"n_samples={n} have both"
        )
    if not splitter.shuffle:
        return partial(_in_stretches, n, count)
    random = check_random_state(splitter.random_state)
    n_rounds, rest = divmod(n, length := count * -(-_ROUND // count))
    deck = cuts = (last := random.permutation(np.arange(rest) % count))[:0]
    if n_rounds:
        deck, cuts = random.permutation(length) % count, random.randint(length, size=n_rounds)
    return partial(_from_rounds, deck, cuts, last)


def _as_kfold_does(splitter: KFold, n: int) -> Indices:
    """``KFold.split`` would take as long as learning from its folds."""
    of_rows = _in_stretches(n, splitter.n_splits, 0, n)
    if splitter.shuffle:
        of_rows[check_random_state(splitter.random_state).permutation(n)] = of_rows.copy()
    return of_rows


def _checked(folds: Iterable[Fold], n: int, groups: Any) -> Iterator[Fold]:
    """Yield folds as long as they may still test each row once."""
    fold_of, n_tested = np.full(n, -1), 0
    for k, (train, test) in enumerate(folds):
        _refuse_small_folds(k + 1, n)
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


def _refuse_small_folds(count: int, n: int) -> None:
    if count > (most := max(MANY_FOLDS, n // FEW_ROWS)):
        raise ValueError(
            f"cv makes over {most} folds of only {n} rows in all, so an encoding would show "
            "which targets were left out of it, and a model would learn that leak; pass cv=5, "
            "with groups if some rows belong together"
        )


def _by_tests(tests: Iterable[Indices], n: int) -> Folds:
    of_rows, count = np.empty(n, np.intp), 0
    for count, test in enumerate(tests, 1):
        of_rows[test] = count - 1
    return Folds(of_rows, count)


def given_folds(splitter: Any, X: Any, y: Floats, groups: Any) -> Folds | Iterable[Fold]:
    """Return folds that test each row once. A splitter need not train on all the rest."""
    n = len(y)
    _refuse_small_folds(count := count_splits(splitter, X, y, groups), n)
    if type(splitter) is KFold and groups is None and count <= n:
        return Folds(_as_kfold_does(splitter, n), count)
    splits = _checked(read_folds(splitter.split(X, y, groups), n), n, groups)
    first = list(itertools.islice(splits, MANY_FOLDS + 1))
    if len(first) <= MANY_FOLDS and all(
        len(train) + len(test) == n and np.bincount(train).max(initial=0) == 1
        for train, test in first
    ):
        return _by_tests((test for _, test in first), n)
    return itertools.chain(first, splits)


def default_folds(splitter: KFold, usable: Mask, groups: Any) -> Folds:
    """Divide the usable rows into as many folds as `splitter` makes. Groups stay whole."""
    n, count = int(np.count_nonzero(usable)), splitter.n_splits
    if groups is None:
        of_usable = deal_folds(splitter, n)(0, n)
    else:
        if (n_groups := len(np.unique(groups := groups[usable]))) < 2:
            raise ValueError("groups must name at least two groups of positive weight")
        _refuse_small_folds(count := min(count, n_groups), n)
        splitter = GroupKFold(
            count, shuffle=splitter.shuffle, random_state=splitter.random_state
        )
        of_usable = _by_tests((t for _, t in splitter.split(np.empty(n), None, groups)), n)[0]
    if n == len(usable):
        return Folds(of_usable, count)
    of_rows = np.full(len(usable), count)
    of_rows[usable] = of_usable
    return Folds(of_rows, count)
