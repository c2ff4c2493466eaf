"""Maps columns to a uniform or normal distribution through their weighted quantiles."""

from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from wqe._engine.options import Ess, Method
from wqe._engine.requests import define_quantiles
from wqe._engine.stored import require, require_array
from wqe._engine.threads import Threads, split
from wqe._functions.docs import documented
from wqe._functions.training import Training
from wqe._inputs.arguments import check_choice, check_count
from wqe._inputs.arrays import Floats
from wqe._kernels.columns.knots import interpolate
from wqe.preprocessing._columnwise import InvertibleTransformer

# Normal output is clipped where scikit-learn clips it, at about 5.2.
_NORMAL_LIMIT = -float(ndtri(1e-7 - np.spacing(1)))


def _heights_of_ties(knots: Floats, references: Floats) -> Floats:
    """Equal knots map to the middle of their references, and the extremes to 0 and 1."""
    heights = (references + references[np.searchsorted(knots, knots)]) / 2
    return np.where(knots == knots[0], 0, np.where(knots == knots[-1], 1, heights))


@documented
class WeightedQuantileTransformer(InvertibleTransformer):
    """Map each column to its weighted rank, or to the normal score of that rank.

    Without weights and with the default options it equals scikit-learn's
    ``QuantileTransformer(subsample=None)``. Values beyond the outer knots map to the
    ends of the output range.

    Parameters
    ----------
    n_quantiles : int, default 1000
        The number of knots. There are never more than rows of positive weight or, with
        ``ess="sum"``, than the counts add up to.
    output_distribution : {"uniform", "normal"}, default "uniform"
        The distribution of the output.
    {half_life}
    {method_options}
    {n_jobs}

    Attributes
    ----------
    quantiles_ : ndarray of shape (n_knots, n_features)
        The knots.
    references_ : ndarray of shape (n_knots,)
        Their probabilities.
    n_quantiles_ : int
        Their number.

    Examples
    --------
    >>> WeightedQuantileTransformer().fit_transform([[1], [10], [1000]]).ravel()
    array([0. , 0.5, 1. ])
    """

    n_quantiles: int
    output_distribution: str

    def __init__(
        self,
        *,
        n_quantiles: int = 1000,
        output_distribution: str = "uniform",
        half_life: float | None = None,
        method: Method = "hf",
        type: int = 7,
        width: float | None = None,
        ess: Ess = "kish",
        n_jobs: int | None = None,
    ) -> None:
        self._store(locals())

    def _check_parameters(self) -> None:
        check_count("n_quantiles", self.n_quantiles, 1)
        check_choice("output_distribution", self.output_distribution, ("uniform", "normal"))

    def _fit(self, training: Training) -> None:
        self.n_quantiles_ = max(round(min(training.count_rows(), int(self.n_quantiles))), 1)
        training.check_room("n_quantiles", self.n_quantiles_)
        self.references_ = np.linspace(0, 1, self.n_quantiles_)
        self.quantiles_ = training.estimate(define_quantiles(self.references_)[0])

    def _transform(self, X: Any) -> Any:
        self._require_fitted_state()  # the kernel trusts these shapes
        knots = np.ascontiguousarray(self.quantiles_.T)
        references = np.ascontiguousarray(self.references_)
        empty = np.isnan(knots[:, 0])
        ties = np.array([_heights_of_ties(column, references) for column in knots])
        out = np.empty_like(X)
        threads = Threads(self.n_jobs)
        parts = [slice(*part) for part in split(len(X), threads.count)]
        normal = self.output_distribution == "normal"

        def task(k: int) -> None:
            # Ranks near 1 need double precision if they are to become normal scores.
            rows = X[parts[k]].astype(np.float64, copy=False) if normal else X[parts[k]]
            ranks = np.empty_like(rows) if normal else out[parts[k]]
            interpolate(rows, knots, references, ties, ranks)
            if normal:
                np.clip(
                    ndtri(ranks, out=ranks),
                    -_NORMAL_LIMIT,
                    _NORMAL_LIMIT,
                    out[parts[k]],
                )

        threads.run(task, len(parts))
        out[:, empty] = np.nan
        return out

    def _inverse_transform(self, X: Any) -> Any:
        self._check_width(X, self.n_features_in_)
        out = np.empty_like(X)
        for k, knots in enumerate(self.quantiles_.T):
            ranks = X[:, k].astype(np.float64)
            if self.output_distribution == "normal":
                clipped = np.abs(ranks) >= _NORMAL_LIMIT - 1e-6
                ranks = np.where(clipped, ranks > 0, ndtr(ranks))
            out[:, k] = np.interp(ranks, self.references_, knots)
        out[np.isnan(X)] = np.nan
        return out

    def _require_fitted_state(self) -> None:
        require_array(self.references_, (self.n_quantiles_,), "references_")
        require_array(self.quantiles_, (self.n_quantiles_, self.n_features_in_), "quantiles_")
        require(self.n_quantiles_ and (np.diff(self.references_) > 0).all(), "references_")
        knots = self.quantiles_[:, ~np.isnan(self.quantiles_).all(axis=0)]
        require(np.isfinite(knots).all() and (knots[1:] >= knots[:-1]).all(), "quantiles_")
