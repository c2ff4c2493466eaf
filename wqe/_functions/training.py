"""The weighted columns that a transformer is fitted on: dense, sparse or on Dask."""

import os
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
import scipy.sparse

from wqe._engine.decay import with_half_life
from wqe._engine.findings import Findings, report_findings
from wqe._engine.options import Options
from wqe._engine.reduction.lanes import reduce_array
from wqe._engine.reduction.sparse import reduce_sparse_columns
from wqe._engine.requests import Request, request_statistics
from wqe._engine.statistics import Definition, define
from wqe._engine.threads import Threads
from wqe._functions.group_training import GroupTraining
from wqe._inputs.arguments import is_number
from wqe._inputs.arrays import Floats, Mask
from wqe._inputs.durations import check_half_life
from wqe._inputs.keys import as_groups
from wqe._inputs.labels import Pairing
from wqe._inputs.layout import Layout
from wqe._inputs.libraries import is_dask
from wqe._inputs.sparse import as_canonical_csc
from wqe._inputs.weights import read_sample_weight, total_weight
from wqe._kernels.selection.selector import Finding

if TYPE_CHECKING:
    from wqe._dask.passes import ChunkedColumns

_BYTES_PER_LEVEL = 1000  # of bookkeeping, beside the results


class Table(NamedTuple):
    """A valid X."""

    values: Any  # a matrix of floats
    layout: Layout | None = None  # unless all the columns are values
    whole: Any = None  # what the layout applies to


_Read: TypeAlias = Callable[[Any], Table]
_Prepare: TypeAlias = Callable[[Any], Any] | None


class Training:
    """`read` validates data in memory.

    `prepare` then changes each matrix or block, such as to mark what is missing.
    """

    with_zeros = True  # whether the implicit zeros of a sparse matrix are rows
    n_undated = 0  # rows that are left out because their time is missing

    def __init__(
        self,
        X: Any,
        sample_weight: Any,
        read: _Read,
        prepare: _Prepare,
        options: Options,
        half_life: Any,
        threads: Threads,
    ) -> None:
        self.options, self._threads = options, threads
        if half_life is not None:
            check_half_life(half_life, None)
        self._chunked: ChunkedColumns | None = None
        self.is_sparse = False
        if is_dask(X):
            self._read_chunks(X, sample_weight, read, prepare, half_life)
        else:
            self._read_whole(X, sample_weight, read, prepare, half_life)

    def _read_chunks(
        self, X: Any, sample_weight: Any, read: _Read, prepare: _Prepare, half_life: Any
    ) -> None:
        from wqe._dask.passes import ChunkedColumns
        from wqe._dask.transform import constant_weights, stand_in

        self._table = read(stand_in(X))
        self.n_columns = self._table.values.shape[1]
        if is_number(sample_weight):
            sample_weight = constant_weights(X, sample_weight)
        self._chunked = ChunkedColumns(
            request_statistics([], self.options),
            X,
            sample_weight,
            flat=False,
            half_life=half_life,
            layout=self._table.layout,
            name="sample_weight",
            prepare=prepare,
        )
        self.n_undated = self._chunked.n_undated
        if not self._chunked.census.n_rows:
            raise ValueError("X has no rows; at least one is required")

    def _read_whole(
        self, X: Any, sample_weight: Any, read: _Read, prepare: _Prepare, half_life: Any
    ) -> None:
        self._table = read(X)
        self._X, layout, whole = self._table
        self.is_sparse = scipy.sparse.issparse(self._X)
        if self.is_sparse:
            self._X = as_canonical_csc(self._X)
        if prepare is not None:
            self._X = prepare(self._X)
        n, self.n_columns = self._X.shape
        pairing = Pairing(X, "X", ignore_default=True)
        given = read_sample_weight(pairing.rows(sample_weight, "sample_weight"), self._X)
        decayed = with_half_life(given, n, layout, whole, half_life)
        self._weights, self._dated_counts, self.n_undated = decayed

    def by_group(self, prior: float | None) -> GroupTraining | None:
        """The same rows in the groups of their keys, if they have any."""
        _, layout, whole = self._table
        if layout is None or not layout.keys:
            return None
        parts = [
            as_groups(keys, len(self._X), "group_column") for keys in layout.keys_of(whole)
        ]
        return GroupTraining(self._X, self._weights, parts, self.options, self._threads, prior)

    def count_rows(self) -> float:
        """How many rows there are: absent ones left out, and counts repeated.

        Repeats of a row would share its time, so decay by time does not lower their number.
        """
        if self._chunked:
            census = self._chunked.census
            count, total = census.n_weighted, max(census.row_total, self._chunked.dated_total)
        elif self._weights is None:
            return self._X.shape[0]
        else:
            count = int(np.count_nonzero(self._weights > 0))
            counts = self._weights if self._dated_counts is None else self._dated_counts
            total = total_weight(counts)
        return max(count, total) if self.options.ess == "sum" else count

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

    def _reduce(self, request: Request) -> tuple[Floats, Findings]:
        if self._chunked:
            return self._chunked.estimate(request)
        if not self.is_sparse:
            return reduce_array(request, self._X, self._weights, (0,), self._threads)
        return reduce_sparse_columns(
            request, self._X, self._weights, self.with_zeros, self._threads
        )

    def infinity_error(self, columns: Mask) -> ValueError:
        layout, first = self._table.layout, int(np.argmax(columns))
        return ValueError(
            f"column {layout.values[first] if layout else first} of X holds infinity or values "
            "so large that its statistics are not finite; replace them with NaN, or clip them"
        )

    def extremes(self) -> Floats:
        """The least and the greatest usable value of each column, which may be infinite."""
        options = self.options._replace(method="inverted_cdf")
        return self._reduce(request_statistics([define(0), define(1)], options))[0]

    def estimate_by_type_7(self, definitions: Sequence[Definition]) -> Floats:
        """As `estimate` under the default method, and in silence."""
        return self._reduce(request_statistics(definitions, self.options.as_type_7()))[0]

    def estimate(self, definitions: Sequence[Definition], *, silenced: int = 0) -> Floats:
        """out[statistic, column]: finite, or NaN for a column with nothing usable.

        `findings` then holds what each column held. Those in `silenced` give no warning.
        """
        out, self.findings = self._reduce(request_statistics(definitions, self.options))
        infinite = ~np.isfinite(out).all(axis=0) & (self.findings & Finding.EMPTY == 0)
        if infinite.any():
            raise self.infinity_error(infinite)
        report_findings(out, self.findings, "omit", silenced | Finding.COUNTS)
        return out
