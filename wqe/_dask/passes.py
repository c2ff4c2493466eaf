"""Exact quantiles of chunked data in a few passes.

1. Take a census of the chunks, and sample values as edges of buckets.
2. Weigh the buckets near the windows, which shows the few that they reach.
3. If those hold many rows, split them and weigh again.
4. Send their rows to tasks that each finish a range of values.

The client sees samples, histograms and a few numbers for each range, never rows.
A mean takes those steps for its first and last value, and one more pass sums what lies between.
"""

import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import dask
import numpy as np

from wqe._dask.blocks import (
    Misaligned,
    align,
    check_weight_shape,
    constant,
    fold,
    read_pair,
    shape_of,
    split_together,
    task,
)
from wqe._dask.buckets import Buckets, first_edges, merge_histograms
from wqe._dask.census import Census, Tally, count_block, lanes, merge_censuses
from wqe._dask.finish import (
    CdfArguments,
    Range,
    changed_error,
    collect_block,
    finish_ranges,
    plan_ranges,
)
from wqe._dask.recency import Recency, block_times, by_rows, by_times
from wqe._engine.findings import Findings, NanPolicy, missing_value_error
from wqe._engine.options import Options, refuse_own_cdf
from wqe._engine.reduction.samples import InMemory, Sides
from wqe._engine.requests import Levels, Quantiles, Request, request_statistics
from wqe._engine.threads import Threads
from wqe._inputs.arguments import check_axes
from wqe._inputs.arrays import Floats, Numbers
from wqe._inputs.layout import Layout
from wqe._inputs.levels import even_levels
from wqe._inputs.weights import all_zero_error, bad_weight_error
from wqe._kernels.selection.chunks import Cdfs, Reader, join_between
from wqe._kernels.selection.selector import Finding, looks_normalised

SAMPLE_SIZE = 8192  # for each column
EDGE_BUDGET = 1 << 17  # in a refining pass, for all columns
TASK_ROWS = 1 << 20  # that one finishing task takes


class Reading(NamedTuple):
    """How a column is read: the arguments of a kernel `Reader` after the arrays."""

    unit: float
    centre: float | None


def _read(
    x: Any,
    weights: Any,
    name: str,
    layout: Layout | None,
    recency: Recency | None,
    prepare: Any,
    are_durations: bool,
) -> tuple[Numbers, Numbers | None]:
    values, w = read_pair(x, weights, name, are_durations, layout)
    if prepare is not None:
        values = prepare(values)
    if recency is None:
        block_times(x, layout)  # they are only checked
        return values, w
    return values, recency.apply(w, x, layout)


def _weigh_block(
    pair: Any, flat: bool, jobs: dict[int, tuple[Reading, Floats]]
) -> dict[int, Floats]:
    columns = lanes(pair, flat)
    return {
        k: Reader(*columns[k], *reading).histogram(edges)
        for k, (reading, edges) in jobs.items()
    }


def _sum_block(
    pair: Any, flat: bool, jobs: dict[int, tuple[Reading, Floats]]
) -> dict[int, Any]:
    """For each column, `Reader.between` as [mean, 1, number]."""
    columns = lanes(pair, flat)
    return {
        k: np.array([[Reader(*columns[k], *reading).between(*two)] for two in ends])
        for k, (reading, ends) in jobs.items()
    }


def _sides_of_block(pair: Any, flat: bool, points: Floats) -> Sides:
    each = [
        InMemory(*lane, Threads(None)).sides(points[:, k : k + 1])
        for k, lane in enumerate(lanes(pair, flat))
    ]
    return Sides(*(np.concatenate(field, axis=-1) for field in zip(*each, strict=True)))


def _side_by_side(parts: list[dict[int, Floats]]) -> dict[int, Floats]:
    return {k: np.hstack([part[k] for part in parts]) for k in parts[0]}


def _unit(column: Tally, request: Request) -> float:
    """Equal weights become ones. Others are scaled, exactly, so that sums stay finite."""
    moments = column.moments
    if moments["rest"] == moments["count"] - 1 and request.options.ess != "sum":
        return moments["largest"]
    return math.ldexp(0.5, math.frexp(moments["largest"])[1])


class ChunkedColumns:
    """The columns of a collection, counted once for any requests with the same `ess`.

    If `flat`, all the values are one column. `half_life` multiplies in recency weights,
    by the times of a `layout` if there is one. `prepare` changes the values of each block.
    """

    def __init__(
        self,
        request: Request,
        x: Any,
        weights: Any,
        *,
        flat: bool,
        half_life: Any = None,
        layout: Layout | None = None,
        name: str = "weights",
        are_durations: bool = False,
        prepare: Callable[[Numbers], Numbers] | None = None,
    ) -> None:
        refuse_own_cdf(request.options, "for Dask input")
        self.flat = flat
        self.dated_total = 0.0  # of the weights before they decay, if that is by time
        self.n_undated = 0  # rows that are left out because their time is missing
        self.x, (w,) = split_together(x, **{name: weights})
        check_weight_shape(w, self.x, flat)
        self._known: dict[tuple[int, float | None], Buckets] = {}
        recency: list[Any] = [None] * len(self.x.blocks)
        if half_life is not None and layout is None:
            recency = by_rows(half_life, self.x, w)

        for hopeful in True, False:
            (aligned,) = align(self.x, [w], hopeful=hopeful)
            try:
                if half_life is not None and layout is not None:
                    recency, self.dated_total, self.n_undated = by_times(
                        half_life, self.x, aligned, name, layout
                    )
                self.pairs = [
                    task(_read, block, own, name, layout, age, prepare, are_durations)
                    for block, own, age in zip(self.x.blocks, aligned, recency, strict=True)
                ]
                self.census = self._take_census(request)
                break
            except Misaligned:
                if not hopeful:
                    raise
        if self.census.bad_weight:
            raise bad_weight_error(name, *self.census.bad_weight)
        if w and self.census.all_zero and self.census.n_rows:
            raise all_zero_error(name)

    def _take_census(self, request: Request) -> Census:
        shared = constant(request)
        size = max(min(4 * SAMPLE_SIZE // len(self.pairs), SAMPLE_SIZE), 256)
        parts = [task(count_block, pair, shared, self.flat, size) for pair in self.pairs]
        return fold(merge_censuses, parts, shared, SAMPLE_SIZE)

    def _weigh(self, jobs: dict[int, tuple[Reading, Floats]]) -> dict[int, Floats]:
        shared = constant(jobs)
        parts = [task(_weigh_block, pair, self.flat, shared) for pair in self.pairs]
        return fold(merge_histograms, parts) if jobs else {}

    def _first_buckets(
        self, request: Request, levels: Mapping[int, Levels], readings: dict[int, Reading]
    ) -> dict[int, Buckets]:
        """Weigh between the sample's values near the levels, unless an earlier request has."""
        columns, jobs = self.census.columns, {}
        for k, reading in readings.items():
            sample = columns[k].sample
            if reading.centre is not None:
                with np.errstate(over="ignore"):
                    sample = np.sort(np.abs(sample - reading.centre))
            if (k, reading.centre) not in self._known:
                cdfs = Cdfs(
                    request.plan(),
                    levels[k],
                    columns[k].moments,
                    total=1,
                    least=0,
                    greatest=0,
                    depth=None,
                )
                jobs[k] = reading, first_edges(sample, cdfs.extents())
        for k, histogram in self._weigh(jobs).items():
            found = self._known[k, readings[k].centre] = Buckets.of(histogram)
            if found.rows.sum() != columns[k].moments["count"]:
                raise changed_error()
        return {k: self._known[k, reading.centre] for k, reading in readings.items()}

    def _narrow(
        self,
        readings: dict[int, Reading],
        buckets: dict[int, Buckets],
        cdfs: dict[int, Cdfs],
    ) -> dict[int, Any]:
        """Split `buckets` until few rows are to be moved. Returns the buckets to move."""
        for attempt in itertools.count():
            reached = {k: buckets[k].reached(cdfs[k].extents()) for k in cdfs}
            chosen = reached
            # The first split spares most rows. Later ones only make each fit in a task.
            if attempt or sum(buckets[k].rows[reached[k]].sum() for k in cdfs) <= TASK_ROWS:
                chosen = {k: reached[k] & (buckets[k].rows > TASK_ROWS) for k in cdfs}
            chosen = {k: mask for k, mask in chosen.items() if mask.any()}
            if not chosen:
                break
            budget = max(EDGE_BUDGET // len(chosen), 2 * SAMPLE_SIZE)
            jobs = {
                k: (readings[k], buckets[k].finer_edges(mask, budget))
                for k, mask in chosen.items()
            }
            for k, histogram in self._weigh(jobs).items():
                finer = buckets[k].refined(chosen[k], histogram)
                if finer.rows.sum() != buckets[k].rows.sum():
                    raise changed_error()
                buckets[k] = self._known[k, readings[k].centre] = finer
        return reached

    def _finish(self, ranges: list[list[Range]], readings: dict[int, Reading]) -> list[Any]:
        """Run each batch of ranges as a task, and list the results for all ranges."""
        if not any(part.edges.size for batch in ranges for part in batch):
            return [found for batch in ranges for found in finish_ranges([], batch)]
        jobs = constant(
            [[(p.column, readings[p.column], p.edges) for p in batch] for batch in ranges]
        )
        rows = [task(collect_block, pair, self.flat, jobs) for pair in self.pairs]
        finished = [
            task(finish_ranges, [pieces[k] for pieces in rows], constant(batch))
            for k, batch in enumerate(ranges)
        ]
        return [found for batch in dask.compute(*finished) for found in batch]

    def _quantiles(
        self,
        request: Request,
        levels: Mapping[int, Levels],
        centres: Mapping[int, float] = {},
    ) -> dict[int, Floats]:
        """For the columns in `levels`: the quantiles, then their errors, then n*."""
        columns = self.census.columns
        readings = {k: Reading(_unit(columns[k], request), centres.get(k)) for k in levels}
        buckets = self._first_buckets(request, levels, readings)

        out: dict[int, Floats] = {}
        depths: dict[int, float | None] = dict.fromkeys(buckets)
        while depths:  # twice at most
            arguments = {
                k: CdfArguments(
                    request,
                    levels[k],
                    columns[k].moments,
                    total=math.fsum(buckets[k].weight),
                    least=buckets[k].least[0],
                    greatest=buckets[k].greatest[-1],
                    depth=depth,
                )
                for k, depth in depths.items()
            }
            cdfs = {k: arguments[k].cdfs() for k in arguments}
            reached = self._narrow(readings, buckets, cdfs)
            extents = {k: cdfs[k].extents() for k in cdfs}
            ranges = plan_ranges(arguments, buckets, reached, extents, TASK_ROWS)
            parts: dict[int, list[Floats]] = {k: [] for k in cdfs}
            for k, found in self._finish(ranges, readings):
                parts[k].append(found)
            for k in cdfs:
                slots, depths[k] = cdfs[k].finish(np.array(parts[k]))
                if columns[k].moments["count"] == 1:  # one row shows no spread
                    slots[1] = np.nan
                out[k] = np.append(slots, cdfs[k].size)
            depths = {k: depth for k, depth in depths.items() if depth is not None}
        return out

    def _means(self, request: Request, usable: list[int]) -> dict[int, list[float]]:
        plan, columns = request.plan(), self.census.columns
        levels, places = plan.ends_of_means()
        steps = request._replace(options=request.options._replace(method="inverted_cdf"))
        found = self._quantiles(steps, dict.fromkeys(usable, levels))
        ends = {k: found[k][np.array(places)] for k in usable}
        jobs = constant(
            {k: (Reading(_unit(columns[k], request), None), ends[k]) for k in usable}
        )
        sums = fold(_side_by_side, [task(_sum_block, p, self.flat, jobs) for p in self.pairs])
        return {
            k: [
                join_between(plan, j, ends[k][j, 0], ends[k][j, 1], parts)
                for j, parts in enumerate(sums[k])
            ]
            for k in usable
        }

    def quantiles(self, options: Options, levels: Floats) -> Floats:
        """Return the quantiles at levels[k, column], or NaN for a level that is NaN."""
        request = request_statistics(Quantiles(even_levels(len(levels))), options)
        out, are_asked = np.full(levels.shape, np.nan), ~np.isnan(levels)
        asked = {
            k: np.unique(levels[are_asked[:, k], k])
            for k, column in enumerate(self.census.columns)
            if column.moments["count"] and are_asked[:, k].any()
        }
        for k, found in self._quantiles(request, asked).items():
            out[are_asked[:, k], k] = found[asked[k].searchsorted(levels[are_asked[:, k], k])]
        return out

    def sides(self, points: Floats) -> Sides:
        """Return the sums on each side of points[k, column]."""
        shared = constant(points)
        return fold(
            Sides.merged, [task(_sides_of_block, p, self.flat, shared) for p in self.pairs]
        )

    def estimate(self, request: Request) -> tuple[Floats, Findings]:
        """The statistics and findings of each column."""
        plan, columns, n = request.plan(), self.census.columns, len(request.quantiles)
        slots = np.full((len(columns), plan.n_slots), np.nan)
        usable = [k for k, column in enumerate(columns) if column.moments["count"]]
        found = {}
        if request.means and usable:
            for k, means in self._means(request, usable).items():
                slots[k, -len(means) :] = means
        if n or not request.means:
            found = self._quantiles(request, dict.fromkeys(usable, request.quantiles))
        filled = plan.n_slots if request.with_errors else n
        for k in found:
            slots[k, :filled] = found[k][:filled]
        if request.deviations:
            medians = slots[:, plan.median_slot]
            centres = {k: medians[k] for k in usable if np.isfinite(medians[k])}
            levels = dict.fromkeys(centres, request.deviations)
            for k, row in self._quantiles(request, levels, centres).items():
                slots[k, n : n + plan.n_deviations] = row[: plan.n_deviations]

        out = np.empty((plan.n_statistics, len(columns)))
        findings = np.empty(len(columns), np.uint8)
        for k, column in enumerate(columns):
            count, total = column.moments["count"], column.moments["total"]
            fractions = request.options.ess == "sum" and looks_normalised(count, total)
            blurred = k in found and plan.blurs_counts(count, total, found[k][-1])
            out[:, k] = plan.statistics(slots[k])
            findings[k] = (
                column.findings & (Finding.MISSING | Finding.COUNTS * blurred)
                | Finding.EMPTY * (count == 0)
                | Finding.FRACTIONS * fractions
            )
        return out, findings


def read_collection(
    request: Request,
    x: Any,
    weights: Any,
    axis: Any,
    nan_policy: NanPolicy,
    are_durations: bool,
) -> tuple[ChunkedColumns, tuple[int, ...], tuple[int, ...]]:
    """Return the slices of x, its shape, and the axes that are reduced."""
    shape = shape_of(x, "x")
    axes = check_axes(axis, len(shape))
    if axes != (0,) and len(axes) != len(shape):
        raise ValueError(
            f"axis must be None or 0 for Dask input, not {axis!r}; transpose x, or apply "
            "the function to each block with map_blocks"
        )
    columns = ChunkedColumns(
        request, x, weights, flat=len(axes) == len(shape), are_durations=are_durations
    )
    if nan_policy == "raise" and columns.census.missing_value:
        raise missing_value_error(columns.census.missing_value)
    return columns, shape, axes
