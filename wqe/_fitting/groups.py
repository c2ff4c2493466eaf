"""The statistics of groups: how they are learned, looked up and stored."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from wqe._engine.options import Options
from wqe._engine.reduction.groups import batch_width, reduce_columns_by_group
from wqe._engine.requests import request_statistics
from wqe._engine.shrinkage import column_priors, trust_in, trust_in_spread
from wqe._engine.statistics import Definition
from wqe._engine.stored import require, require_array
from wqe._fitting.key_index import GroupIndex
from wqe._fitting.rows import Estimates, Rows
from wqe._inputs.arrays import Floats, Indices, Mask
from wqe._inputs.columns import Column
from wqe._inputs.keys import Groups, as_groups, subdivide


class GroupedColumns:
    """Dense rows in groups. An array of statistics ends in [column, group]."""

    def __init__(self, rows: Rows, groups: Groups) -> None:
        self._rows, self._groups, self.settings = rows, groups, rows.settings
        self._columns = rows.table.values.T
        self._weights = None if rows.weights is None else rows.weights[:, 0]

    def take(self, chosen: Indices) -> "GroupedColumns":
        keys, codes = self._groups
        return GroupedColumns(self._rows.take(chosen), Groups(keys, codes[chosen]))

    def _reduce(self, definitions: Sequence[Definition], options: Options) -> Estimates:
        request, weights = request_statistics(definitions, options), self._weights
        out, findings, sizes = reduce_columns_by_group(
            request, self._columns, weights, self._groups, self.settings.threads
        )
        self._sizes = sizes.T
        return Estimates(out.transpose(0, 2, 1), findings.T)

    def estimate(self, definitions: Sequence[Definition]) -> Estimates:
        """Each group's own statistics, which are NaN if it has nothing usable."""
        return self._reduce(definitions, self.settings.options)

    def estimate_by_type_7(self, definitions: Sequence[Definition]) -> Floats:
        """The values of `estimate` under the default method."""
        return self._reduce(definitions, self.settings.options.as_type_7()).values

    def trusts(self, *, exact: bool = False) -> tuple[Floats, Floats]:
        """After an estimate: what a group's own centre counts for, and its own spread."""
        n_columns, n_rows = self._columns.shape
        priors = np.full((2, n_columns), self.settings.prior or 0.0)
        width = batch_width(n_columns, n_rows)
        weights = np.broadcast_to(1.0, n_rows) if self._weights is None else self._weights

        def task(index: int) -> None:
            own = slice(index * width, (index + 1) * width)
            priors[:, own] = column_priors(
                self._columns[own], weights, self._groups, self._sizes[own], exact
            )

        if self.settings.prior is None:
            self.settings.threads.run(task, math.ceil(n_columns / width))
        for_centre, for_spread = priors[0, :, None], priors.min(axis=0)[:, None]
        return trust_in(self._sizes, for_centre), trust_in(self._sizes, for_spread)

    def spread_shown(self, is_zero: Mask) -> Floats:
        """A factor on the trust in a spread. Under "auto", few rows or ties show none."""
        if self.settings.prior is not None:
            return np.ones(is_zero.shape)
        return np.where(is_zero, 0, trust_in_spread(self._sizes))

    def tabulate(self, found: Floats, overall: Floats) -> Floats:
        """A statistic as [group, column], with the overall one as a last row."""
        self._rows.refuse_infinite(~np.isfinite(found).all(axis=1) & ~np.isnan(overall))
        return np.ascontiguousarray(np.vstack([found.T, overall]))


class KeyedColumns(GroupedColumns):
    """Rows in the groups of their table's columns of keys."""

    def __init__(self, rows: Rows) -> None:
        parts = [
            as_groups(k, len(rows.table.values), "group_column") for k in rows.table.read_keys()
        ]
        depths = list(itertools.accumulate(parts, subdivide))
        self._places = GroupIndex([p.keys for p in parts], [d.keys for d in depths[1:]])
        super().__init__(rows, depths[-1])

    def keep(
        self, found: Sequence[Floats | None], overall: Sequence[Floats | None]
    ) -> "GroupStatistics":
        """What `transform` needs. A statistic whose overall one is None is turned off."""
        tables = [
            None if own is None or whole is None else self.tabulate(own, whole)
            for own, whole in zip(found, overall, strict=True)
        ]
        return GroupStatistics(self._places, tables)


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
    def taken_from(cls, state: dict[str, Any]) -> "GroupStatistics":
        """Open what `stored` gave, and remove it from the state."""
        return cls(GroupIndex.opened(state.pop("_group_places")), state.pop("_group_tables"))

    def require_match(self, overall: Sequence[Floats | None], n_keys: int) -> None:
        """Check an opened state against the overall statistics and the columns of keys."""
        require(n_keys == len(self.places.columns), "groups")
        for table, found in zip(self.tables, overall, strict=True):
            if found is not None:
                require_array(table, (len(self.places) + 1, len(found)), "statistics of groups")
