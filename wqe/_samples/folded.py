"""One column of rows without each of its folds in turn, as the lanes of one sample.

Cross-fitting then runs the code of a fit once, and the lanes share what they can of its work.
A *segment* is the rows of one group in one fold.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np

from wqe._core.requests import Request
from wqe._input.arrays import Floats, Indices, Mask
from wqe._input.keys import Groups, one_group
from wqe._kernels.groups.folds import copy_cells
from wqe._kernels.groups.keys import group_bounds, group_rows
from wqe._kernels.groups.scores import N_BUCKETS, weigh_left_out
from wqe._kernels.selection.left_out import MOST_LEVELS, reduce_left_out
from wqe._samples.sample import Estimates, Gathered, Piece, Sample, Sides

_PIECE = 1 << 17  # rows, which stay in cache from their copy to their use


@dataclass(eq=False, kw_only=True)
class Folded(Sample):
    """Lane k lacks fold k. The last fold has no usable rows, so the last lane has them all."""

    folds: Indices
    n_lanes: int
    # The rows without keys, and the estimates of each request, for any number of key columns.
    known: dict[Request | None, Any] = field(default_factory=dict)
    _grouped: Any = field(default=None, init=False)  # the same rows by these groups

    @property
    def shape(self) -> tuple[int, int]:
        return self.n_lanes, super().shape[1]

    def batches(self) -> list[slice]:
        return [slice(None)]

    def take(self, rows: Indices | slice) -> Sample:
        """Return them with no fold left out."""
        return Sample(self.values, self.weights, self.options, self.threads).take(rows)

    def _written_out(self) -> Sample:
        values = np.where(self.folds == np.arange(self.n_lanes)[:, None], np.nan, self.values)
        return Sample(values, self.weights, self.options, self.threads, self.groups)

    def map(self, function: Callable[..., Sample], *arguments: Any) -> Sample:
        return function(self._written_out(), *arguments)

    def sides(self, points: Floats) -> Sides:
        return self._written_out().sides(points)

    def _by_segment(self) -> tuple[Floats, Indices]:
        codes, (n_lanes, n_groups) = self.folds, self.shape
        if self.groups is not None:
            codes = np.multiply(self.groups.given_codes, n_lanes, dtype=np.intp)
            np.maximum(np.add(codes, self.folds, out=codes), -1, out=codes)
        bounds = group_bounds(codes, n_groups * n_lanes)
        return group_rows(codes, bounds, self.values[0], self.all_weights()[0]), bounds

    def gathered(self) -> "Segments":
        if self.groups is None:
            pairs, bounds = self.known[None] = self.known.get(None) or self._by_segment()
        else:
            pairs, bounds = self._grouped = self._grouped or self._by_segment()
        fields = pairs.T[:1], pairs.T[1:], self.options, self.threads
        return Segments(*fields, bounds=bounds, pairs=pairs, n_lanes=self.n_lanes)

    def _reduce(self, request: Request) -> Estimates:
        if self.groups is not None:  # a copy, so that this sample does not keep the rows
            return replace(self).gathered()._reduce(request)
        if request not in self.known:
            self.known[request] = self.gathered()._reduce(request)
        estimates: Estimates = self.known[request]
        return estimates

    def weigh_buckets(
        self, w: Floats, knots: Floats, above: Groups | None, parents: Indices
    ) -> tuple[Floats, Any]:
        n_families, codes = knots.shape[1], cast(Groups, self.groups).given_codes
        out = np.zeros((self.n_lanes, 2 * n_families + len(parents), N_BUCKETS))
        rows, lines = self.gathered(), 2 * n_families + np.arange(len(parents))
        weigh_left_out(rows.pairs, rows.bounds, parents, knots, out, lines)
        if codes.min() < 0:  # those rows are still ranked in their families
            above, families = above or one_group(self.n_rows), np.arange(n_families)
            rest = Groups(above.keys, np.where(codes < 0, above.codes, -1))
            rows = replace(self, groups=rest).gathered()
            weigh_left_out(rows.pairs, rows.bounds, families, knots, out, 2 * families)
        return out, None


@dataclass(eq=False, kw_only=True)
class Segments(Gathered):
    """The bounds are those of the segments. A cell's rows are copied when they are needed."""

    changed: list[Piece] = field(default_factory=list)

    def some(self, cells: Indices) -> Gathered:
        return self.with_pairs(*copy_cells(self.pairs, self.bounds, cells, self.n_lanes))

    def put(self, cells: Indices, rows: Gathered) -> None:
        self.changed.append((cells, rows))

    def pieces(self, wanted: Mask | None = None) -> Iterator[Piece]:
        (n_lanes, n_groups), starts = self.shape, self.bounds[: -1 : self.n_lanes]
        wanted = np.ones(self.shape, bool) if wanted is None else wanted.reshape(self.shape)
        _, firsts = np.unique(starts * n_lanes // (_PIECE * self.threads.n), return_index=True)
        for start, stop in itertools.pairwise([*firsts.tolist(), n_groups]):
            lanes, groups = np.nonzero(wanted[:, start:stop])
            if len(cells := lanes * n_groups + groups + start):
                yield cells, self.some(cells)
        yield from self.changed

    def heaviest(self) -> Floats:
        own = super().heaviest().reshape(-1, self.n_lanes).T.copy()
        return np.ravel([np.fmax.reduce(np.delete(own, k, 0)) for k in range(len(own))])

    def _reduce(self, request: Request) -> Estimates:
        plan, out = request.plan(), Estimates.empty(request, *self.shape)
        out.flags[:], out.sizes[:] = 0, np.nan
        if 0 < plan.n_slots == plan.n_quantiles <= MOST_LEVELS:
            arrays = self.pairs, self.bounds
            self.threads.over(
                lambda a, b: reduce_left_out(plan, *arrays, a, b, out.values, out.sizes),
                self.shape[1],
            )
        values, flags, sizes = out.reshaped(out.sizes.size)
        for cells, rows in self.pieces(np.isnan(sizes)):
            rest = rows._reduce(request).reshaped(rows.shape[1])
            values[:, cells], flags[cells], sizes[cells] = rest
        return out
