"""Learns the statistics of groups, one depth of keys after another."""

import copy
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from wqe._engine.findings import Findings, warn_normalised
from wqe._engine.options import Options
from wqe._engine.reduction.groups import GroupedRows, reduce_columns_by_group
from wqe._engine.reduction.lanes import reduce_array
from wqe._engine.requests import request_statistics
from wqe._engine.statistics import Definition
from wqe._fitting.depths import Depth, Weights
from wqe._fitting.key_index import GroupIndex, subdivided
from wqe._fitting.learned import GroupStatistics
from wqe._fitting.rows import Rows
from wqe._fitting.shrinkage import (
    MEDIAN,
    Shrunk,
    Trusted,
    blend,
    shrink_automatically,
    trust_automatically,
)
from wqe._fitting.table import key_labels
from wqe._inputs.arrays import Floats, Indices, Mask, Numbers
from wqe._inputs.keys import Groups, as_groups, has_zone
from wqe._kernels.selection.selector import Finding

_LEAST_SHARE = 1e-16  # of the given weight; under it "auto" fades a group into an absent one


def _presences(groups: Groups, weights: Numbers | None) -> Floats | None:
    """From 0 to 1, for each group, or None if no weight is so small as to matter."""
    if weights is None:
        return None
    greatest = np.fmax.reduce(weights)
    if np.fmin.reduce(weights) >= _LEAST_SHARE * greatest * len(weights):
        return None
    totals = np.bincount(
        groups.codes + 1, np.nan_to_num(weights / greatest), len(groups.keys) + 1
    )
    return np.minimum(totals[1:] / (_LEAST_SHARE * totals.sum()), 1)


def _capped(columns: Numbers, weights: Numbers | None, groups: Groups) -> Numbers:
    """A group that is mostly finite gets its finite extremes in place of its infinities."""
    infinite = np.flatnonzero(np.isinf(columns).any(axis=1))
    if not len(infinite):
        return columns
    columns = columns.astype(np.float64)
    weights = np.broadcast_to(1.0 if weights is None else weights, len(groups.codes))
    for column in infinite:
        rows = GroupedRows(columns[column], weights, groups)
        is_finite = np.isfinite(rows.x)
        finite = np.where(is_finite, rows.x, np.nan)
        least, greatest = (rows.reduce(f, finite)[rows.codes] for f in (np.fmin, np.fmax))
        chosen = (rows.reduce(np.add, rows.shares * is_finite) > 0.5)[rows.codes]
        columns[column, rows.order[chosen]] = rows.x.clip(least, greatest)[chosen]
    return columns


def _not_finite(table: Floats) -> Mask:
    """Return which columns of [place, column] are not finite. An empty one may have NaN."""
    return (np.isinf(table) | (np.isnan(table) & ~np.isnan(table[-1]))).any(axis=0)


def _by_size(sizes: Floats, prior: float) -> Floats:
    return sizes / (sizes + prior)


class GroupedColumns:
    """Dense rows in groups, within which they decay. Statistics end in [column, group]."""

    def __init__(
        self, rows: Rows, groups: Groups, above: "GroupedColumns | None" = None
    ) -> None:
        self.rows, self.settings = rows, rows.settings
        self.columns: Numbers = rows.table.values.T
        given = rows.weights if rows.decay is None else rows.decay.given
        weights = Weights(None if given is None else given[:, 0])
        if above is None:
            self.depth = Depth(groups, weights, np.zeros(len(groups.keys), np.intp))
        else:
            self.depth = Depth(
                groups, weights, above.groups.codes[groups.examples()], above.depth
            )
        self._warn_if_normalised()
        self._presences = (
            _presences(groups, weights.own) if self.settings.prior is None else None
        )
        if rows.decay is not None and rows.weights is not None:
            weights = Weights(rows.decay.weights(groups)[:, 0], rows.weights[:, 0], weights.own)
            self.depth = self.depth._replace(weights=weights)

    @property
    def groups(self) -> Groups:
        return self.depth.groups

    @property
    def weights(self) -> Numbers | None:
        return self.depth.weights.own

    def _reduce(
        self, statistics: Sequence[Definition], options: Options
    ) -> tuple[Floats, Findings, Floats]:
        out, findings, sizes = reduce_columns_by_group(
            request_statistics(statistics, options),
            self.columns,
            self.weights,
            self.groups,
            self.settings.threads,
        )
        return out.transpose(0, 2, 1), findings.T, sizes.T

    def _warn_if_normalised(self) -> None:
        options, w = self.settings.options, self.weights
        if options.ess != "sum" or w is None or self.settings.prior == np.inf:
            return
        has_fractions = ((w > 0) & (w < 1)).any()
        if (
            has_fractions
            and (self._reduce([], options.as_type_7())[1] & Finding.FRACTIONS).any()
        ):
            warn_normalised()

    def are_usable(self) -> Mask:
        """Which rows have a value and a positive weight. Decay may leave more here."""
        usable: Any = ~np.isnan(self.columns).all(axis=0)
        return usable if self.weights is None else usable & (self.weights > 0)

    def take(self, chosen: Indices | slice, rows: Rows) -> Self:
        """Some of the rows, with the weights that they have here. `rows` has just those."""
        part = copy.copy(self)
        weights = Weights(None if rows.weights is None else rows.weights[:, 0])
        part.columns, part.depth = rows.table.values.T, self.depth.take(chosen, weights)
        return part

    def cap_infinities(self) -> None:
        """Do for a numeric `smooth` too what "auto" does about infinite values."""
        self.columns = _capped(self.columns, self.weights, self.groups)

    def estimate_by_type_7(self, statistics: Sequence[Definition]) -> Floats:
        """Each group's own statistics under the default method, which keeps ties exact."""
        return self._reduce(statistics, self.settings.options.as_type_7())[0]

    def estimate(self, statistics: Sequence[Definition], above: Floats) -> Shrunk:
        """Each group's statistics, shrunk towards above[statistic, column, parent]."""
        if (prior := self.settings.prior) is None:
            columns = _capped(self.columns, self.weights, self.groups)
            return shrink_automatically(statistics, above, columns, self.depth, self.settings)
        own, _, sizes = self._reduce(statistics, self.settings.options)
        targets, priors = self.depth.inherit(above), np.full((*own.shape[:2], 1), prior)
        return Shrunk(own, blend(own, targets, _by_size(sizes, prior)), targets, priors, sizes)

    def trust_distributions(self) -> Trusted:
        if (prior := self.settings.prior) is None:
            found = trust_automatically(self.columns, self.depth, self.settings)
        else:
            sizes = self._reduce([], self.settings.options.as_type_7())[2]
            found = Trusted(_by_size(sizes, prior), np.full((len(sizes), 1), prior), sizes)
        presences = 1 if self._presences is None else self._presences
        return found._replace(trust=np.where(np.isnan(found.sizes), 0, found.trust * presences))

    def median_by_type_7(self, columns: Numbers) -> Floats:
        request = request_statistics([MEDIAN], self.settings.options.as_type_7())
        weights = None if self.weights is None else self.weights[None]
        return reduce_array(request, columns, weights, (1,), self.settings.threads)[0][0]

    def usual_departures(self) -> Floats:
        """How far the rows of each column lie from their group's median, if they differ."""
        (medians,) = self.estimate_by_type_7([MEDIAN])
        medians = np.column_stack([medians, np.full(len(medians), np.nan)])  # for no key
        with np.errstate(invalid="ignore", over="ignore"):
            distances = np.abs(self.columns - medians[:, self.groups.codes])
        distances[(distances == 0) | np.isinf(distances)] = np.nan
        return self.median_by_type_7(distances)

    def settled(self, found: Floats, sizes: Floats, above: Floats) -> Floats:
        """The statistics, where a group that is empty has those of its parent."""
        inherited = self.depth.inherit(above)
        if self._presences is not None:
            found = blend(found, inherited, self._presences)
        return np.where(np.isnan(sizes), inherited, found)


def nest(rows: Rows, depths: Sequence[Groups]) -> list[GroupedColumns]:
    """The rows by each of these groupings, of which each divides the one before."""
    nested: list[GroupedColumns] = []
    for groups in depths:
        nested.append(GroupedColumns(rows, groups, nested[-1] if nested else None))
    return nested


# Makes what is kept of a depth from its statistics, and from what was kept of the parents.
Finish: TypeAlias = Callable[[GroupedColumns, Shrunk, Floats], Floats]


def learn_depths(
    depths: Sequence[GroupedColumns],
    statistics: Sequence[Definition],
    overall: Floats,
    finish: Finish | None = None,
    kept: Floats | None = None,
) -> Iterator[Shrunk]:
    """Shrink each depth towards the one before, from overall[statistic, column] on.

    The values that come out are finished. `kept` has those of all the rows, if they differ.
    """
    wanted, n, first = list(statistics), len(statistics), depths[0]
    final = (overall if kept is None else kept)[..., None]
    has_spread = any(statistic.is_spread for statistic in wanted)
    if first.settings.prior is None and has_spread and MEDIAN not in wanted:
        wanted.append(MEDIAN)
        overall = np.vstack([overall, first.median_by_type_7(first.columns)])
    above = overall[..., None]
    for depth in depths:
        own, above, targets, priors, sizes, shares = depth.estimate(wanted, above)
        found = Shrunk(own[:n], above[:n], targets[:n], priors[:n], sizes, shares)
        values = found.values if finish is None else finish(depth, found, final)
        final = depth.settled(values, sizes, final)
        yield found._replace(values=final)


def by_place(depths: Sequence[Floats], overall: Floats) -> Floats:
    """[..., place] from [..., group] of each depth, and from [...] of all the rows."""
    return np.concatenate([*depths[::-1], overall[..., None]], axis=-1)


class KeyedColumns(NamedTuple):
    """Rows in the groups of their table's keys. Only nested keys have several depths."""

    keys: GroupIndex
    depths: list[GroupedColumns]

    def learn(
        self,
        statistics: Sequence[Definition],
        overall: Floats,
        finish: Finish | None = None,
        kept: Floats | None = None,
    ) -> Shrunk:
        """As `learn_depths`, for the finest groups. But the values are by place."""
        found = list(learn_depths(self.depths, statistics, overall, finish, kept))
        values = by_place([each.values for each in found], overall if kept is None else kept)
        return found[-1]._replace(values=values)

    def keep(
        self, values: Sequence[Floats | None], sizes: Floats, priors: Floats
    ) -> GroupStatistics:
        """From each statistic that is turned on as [column, place], and the finest depth."""
        tables = [None if own is None else np.ascontiguousarray(own.T) for own in values]
        for table in tables:
            if table is not None:
                self.depths[0].rows.refuse_infinite(_not_finite(table))
        sizes = np.ascontiguousarray(np.fmax(sizes.T, 0))
        return GroupStatistics(
            self.keys, len(self.depths) > 1, tables, sizes, priors[:, 0].copy()
        )


def _keyed(rows: Rows, labels: Sequence[Any]) -> KeyedColumns:
    """`labels` are those of the columns of keys, for messages."""
    keys, n = rows.table.read_keys(), len(rows.table.values)
    parts = [as_groups(k, n, "X", [label]) for k, label in zip(keys, labels, strict=True)]
    depths = subdivided(parts)
    index = GroupIndex(
        [part.keys for part in parts], [d.keys for d in depths[1:]], list(map(has_zone, keys))
    )
    return KeyedColumns(index, nest(rows, depths if rows.settings.nested else depths[-1:]))


def group_by_keys(
    estimator: Any, rows: Rows, statistics: Sequence[Definition]
) -> KeyedColumns | None:
    """The rows by their keys, if they have any. It warns if decay leaves a tail empty."""
    keyed = _keyed(rows, key_labels(estimator)) if rows.table.has_keys else None
    rows.warn_if_tail_is_empty(statistics, [d.groups for d in keyed.depths] if keyed else [])
    return keyed
