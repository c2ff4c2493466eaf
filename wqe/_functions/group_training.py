"""The groups of the weighted columns that a transformer is fitted on."""

import math
from collections.abc import Sequence

import numpy as np

from wqe._engine.groups import batch_width, reduce_columns_by_group
from wqe._engine.options import Options
from wqe._engine.ranks import ascending, by_group
from wqe._engine.requests import request_statistics
from wqe._engine.shrinkage import prior_size, trust_in, trust_in_spread
from wqe._engine.statistics import Definition
from wqe._engine.threads import Threads
from wqe._inputs.arrays import Floats, Mask, Numbers
from wqe._inputs.keys import Groups, one_group, side_by_side
from wqe._kernels.columns.ranks import rank_sorted


class GroupTraining:
    """`prior` is the size of `smooth`, or None for "auto". An array ends in [column, group]."""

    def __init__(
        self,
        X: Numbers,
        weights: Numbers | None,
        groups: Groups,
        options: Options,
        threads: Threads,
        prior: float | None,
    ) -> None:
        self._columns, self._threads = X.T, threads
        self._weights = None if weights is None else weights[:, 0]
        self.groups, self.options, self.prior = groups, options, prior

    def _reduce(self, definitions: Sequence[Definition], options: Options) -> Floats:
        request, weights = request_statistics(definitions, options), self._weights
        out, _, sizes = reduce_columns_by_group(
            request, self._columns, weights, self.groups, self._threads
        )
        self._sizes = sizes.T
        return out.transpose(0, 2, 1)

    def estimate(self, definitions: Sequence[Definition]) -> Floats:
        """Each group's own statistics, which are NaN if it has nothing usable."""
        return self._reduce(definitions, self.options)

    def estimate_by_type_7(self, definitions: Sequence[Definition]) -> Floats:
        """As `estimate` under the default method, which keeps ties exact."""
        return self._reduce(definitions, self.options._replace(method="hf", type=7))

    def _priors(self, columns: slice, of_spread: bool) -> Floats:
        """What "auto" means in some columns: a row for their centres, and one for spreads.

        Groups that share a centre can still differ in how far their ranks lie from the middle.
        """
        x, sizes = self._columns[columns].astype(np.float64).ravel(), self._sizes[columns]
        count, n = len(sizes), self._columns.shape[1]
        rows, bounds = by_group(
            ascending(x), side_by_side(one_group(n), count) if count > 1 else None
        )
        w = np.ones(len(rows))
        if self._weights is not None:
            w = np.tile(self._weights, count).take(rows).astype(np.float64)
            w /= w.max(initial=0) or 1
        ranks, codes = (
            rank_sorted(x.take(rows), w, bounds),
            side_by_side(self.groups, count).codes.take(rows),
        )
        centre = prior_size(ranks, w, codes, sizes)
        spread = prior_size(np.abs(ranks - 0.5), w, codes, sizes) if of_spread else np.inf
        return np.array([centre, np.minimum(centre, spread)])

    def trusts(self, of_spread: bool) -> tuple[Floats, Floats]:
        """After an estimate: what a group's own centre counts for, and its own spread."""
        priors = np.full((2, len(self._columns)), self.prior or 0.0)
        width = batch_width(*self._columns.shape)

        def task(index: int) -> None:
            columns = slice(index * width, (index + 1) * width)
            priors[:, columns] = self._priors(columns, of_spread)

        if self.prior is None:
            self._threads.run(task, math.ceil(len(self._columns) / width))
        return trust_in(self._sizes, priors[0, :, None]), trust_in(
            self._sizes, priors[1, :, None]
        )

    def spread_shown(self, is_zero: Mask) -> Floats:
        """A factor on the trust in a spread. Under "auto", few rows or ties show none."""
        if self.prior is not None:
            return np.ones(is_zero.shape)
        return np.where(is_zero, 0, trust_in_spread(self._sizes))
