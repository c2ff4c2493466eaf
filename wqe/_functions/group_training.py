"""The groups of the weighted columns that a transformer is fitted on."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from wqe._engine.options import Options
from wqe._engine.reduction.groups import batch_width, reduce_columns_by_group
from wqe._engine.requests import request_statistics
from wqe._engine.shrinkage import column_priors, trust_in, trust_in_spread
from wqe._engine.statistics import Definition
from wqe._engine.threads import Threads
from wqe._inputs.arrays import Floats, Mask, Numbers
from wqe._inputs.keys import Groups, subdivide


class GroupTraining:
    """`parts` has the groups by each column of keys. An array ends in [column, group].

    `prior` is the size of `smooth`, or None for "auto".
    """

    def __init__(
        self,
        X: Numbers,
        weights: Numbers | None,
        parts: Sequence[Groups],
        options: Options,
        threads: Threads,
        prior: float | None,
    ) -> None:
        self._columns, self._threads = X.T, threads
        self._weights = None if weights is None else weights[:, 0]
        self.options, self.prior = options, prior
        steps = list(itertools.accumulate(parts, subdivide))
        self._groups = steps[-1]
        self.keys, self.pairs = [part.keys for part in parts], [s.keys for s in steps[1:]]

    def _reduce(self, definitions: Sequence[Definition], options: Options) -> Floats:
        request, weights = request_statistics(definitions, options), self._weights
        out, _, sizes = reduce_columns_by_group(
            request, self._columns, weights, self._groups, self._threads
        )
        self._sizes = sizes.T
        return out.transpose(0, 2, 1)

    def estimate(self, definitions: Sequence[Definition]) -> Floats:
        """Each group's own statistics, which are NaN if it has nothing usable."""
        return self._reduce(definitions, self.options)

    def estimate_by_type_7(self, definitions: Sequence[Definition]) -> Floats:
        """As `estimate` under the default method."""
        return self._reduce(definitions, self.options.as_type_7())

    def trusts(self) -> tuple[Floats, Floats]:
        """After an estimate: what a group's own centre counts for, and its own spread."""
        n_columns, n_rows = self._columns.shape
        priors = np.full((2, n_columns), self.prior or 0.0)
        width = batch_width(n_columns, n_rows)
        weights = np.broadcast_to(1.0, n_rows) if self._weights is None else self._weights

        def task(index: int) -> None:
            own = slice(index * width, (index + 1) * width)
            priors[:, own] = column_priors(
                self._columns[own], weights, self._groups, self._sizes[own]
            )

        if self.prior is None:
            self._threads.run(task, math.ceil(n_columns / width))
        for_centre, for_spread = priors[0, :, None], priors.min(axis=0)[:, None]
        return trust_in(self._sizes, for_centre), trust_in(self._sizes, for_spread)

    def spread_shown(self, is_zero: Mask) -> Floats:
        """A factor on the trust in a spread. Under "auto", few rows or ties show none."""
        if self.prior is not None:
            return np.ones(is_zero.shape)
        return np.where(is_zero, 0, trust_in_spread(self._sizes))
