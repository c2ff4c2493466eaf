"""The statistics of groups: how they are learned, looked up and stored."""

import copy
import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from wqe._engine.findings import Findings, warn_normalised
from wqe._engine.options import Options
from wqe._engine.reduction.groups import GroupedRows, reduce_columns_by_group
from wqe._engine.reduction.lanes import reduce_array
from wqe._engine.requests import request_statistics
from wqe._engine.statistics import Definition
from wqe._engine.stored import require, require_array
from wqe._fitting.key_index import GroupIndex
from wqe._fitting.rows import Rows
from wqe._fitting.shrinkage import MEDIAN, Shrunk, Weights, blend, shrink_automatically
from wqe._fitting.table import key_labels
from wqe._inputs.arrays import Floats, Indices, Mask, Numbers
from wqe._inputs.columns import Column
from wqe._inputs.keys import Groups, as_groups, has_zone, subdivide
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
    """The columns of [group, column] that are not. One that is empty overall may have NaN."""
    return (np.isinf(table) | (np.isnan(table) & ~np.isnan(table[-1]))).any(axis=0)


class GroupedColumns:
    """Dense rows in groups, within which they decay. Statistics end in [column, group]."""

    def __init__(self, rows: Rows, groups: Groups) -> None:
        self._rows, self.groups, self.settings = rows, groups, rows.settings
        self._columns: Numbers = rows.table.values.T
        given = rows.weights if rows.decay is None else rows.decay.given
        self._weights = Weights(None if given is None else given[:, 0])
        self._warn_if_normalised()
        self._presences = (
            _presences(groups, self._weights.own) if rows.settings.prior is None else None
        )
        if rows.decay is not None and rows.weights is not None:
            own = rows.decay.weights(groups)[:, 0]
            self._weights = Weights(own, rows.weights[:, 0], self._weights.own)

    def _reduce(
        self, statistics: Sequence[Definition], options: Options
    ) -> tuple[Floats, Findings, Floats]:
        out, findings, sizes = reduce_columns_by_group(
            request_statistics(statistics, options),
            self._columns,
            self._weights.own,
            self.groups,
            self.settings.threads,
        )
        return out.transpose(0, 2, 1), findings.T, sizes.T

    def _warn_if_normalised(self) -> None:
        options, w = self.settings.options, self._weights.own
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
        usable: Any = ~np.isnan(self._columns).all(axis=0)
        return usable if self._weights.own is None else usable & (self._weights.own > 0)

    def take(self, chosen: Indices) -> Self:
        """Some of the rows, with the weights that they have here."""
        part, (keys, codes) = copy.copy(self), self.groups
        part._columns, part.groups = self._columns[:, chosen], Groups(keys, codes[chosen])
        part._weights = self._weights.take(chosen)
        return part

    def cap_infinities(self) -> None:
        """Do for a numeric `smooth` too what "auto" does about infinite values."""
        self._columns = _capped(self._columns, self._weights.own, self.groups)

    def estimate_by_type_7(self, statistics: Sequence[Definition]) -> Floats:
        """Each group's own statistics under the default method, which keeps ties exact."""
        return self._reduce(statistics, self.settings.options.as_type_7())[0]

    def estimate(self, statistics: Sequence[Definition], overall: Floats) -> Shrunk:
        """Each group's statistics, shrunk towards overall[statistic, column]."""
        settings, wanted, n = self.settings, list(statistics), len(statistics)
        if settings.prior is not None:
            own, _, sizes = self._reduce(statistics, settings.options)
            trust = sizes / (sizes + settings.prior)
            return Shrunk(own, blend(own, overall, trust), overall, sizes)
        if any(statistic.is_spread for statistic in wanted) and MEDIAN not in wanted:
            wanted.append(MEDIAN)
            overall = np.vstack([overall, self._median_by_type_7(self._columns)])
        columns = _capped(self._columns, self._weights.own, self.groups)
        own, values, targets, sizes, shares = shrink_automatically(
            wanted, overall, columns, self._weights, self.groups, settings
        )
        return Shrunk(own[:n], values[:n], targets[:n], sizes, shares)

    def _median_by_type_7(self, columns: Numbers) -> Floats:
        request = request_statistics([MEDIAN], self.settings.options.as_type_7())
        weights = None if self._weights.own is None else self._weights.own[None]
        return reduce_array(request, columns, weights, (1,), self.settings.threads)[0][0]

    def usual_departures(self) -> Floats:
        """How far the rows of each column lie from their group's median, if they differ."""
        (medians,) = self.estimate_by_type_7([MEDIAN])
        medians = np.column_stack([medians, np.full(len(medians), np.nan)])  # for no key
        with np.errstate(invalid="ignore", over="ignore"):
            distances = np.abs(self._columns - medians[:, self.groups.codes])
        distances[(distances == 0) | np.isinf(distances)] = np.nan
        return self._median_by_type_7(distances)

    def tabulate(self, found: Floats, sizes: Floats, overall: Floats) -> Floats:
        """A statistic as [group, column]. Empty groups and a last row get the overall one."""
        if self._presences is not None:
            found = blend(found, overall, self._presences)
        table = np.vstack([np.where(np.isnan(sizes), overall[:, None], found).T, overall])
        self._rows.refuse_infinite(_not_finite(table))
        return np.ascontiguousarray(table)


class KeyedColumns(GroupedColumns):
    """Rows in the groups of their table's columns of keys."""

    def __init__(self, rows: Rows, labels: Sequence[Any]) -> None:
        """`labels` are those of the columns of keys, for messages."""
        keys, n = rows.table.read_keys(), len(rows.table.values)
        parts = [as_groups(k, n, "X", [label]) for k, label in zip(keys, labels, strict=True)]
        depths = list(itertools.accumulate(parts, subdivide))
        self._places = GroupIndex(
            [part.keys for part in parts],
            [depth.keys for depth in depths[1:]],
            list(map(has_zone, keys)),
        )
        super().__init__(rows, depths[-1])

    def keep(
        self, found: Sequence[Floats | None], sizes: Floats, overall: Sequence[Floats | None]
    ) -> "GroupStatistics":
        """What `transform` needs. A statistic whose overall one is None is turned off."""
        tables = [
            None if own is None or whole is None else self.tabulate(own, sizes, whole)
            for own, whole in zip(found, overall, strict=True)
        ]
        return GroupStatistics(self._places, tables)


def group_by_keys(
    estimator: Any, rows: Rows, statistics: Sequence[Definition]
) -> KeyedColumns | None:
    """The rows by their keys, if they have any. It warns if decay leaves a tail empty."""
    keyed = KeyedColumns(rows, key_labels(estimator)) if rows.table.has_keys else None
    rows.warn_if_tail_is_empty(statistics, [] if keyed is None else [keyed.groups])
    return keyed


class GroupStatistics(NamedTuple):
    """What a fit learned of its groups."""

    places: GroupIndex
    tables: list[Floats | None]  # from `tabulate`, or None for a statistic that is turned off

    def for_rows(self, keys: Sequence[Column], name: str) -> list[Floats | None]:
        """Each statistic as [row, column]. `name` is the argument that gave the keys."""
        places = self.places.look_up(keys, name)
        return [None if t is None else t.take(places, axis=0) for t in self.tables]

    def stored(self) -> dict[str, Any]:
        return {"_group_places": self.places.stored(), "_group_tables": self.tables}

    @classmethod
    def taken_from(cls, state: dict[str, Any], version: int) -> "GroupStatistics":
        """Open what `stored` gave, and remove it from the state."""
        return cls(
            GroupIndex.opened(state.pop("_group_places"), version), state.pop("_group_tables")
        )

    def require_match(self, overall: Sequence[Floats | None], n_keys: int) -> None:
        """Check an opened state against the overall statistics and the columns of keys."""
        require(n_keys == len(self.places.columns), "groups")
        for table, found in zip(self.tables, overall, strict=True):
            if found is not None:
                require_array(table, (len(self.places) + 1, len(found)), "statistics of groups")
                require(not _not_finite(np.asarray(table)).any(), "statistics of groups")
