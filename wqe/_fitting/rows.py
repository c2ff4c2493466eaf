"""The weighted columns that an estimator learns from: dense, sparse or on Dask."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.sparse

from wqe._engine.decay import Decay
from wqe._engine.findings import Findings, report_findings
from wqe._engine.reduction.lanes import reduce_array
from wqe._engine.reduction.sparse import reduce_sparse_columns
from wqe._engine.requests import Request, request_statistics
from wqe._engine.series.tails import farthest_level, warn_if_tail_is_empty
from wqe._engine.series.timeline import Timeline
from wqe._engine.statistics import Definition, define
from wqe._fitting.base import Settings
from wqe._fitting.depths import take_rows
from wqe._fitting.table import Marked, Table
from wqe._inputs.arguments import is_number
from wqe._inputs.arrays import Floats, Indices, Mask, Numbers
from wqe._inputs.durations import check_half_life
from wqe._inputs.keys import Groups
from wqe._inputs.labels import Pairing
from wqe._inputs.libraries import is_dask
from wqe._inputs.numbers import as_numbers
from wqe._inputs.sparse import as_canonical_csc
from wqe._inputs.weights import read_sample_weight, total_weight
from wqe._kernels.selection.selector import Finding

_BYTES_PER_LEVEL = 1000  # of bookkeeping, beside the results
# What to do to a matrix or block before learning from it, such as to mark what is missing.
Preparation: TypeAlias = Callable[[Any], Any] | None


class Estimates(NamedTuple):
    values: Floats  # [statistic, column]: finite, or NaN for a column with nothing usable
    findings: Findings  # what each column held


class Rows:
    """The values of `table` with their weights. `name` is the argument that they came from."""

    pairing: Pairing  # the labels that any further argument must agree with
    with_zeros = True  # whether the implicit zeros of a sparse matrix are rows
    n_undated = 0  # rows that are left out because their time is missing

    def __init__(
        self, table: Table, weights: Numbers | None, settings: Settings, name: str = "X"
    ) -> None:
        self.table, self.weights, self.settings, self._name = table, weights, settings, name
        self.n_columns: int = table.values.shape[1]
        self.is_sparse = scipy.sparse.issparse(table.values)
        self.decay: Decay | None = None
        self._counts = weights

    def apply_decay(self) -> None:
        """Without a half-life, the times are only checked."""
        values, layout, whole, _ = self.table
        times = None if layout is None else layout.times_of(whole, allow_missing=True)
        if self.settings.half_life is None:
            return
        self.decay = Decay(self.weights, values.shape[0], times, self.settings.half_life)
        # Repeats of a row would share its time, so decay by time does not lower their number.
        are_dated_counts = times is not None and self.weights is not None
        self.weights, self.n_undated = self.decay.weights(), self.decay.n_undated
        self._counts = self.decay.given if are_dated_counts else self.weights

    def are_usable(self) -> Mask:
        """Which rows of a dense table have a positive weight and a value."""
        usable: Mask = ~np.isnan(self.table.values).all(axis=1)
        return usable if self.weights is None else usable & (self.weights[:, 0] > 0)

    def take(self, chosen: Indices | slice) -> "Rows":
        """Some of the rows of a dense table, with the weights that they have here."""
        weights = None if self.weights is None else take_rows(self.weights, chosen)
        return Rows(
            Table(take_rows(self.table.values, chosen)), weights, self.settings, self._name
        )

    def _count(self) -> tuple[int, float]:
        """The number of rows of positive weight, and their total as counts."""
        if self.weights is None or self._counts is None:
            return self.table.values.shape[0], 0
        return int(np.count_nonzero(self.weights > 0)), total_weight(self._counts)

    def _reduce(self, request: Request) -> tuple[Floats, Findings]:
        values, threads = self.table.values, self.settings.threads
        if self.is_sparse:
            return reduce_sparse_columns(
                request, values, self.weights, self.with_zeros, threads
            )
        return reduce_array(request, values, self.weights, (0,), threads)

    def count(self) -> float:
        """How many rows there are: absent ones left out, and counts repeated."""
        count, total = self._count()
        return max(count, total) if self.settings.options.ess == "sum" else count

    def counts_by(self, groups: Groups, weights: Numbers | None) -> Floats:
        """As `count`, for each group of a dense table, with the weights that it has alone."""
        codes, n = groups.codes + 1, len(groups.keys) + 1
        counts = np.bincount(codes, None if weights is None else weights > 0, n)[1:]
        if self.settings.options.ess != "sum" or weights is None or self._counts is None:
            return counts.astype(np.float64)
        repeats = weights if self._counts is self.weights else self._counts[:, 0]
        return np.maximum(counts, np.bincount(codes, np.fmax(repeats, 0), n)[1:])

    def check_room(self, name: str, n_levels: int) -> None:
        """Refuse more quantiles than the machine's memory could hold."""
        needed = n_levels * (_BYTES_PER_LEVEL + 32 * self.n_columns)
        memory = 1 << 40
        if hasattr(os, "sysconf"):
            memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
        if needed > memory:
            raise MemoryError(
                f"{name} asks for {n_levels} quantiles of {self.n_columns} columns, which "
                f"need about {needed >> 30} GiB of memory, and this machine has "
                f"{memory >> 30}; lower {name}"
            )

    def warn_if_tail_is_empty(
        self, statistics: Sequence[Definition], groupings: Sequence[Groups] = ()
    ) -> None:
        """Warn of a level for which the half-life is too short, overall or in a usual group."""
        request, decay = request_statistics(statistics, self.settings.options), self.decay
        if decay is None or (level := farthest_level(request)) is None:
            return
        x = np.zeros((self.table.values.shape[0], 1)) if self.is_sparse else self.table.values
        # A group that is too small for the tail at any half-life leans on all the rows.
        large = [g for g in groupings if 0 < len(g.keys) < len(x) * min(level, 1 - level)]
        finest = max(large, key=lambda groups: len(groups.keys), default=None)
        timeline = Timeline.of(len(x), decay.times, finest)
        warn_if_tail_is_empty(request, decay.half_life, x, decay.given, timeline)

    def refuse_infinite(self, columns: Mask) -> None:
        """Raise if any of the columns is marked as having a statistic that is not finite."""
        if columns.any():
            layout, first = self.table.layout, int(np.argmax(columns))
            where = f"column {layout.values[first] if layout else first} of X"
            raise ValueError(
                f"{where if self._name == 'X' else self._name} holds infinity or values so "
                "large that its statistics are not finite; replace them with NaN, or clip them"
            )

    def extremes(self) -> Floats:
        """The least and the greatest usable value of each column, which may be infinite."""
        options = self.settings.options._replace(method="inverted_cdf")
        return self._reduce(request_statistics([define(0), define(1)], options))[0]

    def estimate_by_type_7(self, definitions: Sequence[Definition]) -> Floats:
        """The values of `estimate` under the default method, in silence."""
        options = self.settings.options.as_type_7()
        return self._reduce(request_statistics(definitions, options))[0]

    def estimate(self, definitions: Sequence[Definition], *, silenced: int = 0) -> Estimates:
        """The findings in `silenced` give no warning."""
        out, findings = self._reduce(request_statistics(definitions, self.settings.options))
        self.refuse_infinite(~np.isfinite(out).all(axis=0) & (findings & Finding.EMPTY == 0))
        report_findings(out, findings, "omit", silenced | Finding.COUNTS)
        return Estimates(out, findings)


def _prepared(marked: Marked | None, prepare: Callable[[Any], Any], block: Numbers) -> Any:
    return prepare(block if marked is None else marked.restore(block))


class _ChunkedRows(Rows):
    """Those of a Dask collection. `table` is a stand-in for it, of one row."""

    def __init__(
        self, X: Any, weights: Any, table: Table, settings: Settings, prepare: Preparation
    ) -> None:
        from wqe._dask.passes import ChunkedColumns
        from wqe._dask.transform import constant_weights

        super().__init__(table, None, settings)
        self._chunks = ChunkedColumns(
            request_statistics([], settings.options),
            X,
            constant_weights(X, weights) if is_number(weights) else weights,
            flat=False,
            half_life=settings.half_life,
            layout=table.layout,
            name="sample_weight",
            prepare=partial(_prepared, table.marked, prepare) if prepare else None,
        )
        self.n_undated = self._chunks.n_undated
        if not self._chunks.census.n_rows:
            raise ValueError("X has no rows; at least one is required")

    def _count(self) -> tuple[int, float]:
        census = self._chunks.census
        return census.n_weighted, max(census.row_total, self._chunks.dated_total)

    def _reduce(self, request: Request) -> tuple[Floats, Findings]:
        return self._chunks.estimate(request)


def _weighted(
    table: Table, sample_weight: Any, pairing: Pairing, settings: Settings, name: str
) -> Rows:
    given = read_sample_weight(pairing.rows(sample_weight, "sample_weight"), table.values)
    rows = Rows(table, given, settings, name)
    rows.pairing = pairing
    rows.apply_decay()
    return rows


def read_rows(
    X: Any,
    sample_weight: Any,
    settings: Settings,
    read: Callable[[Any], Table],
    prepare: Preparation,
) -> Rows:
    """The columns of values of X. `read` validates data in memory."""
    if settings.half_life is not None:
        check_half_life(settings.half_life, None)
    if is_dask(X):
        from wqe._dask.transform import stand_in

        return _ChunkedRows(X, sample_weight, read(stand_in(X)), settings, prepare)
    values, layout, whole, _ = read(X)
    if scipy.sparse.issparse(values):
        values = as_canonical_csc(values)
    table = Table(values if prepare is None else prepare(values), layout, whole)
    return _weighted(table, sample_weight, Pairing(X, "X", ignore_default=True), settings, "X")


def read_target(X: Any, y: Any, sample_weight: Any, settings: Settings, table: Table) -> Rows:
    """The one column y. `table` was read from X, and gives the times."""
    n, pairing = table.whole.shape[0], Pairing(X, "X", ignore_default=True)
    target = as_numbers(pairing.rows(y, "y"), "y").astype(np.float64)
    if target.shape not in ((n,), (n, 1)):
        raise ValueError(f"y must have the shape ({n},) of the rows of X, not {target.shape}")
    table = table._replace(values=target.reshape(n, 1))
    return _weighted(table, sample_weight, pairing, settings, "y")
