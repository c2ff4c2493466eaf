"""Exact quantiles of chunked data in a few passes.

1. Summarize the chunks, and draw values of each lane as the edges of buckets.
2. Weigh the buckets near the windows, which shows the few that they reach.
3. If those hold many rows, split them and weigh again.
4. Send their rows to tasks that each finish a range of values.

The client sees draws, histograms and a few numbers for each range, never rows.
A mean takes those steps for its first and last value, and one more pass sums what lies between.
"""

import collections
import functools
import math
import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from wqe._core.options import Options
from wqe._core.requests import Levels, Quantiles, Request, request_statistics
from wqe._input.arrays import Floats, Mask, even_levels, stable_order
from wqe._kernels.formula.plan import Plan
from wqe._kernels.selection.chunks import count_chunk, join_between, merge_moments
from wqe._kernels.selection.selector import Flag, looks_normalised
from wqe._samples.dask.blocks import shared, task
from wqe._samples.dask.chunks import Chunks
from wqe._samples.dask.ranges import (
    Buckets,
    Range,
    Reading,
    Windows,
    changed_error,
    collect_rows,
    finish_ranges,
    first_edges,
    merge_histograms,
    plan_ranges,
)
from wqe._samples.origin import Faults
from wqe._samples.sample import Estimates, Sample

N_DRAWN = 8192  # values of each lane, or fewer if the lanes are many
_MANY = 16  # lanes
EDGE_BUDGET = 1 << 17  # in a refining pass, for all columns
TASK_ROWS = 1 << 20  # that one finishing task takes


class _Lane(NamedTuple):
    flags: int
    moments: dict[str, float]
    drawn: Floats  # ascending values that stand for equal shares of the weight


class Summary(NamedTuple):
    faults: Faults
    tally: Floats
    lanes: list[_Lane]


def _sample_the_values(chunk: Sample, request: Request, size: int) -> Summary:
    counted = (count_chunk(request.plan(), x, w, size) for x, w in chunk.cells())
    lanes = [_Lane(flags, moments, np.sort(drawn)) for flags, moments, drawn in counted]
    tally = np.zeros(0) if chunk.origin.table is None else chunk.tally()
    return Summary(chunk.origin.find_faults(None), tally, lanes)


def _merge_lane(plan: Plan, size: int, parts: Sequence[_Lane]) -> _Lane:
    moments = functools.reduce(partial(merge_moments, plan), [part.moments for part in parts])
    flags = functools.reduce(operator.or_, [part.flags for part in parts])
    drawn = np.concatenate([part.drawn for part in parts])
    sizes = [len(p.drawn) for p in parts]
    if len(drawn):
        largest = moments["largest"]
        totals = [p.moments["largest"] / largest * (1 + p.moments["rest"]) for p in parts]
        chances = np.repeat(totals / np.maximum(sizes, 1), sizes)
        order = stable_order(drawn)[None]
        *_, drawn = count_chunk(plan, drawn[order], chances[order], min(size, len(drawn)))
    return _Lane(flags, moments, drawn)


def _merge_summaries(request: Request, size: int, parts: list[Summary]) -> Summary:
    faults, tallies, lanes = zip(*parts, strict=True)
    merged = [_merge_lane(request.plan(), size, each) for each in zip(*lanes, strict=True)]
    return Summary(functools.reduce(Faults.then, faults), np.sum(tallies, axis=0), merged)


def usual_count(request: Request) -> int:
    """Return how many passes it takes after the first, if no bucket has to be split."""
    return 2 * (bool(len(request.quantiles)) + bool(request.deviations)) + 3 * bool(
        request.means
    )


def _weigh_buckets(chunk: Sample, edges: dict[Reading, Floats]) -> list[Floats]:
    return [reading.of(chunk).histogram(each) for reading, each in edges.items()]


def _sum_between(chunk: Sample, ends: dict[Reading, Floats]) -> Floats:
    """Return `Reader.between` as [lane, mean, chunk, number]."""
    return np.array([[[k.of(chunk).between(*two)] for two in each] for k, each in ends.items()])


@dataclass(eq=False)
class Passes:
    chunks: Chunks
    summary: Summary
    n_drawn: int
    buckets: dict[Reading, Buckets] = field(default_factory=dict)  # which later requests reuse

    @classmethod
    def begin(cls, chunks: Chunks, options: Options, n_lanes: int) -> "Passes":
        request = request_statistics([], options)
        n_drawn = max(N_DRAWN * _MANY // max(n_lanes, _MANY), N_DRAWN // _MANY, 4)
        size = max(min(4 * n_drawn // len(chunks.x.blocks), n_drawn), n_drawn // 32, 4)
        merge = partial(_merge_summaries, request, n_drawn)
        return cls(chunks, chunks.fold(_sample_the_values, merge, request, size), n_drawn)

    def totals_and_heaviest(self) -> list[tuple[float, float]]:
        return [(lane.moments["total"], lane.moments["largest"]) for lane in self.summary.lanes]

    def _reading(self, lane: int, options: Options, centre: float | None = None) -> Reading:
        """Equal weights become ones. Others are scaled, exactly, so that sums stay finite."""
        moments = self.summary.lanes[lane].moments
        are_equal = moments["rest"] == moments["count"] - 1 and options.ess != "sum"
        unit = math.ldexp(0.5, math.frexp(moments["largest"])[1])
        return Reading(lane, moments["largest"] if are_equal else unit, centre)

    def _split(self, edges: dict[Reading, Floats], chosen: dict[Reading, Mask]) -> None:
        """Make a pass that weighs the first buckets, or else splits the chosen ones."""
        histograms = self.chunks.fold(_weigh_buckets, merge_histograms, edges) if edges else []
        for k, histogram in zip(edges, histograms, strict=True):
            finer = Buckets.of(histogram)
            self.buckets[k] = self.buckets[k].refined(chosen[k], finer) if chosen else finer
            if self.buckets[k].rows.sum() != self.summary.lanes[k.lane].moments["count"]:
                raise changed_error()

    def _narrow(self, extents: dict[Reading, Floats]) -> dict[Reading, Mask]:
        """Split buckets until few rows are to be moved, and return the buckets to move."""
        buckets, is_first = self.buckets, True
        while True:
            reached = chosen = {k: buckets[k].reached(each) for k, each in extents.items()}
            # The first split spares most rows. Later ones only make each fit in a task.
            n_moved = sum(buckets[k].rows[reached[k]].sum() for k in reached)
            if not is_first or n_moved <= TASK_ROWS:
                chosen = {k: reached[k] & (buckets[k].rows > TASK_ROWS) for k in reached}
            if not (chosen := {k: mask for k, mask in chosen.items() if mask.any()}):
                return reached
            budget, is_first = max(EDGE_BUDGET // len(chosen), 2 * self.n_drawn), False
            self._split({k: buckets[k].finer_edges(chosen[k], budget) for k in chosen}, chosen)

    def _finish(self, batches: list[list[Range]]) -> list[tuple[Reading, Floats]]:
        """Run each batch of ranges as a task, and list the results for all the ranges."""
        if not any(part.edges.size for batch in batches for part in batch):
            return [result for batch in batches for result in finish_ranges(batch)]
        wanted = [[(part.reading, part.edges) for part in batch] for batch in batches]
        name = self.chunks.progress.name(collect_rows)
        rows = self.chunks.each(collect_rows, wanted, name=name)
        tasks = [
            task(shared(finish_ranges, batch), *(pieces[k] for pieces in rows))
            for k, batch in enumerate(batches)
        ]
        return [
            result for batch in self.chunks.progress.compute(name, *tasks) for result in batch
        ]

    def _quantiles(
        self, request: Request, levels: Mapping[Reading, Levels]
    ) -> dict[int, Floats]:
        """Return for each lane its quantiles, then their errors, and then n*."""
        lanes, edges, out = self.summary.lanes, {}, {}
        windows = {k: Windows(request, levels[k], lanes[k.lane].moments) for k in levels}
        for k in levels.keys() - self.buckets.keys():
            with np.errstate(over="ignore"):
                drawn = lanes[k.lane].drawn
                drawn = drawn if k.centre is None else np.sort(np.abs(drawn - k.centre))
            edges[k] = first_edges(drawn, windows[k].cdfs().extents())
        self._split(edges, {})
        while windows:  # a second time if a far value needs more of Harrell-Davis's tails
            windows = {k: windows[k].over(self.buckets[k]) for k in windows}
            cdfs = {k: windows[k].cdfs() for k in windows}
            reached = self._narrow({k: cdfs[k].extents() for k in cdfs})
            parts = collections.defaultdict(list)
            for k, part in self._finish(plan_ranges(windows, self.buckets, reached, TASK_ROWS)):
                parts[k].append(part)
            for k in cdfs:
                slots, depth = cdfs[k].finish(np.array(parts[k]))
                if lanes[k.lane].moments["count"] == 1:  # one row shows no spread
                    slots[1] = np.nan
                out[k.lane] = np.append(slots, cdfs[k].size)
                windows[k] = windows[k]._replace(depth=depth)
            windows = {k: each for k, each in windows.items() if each.depth is not None}
        return out

    def _means(self, request: Request, readings: list[Reading]) -> list[list[float]]:
        levels, positions = (plan := request.plan()).ends_of_means()
        steps = request._replace(options=request.options._replace(method="inverted_cdf"))
        quantiles = self._quantiles(steps, dict.fromkeys(readings, levels))
        ends = {k: quantiles[k.lane][np.array(positions)] for k in readings}
        sums = self.chunks.fold(_sum_between, partial(np.concatenate, axis=2), ends)
        return [
            [join_between(plan, j, ends[k][j, 0], ends[k][j, 1], s) for j, s in enumerate(each)]
            for k, each in zip(readings, sums, strict=True)
        ]

    def quantiles_at(self, levels: Floats, options: Options) -> Floats:
        request = request_statistics(Quantiles(even_levels(len(levels))), options)
        out, are_asked = np.full(levels.shape, np.nan), ~np.isnan(levels)
        usable = [k for k, lane in enumerate(self.summary.lanes) if lane.moments["count"]]
        asked = {k: np.unique(levels[are_asked[:, k], k]) for k in usable}
        wanted = {self._reading(k, options): asked[k] for k in usable if len(asked[k])}
        for k, quantiles in self._quantiles(request, wanted).items():
            rows = are_asked[:, k]
            out[rows, k] = quantiles[asked[k].searchsorted(levels[rows, k])]
        return out

    def estimate(self, request: Request) -> Estimates:
        plan, lanes, options = request.plan(), self.summary.lanes, request.options
        usable = [k for k, lane in enumerate(lanes) if lane.moments["count"]]
        readings, n = [self._reading(k, options) for k in usable], len(request.quantiles)
        slots, out = (
            np.full((len(lanes), plan.n_slots), np.nan),
            Estimates.empty(request, len(lanes)),
        )
        if request.means and usable:
            slots[usable, -plan.n_means :] = self._means(request, readings)
        if n:
            filled = plan.n_slots if request.with_errors else n
            levels = dict.fromkeys(readings, request.quantiles)
            for k, row in self._quantiles(request, levels).items():
                slots[k, :filled] = row[:filled]
        if request.deviations:
            medians = slots[:, plan.median_slot]
            centred = [k for k in usable if np.isfinite(medians[k])]
            levels = {
                self._reading(k, options, medians[k]): request.deviations for k in centred
            }
            for k, row in self._quantiles(request, levels).items():
                slots[k, n : n + plan.n_deviations] = row[: plan.n_deviations]
        for k, (flags, moments, _) in enumerate(lanes):
            count, total = moments["count"], moments["total"]
            out.sizes[k] = size = Windows(request, (), moments).cdfs().size if count else np.nan
            is_blurred = count > 0 and plan.blurs_counts(count, total, size)
            flags = flags & Flag.MISSING | Flag.COUNTS * is_blurred
            flags |= Flag.FRACTIONS * (options.ess == "sum" and looks_normalised(count, total))
            out.values[:, k] = plan.statistics(slots[k])
            out.flags[k] = flags | Flag.EMPTY * (not count)
        return out
