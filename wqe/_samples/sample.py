"""The one type for weighted rows, and its back end in memory.

A *lane* is a column, or any other slice that is estimated on its own. A *cell* is one group of
one lane. Rows with no keys are one group.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any, NamedTuple, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from wqe._core.limits import check_room
from wqe._core.options import DEFAULT_OPTIONS, TYPE_7, Options
from wqe._core.requests import Quantiles, Request, request_statistics
from wqe._core.statistics import Definition
from wqe._core.threads import ONE_THREAD, Threads
from wqe._input.arrays import Floats, Indices, Mask, Numbers, even_levels, ones, ranges
from wqe._input.keys import Groups, one_group
from wqe._input.messages import warn
from wqe._input.tables import Table
from wqe._input.times import Times
from wqe._kernels.groups.folds import copy_cells
from wqe._kernels.groups.keys import group_rows
from wqe._kernels.groups.scores import weigh_buckets
from wqe._kernels.selection.lanes import quantiles_of_samples, reduce_lanes, reduce_segments
from wqe._kernels.selection.long_groups import are_long, sift_groups
from wqe._kernels.selection.selector import Flag, Selector
from wqe._kernels.selection.sides import weigh_sides
from wqe._kernels.selection.sparse import RowWeights, reduce_sparse
from wqe._samples.misreading import look_like_counts, refuse_counts, refuse_shares
from wqe._samples.origin import NO_ORIGIN, Origin, warn_if_empty
from wqe._samples.own_cdf import apply_own_cdf

_THREADS_FROM = 1 << 16  # values. With fewer, starting threads costs more than they save
_BATCH = 1 << 16  # values, beside which the cost of a call is small
_FEW = 20  # statistics, which need no more room than the values
_PROBED = 200  # rows
_EXTREME = 1e100  # a weight whose products could overflow
T = TypeVar("T")
Piece: TypeAlias = tuple[Indices | slice, "Gathered"]  # some cells, and their rows


class Estimates(NamedTuple):
    values: Floats  # [statistic, lane, group], and NaN for a cell with nothing usable
    flags: NDArray[np.uint8]  # [lane, group]: what the kernels noticed there
    sizes: Floats  # [lane, group]: n*, or NaN

    @classmethod
    def empty(cls, request: Request, *shape: int) -> "Estimates":
        values = np.empty((len(request.formulas), *shape))
        return cls(values, np.empty(shape, np.uint8), np.empty(shape))

    def reshaped(self, *shape: int) -> "Estimates":
        values = self.values.reshape(len(self.values), *shape)
        return Estimates(values, self.flags.reshape(shape), self.sizes.reshape(shape))


class Sides(NamedTuple):
    """These are sums over the usable rows of each cell, which is the last axis of each.

    The sums begin with an axis of two, for the weights in `unit` and for their squares.
    """

    n_rows: Floats
    unit: Floats
    extremes: Floats  # the least and the greatest value
    whole: Floats
    ends: Floats  # [2, end, cell]: of the rows that have the least or the greatest value
    below: Floats  # [2, point, cell]: of the rows at or below each point
    above: Floats

    @classmethod
    def merged(cls, parts: Sequence["Sides"]) -> "Sides":
        """Return the sums of all the rows, given those of some rows each."""
        each = cls(*map(np.array, zip(*parts, strict=True)))
        unit = each.unit.max(axis=0)
        ratios = each.unit / np.where(unit > 0, unit, 1)
        factors = np.stack([ratios, ratios**2], axis=1)[:, :, None]
        extremes = np.array([each.extremes[:, 0].min(axis=0), each.extremes[:, 1].max(axis=0)])
        ends = each.ends * (each.extremes == extremes)[:, None]
        unscaled = each.whole[:, :, None], ends, each.below, each.above
        whole, *others = ((sums * factors).sum(axis=0) for sums in unscaled)
        return cls(each.n_rows.sum(axis=0), unit, extremes, whole[:, 0], *others)


class Decay(NamedTuple):
    half_life: float
    given: Numbers | None  # the weights before any decay
    overall: Floats  # with ages counted from the end of the table, and not of each group


def added(parts: Sequence[Any]) -> Any:
    """Merge the results of chunks that add up."""
    return sum(parts[1:], parts[0])


class Held(NamedTuple):
    """This is what a function made of a sample in memory, as `Chunks` are on Dask."""

    result: Any

    def fold(self, function: Callable[..., T], merge: Any, *arguments: Any) -> T:
        return function(self.result, *arguments)


def at_cells(arrays: Sequence[Any], cells: Indices | slice) -> list[Any]:
    """Return a part of each of arrays[..., cell] that is not None."""
    return [None if a is None else np.ascontiguousarray(a[..., cells]) for a in arrays]


def have_repeats(*lanes: Floats) -> Mask:
    return np.array([(x[1:] == x[:-1]).any() for x in map(np.sort, lanes)])


def _undecayed(chunk: "Sample") -> "Sample":
    return replace(chunk, weights=cast(Decay, chunk.decay).given, decay=None)


def _decayed_overall(chunk: "Sample") -> "Sample":
    return replace(chunk, weights=cast(Decay, chunk.decay).overall)


def _find_heaviest(chunk: "Sample") -> float:
    return 1 if chunk.weights is None else float(np.fmax.reduce(chunk.weights[0], initial=0))


def _probe_for_ties(chunk: "Sample", n_rows: int) -> Floats:
    """Return evenly spaced values of all the rows, with NaN for any that is not usable."""
    step = max(n_rows // _PROBED, 1)
    few = chunk.take(slice((chunk.n_later + chunk.n_rows - n_rows) % step, None, step))
    return np.where(few.are_usable(), few.values, np.nan)


def _ascending(values: Floats) -> tuple[Floats, Indices]:
    """Return values[k, cell] in order as [cell, k], and the position that each went to."""
    order = np.argsort(values, axis=0)
    return np.ascontiguousarray(np.take_along_axis(values, order, 0).T), order.argsort(axis=0)


@dataclass(eq=False)
class Sample:
    """Values come with their weights, and perhaps with keys and times.

    Subclasses hold them in other ways, and answer the same questions.
    """

    values: Any  # [lane, row]. With groups, a list of lanes will do
    weights: Numbers | None  # [lane, row], or one lane that all share
    options: Options = DEFAULT_OPTIONS
    threads: Threads = ONE_THREAD
    groups: Groups | None = None
    times: Times | None = None
    origin: Origin = NO_ORIGIN
    decay: Decay | None = None
    n_later: int = 0  # rows in the chunks after this one, once they are `numbered`
    bounds: Indices | None = None  # of the cells, once the rows are `gathered`
    number: int = 0  # of a chunk
    examples: Callable[[], Groups] | None = None  # finds a chunk's keys in a census

    @property
    def n_rows(self) -> int:
        return len(self.values[0]) if isinstance(self.values, list) else self.values.shape[1]

    @property
    def shape(self) -> tuple[int, int]:
        """Return the number of lanes, and that of groups."""
        n_lanes = len(self.values) if isinstance(self.values, list) else self.values.shape[0]
        return n_lanes, 1 if self.groups is None else len(self.groups.keys)

    def all_weights(self) -> Floats:
        """Return a weight for each value, as doubles."""
        shape = self.shape[0], self.n_rows
        w = ones(*shape) if self.weights is None else np.asarray(self.weights, np.float64)
        return w if w.shape == shape else np.broadcast_to(w, shape)

    def are_usable(self) -> Mask:
        """Return which values are present and have a positive weight."""
        present: Mask = self.values == self.values
        return present if self.weights is None else present & (self.weights > 0)

    def weights_at(self, rows: Indices) -> Floats:
        """Return the weights of some rows in each lane, with zero for a missing value."""
        return np.where(np.isnan(self.values[:, rows]), 0, self.all_weights()[:, rows])

    # Chunks. A sample in memory is one chunk.

    def map(self, function: Callable[..., "Sample"], *arguments: Any) -> "Sample":
        """Return the sample that the function makes of each chunk."""
        return function(self, *arguments)

    def fold(self, function: Callable[..., T], merge: Any, *arguments: Any) -> T:
        """Return the function's result for each chunk, merged as a list in order."""
        return function(self, *arguments)

    def scan(self, step: Callable[..., Any], n_results: int) -> Any:
        """Return the results of step(chunk, state, is_last), one after another on axis 1.

        The step also returns the state for the next chunk. That of the first is None.
        """
        return step(self, None, True)[0]

    def each(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Return whatever the function makes of each chunk, which several folds may use."""
        return Held(function(self, *arguments))

    def expect(self, n_passes: int) -> None:
        """Say about how many more passes over the chunks are to come."""

    def numbered(self) -> "Sample":
        return self

    def by_keys(self, positions: list[int]) -> tuple["Sample", Table]:
        """Return a sample that can take groups by these columns, and the table to group."""
        return self, cast(Table, self.origin.table)

    def in_chunk(self, groups: Groups | None) -> Any:
        """Return the groups of these rows, given those of that table."""
        if groups is None or self.examples is None:
            return groups
        codes, rows = groups.codes[self.examples().keys], self.examples().codes
        is_same = np.array_equal(codes, np.arange(len(codes)))
        return Groups(groups.keys, rows if is_same else codes.take(rows))

    # Other views of the rows.

    def lanes(self, chosen: slice) -> "Sample":
        w = self.weights
        w = w if w is None or len(w) == 1 else w[chosen]
        return replace(self, values=self.values[chosen], weights=w)

    def packed(self, lanes: slice, threads: Threads) -> "Sample":
        """Return some lanes that share their weights, in the layout that kernels read best."""
        x = np.ascontiguousarray(self.values[lanes], np.float64)
        return replace(self, values=x, threads=threads)

    def ungrouped(self) -> "Sample":
        return self if self.groups is None else replace(self, groups=None)

    def undecayed(self) -> "Sample":
        return self if self.decay is None else self.map(_undecayed)

    def decayed_overall(self) -> "Sample":
        return self if self.decay is None else self.map(_decayed_overall)

    def without_implicit_zeros(self) -> "Sample":
        """Return the stored values alone. If that leaves none out, warn and return this one."""
        warn(
            "X is dense, so it has no implicit zeros for ignore_implicit_zeros, and its "
            "zeros count; replace them with NaN to leave them out"
        )
        return self

    def weighed_as(self, other: "Sample") -> "Sample":
        """Return the rows with the weights that they have in another sample of them."""
        return replace(self, weights=other.weights)

    def batches(self) -> list[slice]:
        """Return which lanes go to a kernel together. Short ones are laid end to end."""
        width = max(_BATCH // max(self.n_rows, 1), 1)
        return [slice(start, start + width) for start in range(0, self.shape[0], width)]

    def end_to_end(self) -> tuple[Floats, Floats, Groups]:
        """Return the values and the weights as vectors, in which each cell is a group."""
        n_lanes, groups = self.shape[0], self.groups or one_group(self.n_rows)
        x = np.asarray(self.values[0] if n_lanes == 1 else np.ravel(self.values), np.float64)
        return x, self.all_weights().reshape(-1), groups.tiled(n_lanes)

    def with_pairs(self, pairs: Floats, bounds: Indices, n_lanes: int = 1) -> "Gathered":
        """Return a sample whose cells are the pairs (x, weight) between each two bounds."""
        fields = pairs.T[:1], pairs.T[1:], self.options, self.threads
        return Gathered(*fields, bounds=bounds, pairs=pairs, n_lanes=n_lanes)

    def gathered(self) -> "Gathered":
        """Return the rows cell after cell, for kernels that run on each cell's own."""
        x, w, cells = self.end_to_end()
        pairs = group_rows(cells.codes, cells.bounds, x, w)
        return self.with_pairs(pairs, cells.bounds, self.shape[0])

    def some(self, cells: Indices) -> "Gathered":
        """Return a copy of the rows of these cells."""
        x, w, groups = self.end_to_end()
        groups = groups.only(cells)
        return self.with_pairs(group_rows(groups.codes, groups.bounds, x, w), groups.bounds)

    def usable(self) -> tuple["Gathered", Indices]:
        """Return just the usable rows likewise, and where they lie in the lanes end to end."""
        x, w, cells = self.end_to_end()
        cells = Groups(cells.keys, np.where((x == x) & (w > 0), cells.codes, -1))
        pairs = group_rows(cells.codes, cells.bounds, x, w)
        return self.with_pairs(pairs, cells.bounds, self.shape[0]), cells.order()

    def take(self, rows: Indices | slice) -> "Sample":
        """Return some rows with the weights that they have here, and with no keys or times."""

        def taken(lanes: Any) -> Any:
            if lanes is None or isinstance(rows, slice):
                return None if lanes is None else lanes[:, rows]
            return (
                lanes.take(rows, axis=1)
                if isinstance(lanes, np.ndarray)
                else lanes[:, rows].sorted_indices()
            )

        decay = self.decay and Decay(self.decay.half_life, *map(taken, self.decay[1:]))
        x, w, origin = taken(self.values), taken(self.weights), self.origin
        return type(self)(x, w, self.options, self.threads, origin=origin, decay=decay)

    def between(self, start: float, stop: float) -> tuple["Sample", Any]:
        """Return the rows from one of `Times.instants` to another, in no groups.

        Also return what `Groups.take` needs to give the groups of those rows.
        """
        instants = (times := cast(Times, self.times)).instants()
        rows = np.flatnonzero((start <= instants) & (instants <= stop))
        times = times._replace(ticks=times.ticks[rows], missing=None)
        kept = replace(self.take(rows), times=times, number=self.number)
        if (examples := self.examples) is not None:
            kept.examples = cache(lambda: examples().take(rows))
        return kept, rows

    def cell(self, k: int) -> tuple[Numbers, Numbers | None]:
        """Return its values and its weights as matrices of one lane. Keys are ignored."""
        lane = self.lanes(slice(k, k + 1))
        return lane.values, lane.weights

    def cells(self) -> Iterator[tuple[Numbers, Numbers | None]]:
        rows = self if self.groups is None else self.gathered()
        return map(rows.cell, range(math.prod(self.shape)))

    # Questions.

    def unit(self) -> float:
        """Return what to divide the weights by, so that no product of them overflows."""
        greatest = self.ungrouped().fold(_find_heaviest, max)
        return 1 if 1 / _EXTREME < greatest < _EXTREME or not greatest else greatest

    def may_tie(self) -> bool:
        """Return False if a few rows of each lane show that no value holds most of it."""
        rows = self.numbered()
        probed = np.sort(rows.fold(_probe_for_ties, np.hstack, rows.n_rows))
        if self.options.ess == "sum" or np.isnan(probed).mean(axis=1).max() > 0.5:
            return True
        run = max(probed.shape[1] // 8, 1)
        return bool((probed[:, run:] == probed[:, :-run]).any())

    def repeats(self, select: Callable[["Sample"], list[Floats]]) -> Mask:
        """Return for each lane whether a value repeats among those that are selected."""
        return have_repeats(*select(self))

    def check(self) -> None:
        """Raise for a bad weight, or for a missing value under nan_policy="raise"."""
        if self.origin.weights is not None or self.origin.nan_policy == "raise":
            self.origin.refuse(self.origin.find_faults(self.groups))

    def tally(self) -> Floats:
        """Return each group's rows of positive weight and, under ess="sum", their total."""
        w = repeats = np.ones(self.n_rows) if self.weights is None else self.weights[0]
        # Repeats of a row would share its time, so decay by time does not lower their number.
        if self.times is not None and self.decay is not None and self.decay.given is not None:
            repeats = self.decay.given[0]
        terms = w > 0, np.fmax(repeats, 0, dtype=float) if self.options.ess == "sum" else w < 0
        if self.groups is None:
            with np.errstate(over="ignore"):
                return np.array([[term.sum()] for term in terms], np.float64)
        codes, n = self.groups.codes + 1, len(self.groups.keys) + 1
        return np.array([np.bincount(codes, term, n)[1:] for term in terms])

    def _reduce_groups(self, request: Request) -> Estimates:
        """A few long groups each get a sieve, so that their rows need not be gathered."""
        plan, n_cells = request.plan(), math.prod(self.shape)
        if not are_long(plan, self.shape[0] * self.n_rows, n_cells):
            return self.gathered()._reduce(request)
        (x, w, cells), out = self.end_to_end(), Estimates.empty(request, n_cells)
        if len(rest := np.flatnonzero(~sift_groups(plan, cells.given_codes, x, w, *out))):
            others = replace(self, values=x[None], weights=w[None], groups=cells.only(rest))
            values, flags, sizes = others.gathered()._reduce(request).reshaped(len(rest))
            out.values[:, rest], out.flags[rest], out.sizes[rest] = values, flags, sizes
        return out.reshaped(*self.shape)

    def _reduce(self, request: Request) -> Estimates:
        x, w, threads = self.values, self.weights, self.threads
        n_lanes, n_groups = self.shape
        if self.groups is not None and len(batches := self.batches()) == 1:
            return self._reduce_groups(request)
        out, plan = Estimates.empty(request, n_lanes, n_groups), request.plan()
        if self.groups is not None:
            for lanes in batches:
                part = self.lanes(lanes)._reduce_groups(request)
                out.values[:, lanes], out.flags[lanes], out.sizes[lanes] = part
            return out
        results = out.values[..., 0], out.flags[:, 0], out.sizes[:, 0]
        if threads.n == 1 or x.size < _THREADS_FROM:
            reduce_lanes(Selector(plan), x, w, 0, n_lanes, *results)
        elif n_lanes == 1:
            reduce_lanes(Selector(plan, threads.run, threads.n), x, w, 0, 1, *results)
        else:
            threads.over(
                lambda a, b: reduce_lanes(Selector(plan), x, w, a, b, *results), n_lanes
            )
        return out

    def estimate(self, statistics: Sequence[Definition] | Request, **changes: Any) -> Estimates:
        """Return the statistics of each cell, in silence, with any changes to the options."""
        if not isinstance(request := statistics, Request):
            options = self.options._replace(**changes) if changes else self.options
            request = request_statistics(request, options)
        estimates = self._reduce(request)
        if callable(request.options.method):
            apply_own_cdf(request, self.cells(), estimates.values)
        return estimates

    def statistics(
        self, wanted: Sequence[Definition] | Request, quiet: bool = False
    ) -> Estimates:
        """Return the estimates as a caller gets them, with their errors and warnings.

        Those of a fit are finite, or NaN for a column with nothing usable. If `quiet`, that
        gives no warning.
        """
        if (n := len(wanted.formulas if isinstance(wanted, Request) else wanted)) > _FEW:
            check_room("the call", 0, n * math.prod(self.shape), self)
        values, flags, _ = estimates = self.estimate(wanted)
        if np.count_nonzero(flags):
            policy, noticed = self.origin.nan_policy, np.bitwise_or.reduce(flags, axis=None)
            if noticed & (Flag.INVALID | Flag.EMPTY) or policy == "raise":
                self.check()
            if noticed & (Flag.COUNTS | Flag.FRACTIONS):
                self.check_reading(wanted)
            if policy == "propagate":
                values[:, flags & Flag.MISSING > 0] = np.nan
                noticed = np.bitwise_or.reduce(flags[flags & Flag.MISSING == 0])
            warn_if_empty(noticed & Flag.EMPTY and not quiet)
        if self.origin.table is not None and not (are_finite := np.isfinite(values)).all():
            self.origin.refuse_infinite(~are_finite.all(axis=0) & (flags & Flag.EMPTY == 0))
        return estimates

    def check_reading(self, wanted: Sequence[Definition] | Request) -> None:
        """Raise if the weights are likely not what `ess` takes them for."""
        if self.options.ess == "sum":
            refuse_shares(self.undecayed().estimate([], **TYPE_7).flags)
        elif look_like_counts(self):
            if not isinstance(wanted, Request):
                wanted = request_statistics(wanted, self.options)
            refuse_counts(self, wanted)

    def quantiles_at(self, levels: Floats, options: Options) -> Floats:
        """Return each cell's quantiles at its own levels[k, cell], or NaN where those are."""
        rows = self if self.groups is None else self.gathered()
        ascending, positions = _ascending(levels)
        out = np.full(ascending.shape, np.nan)
        if callable(options.method):
            for (x, w), wanted, results in zip(rows.cells(), ascending, out, strict=True):
                quantiles = Quantiles(wanted[~np.isnan(wanted)])
                estimates = Sample(x, w, options).estimate(quantiles)
                results[: len(quantiles)] = estimates.values.flat
        else:
            plan = request_statistics(Quantiles(even_levels(len(levels))), options).plan()
            arrays = rows.values, rows.weights, rows.bounds

            def task(start: int, stop: int) -> None:
                quantiles_of_samples(Selector(plan), *arrays, start, stop, ascending, out)

            self.threads.over(task, len(out))
        return np.take_along_axis(out.T, positions, 0)

    def weigh_buckets(
        self, w: Floats, knots: Floats, above: Groups | None, parents: Indices
    ) -> tuple[Floats, Any]:
        """Return the sums of w between the knots[lane, parent], as that kernel does.

        `parents` has the group in `above` of each group here.
        """
        x = np.ascontiguousarray(self.values, np.float64)
        codes = cast(Groups, self.groups).codes
        families = None if above is None else self.in_chunk(above).codes
        return weigh_buckets(x, w, codes, families, knots, len(parents))

    def relative_totals(self) -> Floats:
        """Return the usable weight of each cell, in one unit that keeps them all finite."""
        sides = self.sides(np.zeros((1, math.prod(self.shape))))
        return np.nan_to_num(sides.whole[0] * (sides.unit / sides.unit.max()))

    def sides(self, points: Floats) -> Sides:
        """Return the sums on each side of one or more points[k, cell]."""
        rows = self if self.groups is None else self.gathered()
        ascending, positions = _ascending(points)
        weigh = partial(weigh_sides, rows.values, rows.weights, rows.bounds)
        parts = self.threads.over(lambda a, b: weigh(a, ascending[a:b]), len(ascending))
        facts, sums = (np.concatenate(arrays).T for arrays in zip(*parts, strict=True))
        halves = np.split(sums[:, 3:], 2, axis=1)
        below, above = (np.take_along_axis(half, positions[None], 1) for half in halves)
        return Sides(facts[0], facts[1], facts[2:], sums[:, 0], sums[:, 1:3], below, above)


@dataclass(eq=False, kw_only=True)
class Gathered(Sample):
    """The rows lie cell after cell. Per-cell arrays are flat here, but for the estimates."""

    pairs: Floats  # (x, weight)
    n_lanes: int
    bounds: Indices = field()

    @property
    def shape(self) -> tuple[int, int]:
        return self.n_lanes, (len(self.bounds) - 1) // max(self.n_lanes, 1)

    def gathered(self) -> "Gathered":
        return self

    def cell(self, k: int) -> tuple[Numbers, Numbers | None]:
        part = self.pairs[self.bounds[k] : self.bounds[k + 1]].T
        return part[:1], part[1:]

    def with_values(self, x: Floats) -> "Gathered":
        return self.with_pairs(
            np.column_stack([x, self.pairs[:, 1]]), self.bounds, self.n_lanes
        )

    def joined(self, firsts: Indices) -> "Gathered":
        """Return the rows with one cell from each of these cells up to the next."""
        return self.with_pairs(self.pairs, self.bounds[firsts], self.n_lanes)

    def _reduce(self, request: Request) -> Estimates:
        plan, pairs, bounds = request.plan(), self.pairs, self.bounds
        out = Estimates.empty(request, len(bounds) - 1)

        def task(start: int, stop: int) -> None:
            reduce_segments(Selector(plan), pairs, bounds, start, stop, *out)

        self.threads.over(task, len(bounds) - 1)
        return out.reshaped(*self.shape)

    def some(self, cells: Indices) -> "Gathered":
        return self.with_pairs(*copy_cells(self.pairs, self.bounds, cells, 1))

    def put(self, cells: Indices, rows: "Gathered") -> None:
        """Take back what `some` gave, with changed values."""
        self.pairs[ranges(self.bounds[cells], self.bounds[cells + 1])] = rows.pairs

    def pieces(self, wanted: Mask | None = None) -> Iterator[Piece]:
        """Yield cells with their rows, until at least the wanted ones have come.

        If a cell comes twice, the later rows count.
        """
        yield slice(None), self

    def apply(
        self, function: Callable[..., T], wanted: Mask, *arrays: Any, in_chunks: Any = None
    ) -> Iterator[tuple[Any, T]]:
        """Yield the cells of each piece, and function(rows, *arrays[..., those cells]).

        Cells too long to be brought together go to the function `in_chunks`, if there is one.
        """
        for cells, rows in self.pieces(wanted):
            yield cells, function(rows, *at_cells(arrays, cells))

    def heaviest(self) -> Floats:
        """Return the greatest weight beside a value in each cell, or NaN if it has no rows."""
        are_missing, w = np.isnan(self.pairs[:, 0]), self.pairs[:, 1]
        return self.by_cell(np.fmax, w * ~are_missing if are_missing.any() else w)

    def by_row(self, per_cell: NDArray[Any]) -> Any:
        return np.repeat(per_cell, np.diff(self.bounds))

    def by_cell(self, function: np.ufunc, per_row: NDArray[Any]) -> Floats:
        """Return the reduction of each cell's rows, or NaN if it has none."""
        filled, out = np.diff(self.bounds) > 0, np.full(len(self.bounds) - 1, np.nan)
        out[filled] = function.reduceat(per_row, self.bounds[:-1][filled], dtype=np.float64)
        return out

    def relative_weights(self) -> Floats:
        """Return each usable row's weight over the heaviest in its cell."""
        return self.pairs[:, 1] / self.by_row(self.by_cell(np.maximum, self.pairs[:, 1]))

    def shares(self) -> Floats:
        weights = self.relative_weights()
        return weights / self.by_row(self.by_cell(np.add, weights))


@dataclass(eq=False)
class SparseSample(Sample):
    """The lanes are the rows of a canonical CSR matrix, and the weights are valid."""

    with_zeros: bool = True  # whether its implicit zeros are rows

    def without_implicit_zeros(self) -> Sample:
        return replace(self, with_zeros=False)

    def relative_totals(self) -> Floats:
        return np.ones(self.shape[0])  # the lanes share their weights

    def weights_at(self, rows: Indices) -> Floats:
        return self.all_weights()[:1, rows]

    def cell(self, k: int) -> tuple[Numbers, Numbers | None]:
        lane = self.values[[k]]
        rows = slice(None) if self.with_zeros else lane.indices
        return lane.toarray()[:, rows], None if self.weights is None else self.weights[:, rows]

    def _reduce(self, request: Request) -> Estimates:
        plan, X = request.plan(), self.values
        out = Estimates.empty(request, self.shape[0])
        x = np.ascontiguousarray(X.data, float)
        weights = RowWeights(plan, X.shape[1], self.weights)
        rows, bounds = (np.ascontiguousarray(a, np.intp) for a in (X.indices, X.indptr))
        reduce = partial(reduce_sparse, plan, weights, x, rows, bounds, self.with_zeros)
        self.threads.over(lambda a, b: reduce(a, b, *out), X.shape[0])
        return out.reshaped(*self.shape)
