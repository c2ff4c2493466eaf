"""Chooses the errors that a fit learns its limits from."""

from typing import Any, NamedTuple

import numpy as np

from wqe._engine.options import Options
from wqe._inputs.arrays import Floats, Indices
from wqe.regression._calibration import Calibration
from wqe.regression._dependence import count_redundancy, do_persist, does_recall


class Calibrator(NamedTuple):
    """The outcomes and the settings of one fit."""

    y: Floats
    weights: Floats
    originals: Indices  # from `find_originals`
    groups: Any
    confidence: float
    bandwidth: float | None
    options: Options

    def _learn(
        self, rows: Indices, predictions: Floats, bandwidth: float | None
    ) -> Calibration:
        y, originals = self.y[rows], self.originals[rows]
        groups = None if self.groups is None else np.asarray(self.groups)[rows]
        return Calibration.learn(
            y,
            predictions,
            # A row that is tested k times shares its weight among its k errors.
            self.weights[rows] / np.bincount(rows)[rows],
            redundancy=count_redundancy(y - predictions, originals, groups, self.options),
            confidence=self.confidence,
            bandwidth=bandwidth,
            floor=0.0 if self.y[self.originals >= 0].min() >= 0 else -np.inf,
            options=self.options,
        )

    def learn(self, rows: Indices, held_out: Floats) -> Calibration:
        """Return the main calibration, from predictions by models that never saw these rows."""
        calibration = self._learn(rows, held_out, self.bandwidth)
        calibration.warn_if_thin()
        calibration.warn_if_not_repeats(self.y[rows])
        return calibration

    def guards(self, rows: Indices, held_out: Floats, fitted: Floats) -> list[Calibration]:
        """Return those that hold where folds mislead. `fitted` is by the final model."""
        errors, present = self.y[rows] - held_out, np.flatnonzero(self.originals >= 0)
        guards = []
        # The rows near one prediction may all be from one period or cluster.
        if self.bandwidth is None and do_persist(rows, errors):
            guards.append(self._learn(rows, held_out, np.inf))
        # The folds' models may all differ from the final one, as they do over a wild outcome.
        if not does_recall(self.y[present] - fitted, errors):
            guards.append(self._learn(present, fitted, self.bandwidth))
        return guards
