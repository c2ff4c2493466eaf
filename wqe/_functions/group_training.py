"""The groups of the weighted columns that a transformer is fitted on."""

from collections.abc import Sequence

import numpy as np

from wqe._engine.groups import reduce_columns_by_group
from wqe._engine.options import Options
from wqe._engine.ranks import ascending, ranks_in_order
from wqe._engine.requests import request_statistics
from wqe._engine.shrinkage import prior_size, trust_in, trust_in_spread
from wqe._engine.statistics import Definition
from wqe._engine.threads import Threads
from wqe._inputs.arrays import Floats, Mask, Numbers
from wqe._inputs.keys import Groups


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

    def _priors(self, k: int, of_spread: bool) -> tuple[float, float]:
        """What "auto" means in a column: for a centre, and for a spread.

        Groups that share a centre can still differ in how far their ranks lie from the middle.
        """
        x, sizes, rows = self._columns[k], self._sizes[k], ascending(self._columns[k])
        w = np.ones(len(rows)) if self._weights is None else self._weights[rows].astype(float)
        if not w.any():
            return np.inf, np.inf
        w /= w.max()
        ranks, codes = ranks_in_order(x[rows], w), self.groups.codes[rows]
        centre = prior_size(ranks, w, codes, sizes)
        spread = prior_size(np.abs(ranks - 0.5), w, codes, sizes) if of_spread else np.inf
        return centre, min(centre, spread)

    def trusts(self, of_spread: bool) -> tuple[Floats, Floats]:
        """After an estimate: what a group's own centre counts for, and its own spread."""
        priors = np.full((len(self._columns), 2), self.prior or 0.0)
        if self.prior is None:
            self._threads.run(
                lambda k: np.copyto(priors[k], self._priors(k, of_spread)), len(priors)
            )
        return trust_in(self._sizes, priors[:, :1]), trust_in(self._sizes, priors[:, 1:])

    def spread_shown(self, is_zero: Mask) -> Floats:
        """A factor on the trust in a spread. Under "auto", few rows or ties show none."""
        if self.prior is not None:
            return np.ones(is_zero.shape)
        return np.where(is_zero, 0, trust_in_spread(self._sizes))
