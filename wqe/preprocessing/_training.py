"""Encodes the encoder's training rows without their own targets: by folds, or from the past."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np
from sklearn.model_selection import KFold

from wqe._core.estimator import Fold
from wqe._core.statistics import Definition
from wqe._groups import long_periods
from wqe._groups.index import FittedGroups
from wqe._groups.learning import Keyed
from wqe._groups.periods import History
from wqe._groups.recent import Recent, shrink_recent
from wqe._input.arrays import Floats, Indices, Mask
from wqe._input.keys import Groups
from wqe._samples.folded import Folded
from wqe._samples.sample import Sample
from wqe.preprocessing._folds import FEW_ROWS, MANY_FOLDS, Folds, default_folds

_FIRST_FOLDS = 5  # at most, for the rows of the first time
# Learning all the folds at once takes room for each category in each, so there must be few.
_FEW_CELLS, _ROWS_PER_CELL = 1 << 18, 2
Encoded: TypeAlias = tuple[Any, Iterable[Floats]]  # some rows, and their output by column


def _take(target: Sample, nests: list[Keyed], rows: Any) -> tuple[Sample, list[Keyed]]:
    taken = target.take(rows)  # which serves each depth too, unless the rows decay
    return taken, [
        nest.over(rows, (d.sample.take(rows) if taken.decay else taken for d in nest.depths))
        for nest in nests
    ]


def _encode(nests: list[Keyed], rows: Indices, tables: Iterable[Any]) -> Encoded:
    """Look up some training rows in tables[nest][statistic][entry]."""
    return rows, (
        encodings.ravel()[entries]
        for nest, of_nest in zip(nests, tables, strict=True)
        for entries, encodings in itertools.product(nest.entries(rows), of_nest)
    )


def _refuse_empty() -> None:
    raise ValueError(
        "y has no value of positive weight to learn from, overall or in a training fold"
    )


def _find_a_usable_row(chunk: Sample) -> bool:
    return bool(chunk.take(slice(100)).are_usable().any() or chunk.are_usable().any())


def check_usable(target: Sample) -> Sample:
    if not target.fold(_find_a_usable_row, any):
        _refuse_empty()
    return target


def _learn(
    nest: Keyed, statistics: Sequence[Definition], overall: Floats
) -> tuple[FittedGroups, Floats]:
    """Return what the last lane gives, which has all the rows, and the values of every lane."""
    shrunk = nest.learn(statistics, overall)
    sizes = [depth.sizes[-1:] for depth in reversed(shrunk.depths)]
    values, priors = shrunk.values[:, -1:].copy(), shrunk.priors[:, -1:].T.ravel()
    return nest.keep(values, np.hstack(sizes), priors), shrunk.values


class Training(NamedTuple):
    """These are the rows of an encoder's fit, and what it learns from them."""

    target: Sample
    usable: Mask
    nests: list[Keyed]
    statistics: Sequence[Definition]
    overall: Floats

    def learn(self) -> list[FittedGroups]:
        return [_learn(nest, self.statistics, self.overall)[0] for nest in self.nests]

    def learn_and_encode(
        self, folds: Folds | Iterable[Fold] | None, splitter: Any, groups: Any
    ) -> tuple[list[FittedGroups], Iterable[Encoded]]:
        """Also encode all the rows: by the folds or, without any, from the past."""
        if isinstance(folds, Folds) and self._suits_lanes(folds):
            return self._at_once(folds)
        fitted, rows = self.learn(), np.flatnonzero(~self.usable)
        unused = _encode(self.nests, rows, (each.tables for each in fitted))
        parts = self._from_past(splitter, groups) if folds is None else self._crossed(folds)
        return fitted, itertools.chain([unused], parts)

    def learn_periods(self) -> tuple[Floats, list[list[FittedGroups]]]:
        """Return the cuts between a long table's periods, and what each one's past gave."""
        cuts, sources = long_periods.from_earlier_rows(self.target, self.nests)
        return cuts, [
            self._replace(nests=nests, overall=past.estimate(self.statistics).values).learn()
            for past, nests in sources
        ]

    def _suits_lanes(self, folds: Folds) -> bool:
        """Return whether `_at_once` can serve. Spreads and decay need each fold's own rows."""
        target, n_lanes = self.target, folds.n_folds + 1
        n_cells = n_lanes * max(max(nest.groups.lengths()) for nest in self.nests)
        return (
            folds.n_folds <= MANY_FOLDS
            and n_cells <= max(_FEW_CELLS, target.n_rows // _ROWS_PER_CELL)
            and not any(statistic.is_spread for statistic in self.statistics)
            and not (target.decay or callable(target.options.method))
            and target.unit() == 1
            and not np.isinf(target.values).any()
        )

    def learn_folds(
        self, as_lanes: Callable[[Sample], Sample]
    ) -> tuple[list[FittedGroups], list[Floats]]:
        """Learn from lanes that each lack a fold, and from a last one with all the rows.

        Return what that one gives, and each nest's encodings[statistic, lane, entry].
        """
        overall, _, sizes = as_lanes(self.target).estimate(self.statistics)
        if np.isnan(sizes).any():
            _refuse_empty()
        overall = np.concatenate([overall[:, :-1], self.overall], axis=1)  # to the last bit
        nests = [
            n.over(slice(None), (as_lanes(d.sample) for d in n.depths)) for n in self.nests
        ]
        fitted, values = zip(*(_learn(n, self.statistics, overall) for n in nests), strict=True)
        return list(fitted), list(values)

    def _at_once(self, folds: Folds) -> tuple[list[FittedGroups], list[Encoded]]:
        target, of_rows = self.target, folds.of_rows
        fields = target.values, target.weights, target.options, target.threads
        lanes = Folded(*fields, origin=target.origin, folds=of_rows, n_lanes=folds.n_folds + 1)
        fitted, learned = self.learn_folds(lambda _: lanes)
        columns = (
            table.T.ravel().take(entries * len(table) + of_rows)
            for nest, tables in zip(self.nests, learned, strict=True)
            for entries, table in itertools.product(nest.entries(slice(None)), tables)
        )
        return fitted, [(slice(None), columns)]

    def _learned(self, rows: Indices, source: Sample, nests: list[Keyed]) -> Encoded:
        overall = check_usable(source).estimate(self.statistics).values
        tables = (nest.learn(self.statistics, overall).values for nest in nests)
        return _encode(self.nests, rows, tables)

    def _crossed(self, folds: Folds | Iterable[Fold]) -> Iterator[Encoded]:
        """Encode the rows of each test fold from its training rows."""
        order, splits = np.arange(self.target.n_rows), cast(Iterable[Any], folds)
        if isinstance(folds, Folds):
            order, splits = folds.ring()
        target, nests = _take(self.target, self.nests, order)
        for train, test in splits:
            yield self._learned(order[test], *_take(target, nests, train))

    def _first_time(self, history: History, tested: Mask, folds: KFold) -> Iterator[Encoded]:
        """Those rows have no past. They learn from each other and, if few, from the next."""
        (rows, first), plain = history.first_time(), self._replace(target=history.sample)
        pool = history.known[: max(len(first), FEW_ROWS)]
        if len(outside := np.setdiff1d(rows[tested[rows]], first)):
            yield self._learned(outside, *_take(plain.target, self.nests, pool))
        if tested[first].any() and len(pool) > 1:
            count = min(folds.n_splits, _FIRST_FOLDS, len(pool))
            folds = KFold(count, shuffle=folds.shuffle, random_state=folds.random_state)
            dealt = default_folds(folds, np.ones(len(pool), bool), None).of_rows
            for fold in np.unique(dealt[: len(first)]):
                source = _take(plain.target, self.nests, pool[dealt != fold])
                yield self._learned(pool[dealt == fold], *source)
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

    def _from_past(self, splitter: KFold, groups: Any) -> Iterator[Encoded]:
        """Encode rows from earlier ones: with `groups`, from those of the other folds.

        A row may come twice, and the later encoding counts.
        """
        usable = self.usable
        if groups is None:
            yield from self._from_known_rows(usable, np.ones(len(usable), bool), splitter)
            return
        folds = default_folds(splitter, usable, groups)
        for fold in range(folds.n_folds):
            known = usable & (folds.of_rows != fold)
            yield from self._from_known_rows(known, ~known, splitter)
