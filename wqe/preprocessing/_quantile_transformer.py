"""Maps columns to a uniform or normal distribution through their weighted quantiles."""

from __future__ import annotations  # so that `help` shows types by their names

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
from scipy.special import ndtr, ndtri

from wqe._engine.options import STEP_METHODS, Ess, Method
from wqe._engine.requests import define_quantiles
from wqe._engine.stored import REAL, require, require_array
from wqe._engine.threads import Threads, split
from wqe._fitting.rows import Rows
from wqe._fitting.table import describe_features, value_positions
from wqe._inputs.arguments import check_choice, check_count, check_flag
from wqe._inputs.arrays import Floats, Numbers
from wqe._inputs.durations import HalfLife
from wqe._inputs.levels import even_levels
from wqe._inputs.messages import warn
from wqe._inputs.sparse import as_canonical_csc
from wqe._kernels.columns.knots import interpolate, interpolate_stored
from wqe._kernels.selection.selector import Finding
from wqe.preprocessing._columnwise import (
    Accepted,
    ColumnwiseTransformer,
    check_subsampling,
    writable,
)
from wqe.preprocessing._later import constructor

# Normal output is clipped where scikit-learn clips it, at about 5.2.
_NORMAL_LIMIT = -float(ndtri(1e-7 - np.spacing(1)))


def _without_negatives(X: Any) -> Any:
    if scipy.sparse.issparse(X) and (X.data < 0).any():
        raise ValueError(
            "WeightedQuantileTransformer only accepts non-negative sparse matrices, since "
            "implicit zeros stay zeros; use ignore_implicit_zeros=True, or X.toarray()"
        )
    return X


class WeightedQuantileTransformer(ColumnwiseTransformer):
    """Map each column to its weighted rank, or to the normal score of that rank.

    With ``method="averaged_inverted_cdf"`` it equals scikit-learn 1.10's
    ``QuantileTransformer(subsample=None)``, and by default that of earlier releases.
    Values beyond the outer knots map to the ends of the output range. Of a sparse matrix
    only the stored values are mapped.

    Parameters
    ----------
    n_quantiles : int, default 1000
        The number of knots. Under a continuous method there are never more than rows of
        positive weight or, with ``ess="sum"``, than the counts add up to.
    output_distribution : {"uniform", "normal"}, default "uniform"
        The distribution of the output.
    ignore_implicit_zeros : bool, default False
        Learn from the stored values of a sparse matrix alone. Otherwise none may be
        negative, so that the implicit zeros have the lowest rank.
    subsample, random_state : optional
        Accepted as in scikit-learn. They change nothing, since every row is used.
    copy : bool, default True
        If False, transform in place where that is possible.
    half_life : float or duration, optional
        The age at which a weight has halved: in rows or, with times, a span such as "30D".
    time_column : str or int, optional
        The name or position of the times, which are not in the output.
    method, type, width, ess
        As in `wqe.quantile`. If the weights are counts, pass ``ess="sum"``.
    n_jobs : int, optional
        The number of threads; -1 is one for each processor. It changes no result.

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

    ignore_implicit_zeros: bool = False
    subsample: int | None = None
    random_state: Any = None
    copy: bool = True

    @constructor(later=["time_column"])
    def __init__(
        self,
        *,
        n_quantiles: int = 1000,
        output_distribution: str = "uniform",
        ignore_implicit_zeros: bool = False,
        subsample: int | None = None,
        random_state: Any = None,
        copy: bool = True,
        half_life: HalfLife | None = None,
        time_column: str | int | None = None,
        method: Method = "hf",
        type: int = 7,
        width: float | None = None,
        ess: Ess = "kish",
        n_jobs: int | None = None,
    ) -> None:
        self.n_quantiles = n_quantiles
        self.output_distribution = output_distribution
        self.ignore_implicit_zeros = ignore_implicit_zeros
        self.subsample = subsample
        self.random_state = random_state
        self.copy = copy
        self.half_life = half_life
        self.time_column = time_column
        self.method = method
        self.type = type
        self.width = width
        self.ess = ess
        self.n_jobs = n_jobs

    def _check_parameters(self) -> None:
        check_count("n_quantiles", self.n_quantiles, 1)
        check_choice("output_distribution", self.output_distribution, ("uniform", "normal"))
        check_flag("ignore_implicit_zeros", self.ignore_implicit_zeros)
        check_flag("copy", self.copy)
        check_subsampling(self.subsample, self.random_state)

    def _accepted_input(self) -> Accepted:
        # Only under these options do implicit zeros give other numbers than dense ones.
        zeros_differ = self.ignore_implicit_zeros or self.output_distribution == "normal"
        prepare = None if self.ignore_implicit_zeros else _without_negatives
        return Accepted(
            sparse=True, sparse_output=True, sparse_frames=zeros_differ, prepare=prepare
        )

    def _fit(self, rows: Rows) -> None:
        if self.ignore_implicit_zeros and not rows.is_sparse:
            warn(
                "X is dense, so it has no implicit zeros for ignore_implicit_zeros, and its "
                "zeros count; replace them with NaN to leave them out",
                UserWarning,
            )
        stored_only = rows.is_sparse and self.ignore_implicit_zeros
        rows.with_zeros = not stored_only
        self.n_quantiles_ = int(self.n_quantiles)
        if rows.settings.options.method not in STEP_METHODS:  # a step can lie at any level
            self.n_quantiles_ = max(round(min(rows.count(), self.n_quantiles_)), 1)
        rows.check_room("n_quantiles", self.n_quantiles_)
        self.references_ = even_levels(self.n_quantiles_)
        levels = define_quantiles(self.references_)[0]
        knots, findings = rows.estimate(levels, silenced=Finding.EMPTY if stored_only else 0)
        if stored_only:  # a column with no stored value is all zeros
            knots[:, findings & (Finding.EMPTY | Finding.MISSING) == Finding.EMPTY] = 0
        if stored_only and self.output_distribution == "uniform":
            self._warn_if_flattened(rows, knots)
        self.quantiles_ = np.asfortranarray(knots)  # the kernel reads a column at a time

    def _warn_if_flattened(self, rows: Rows, knots: Floats) -> None:
        """Stored values that are all equal map to 0, which the implicit zeros are too."""
        flat = (knots[0] == knots[-1]) & (knots[0] != 0)
        if flat.any():
            rows.with_zeros = True
            flat &= np.less(*rows.extremes())
        if flat.any():
            warn(
                f"the stored values of {describe_features(self, np.flatnonzero(flat))} tie, "
                "so they become 0 like the implicit zeros; set ignore_implicit_zeros=False",
                UserWarning,
            )

    def _knots_shape(self) -> tuple[int, int]:
        return self.n_quantiles_, len(value_positions(self))

    def _map(self, kernel: Callable[..., None], x: Numbers, out: Numbers) -> None:
        """Write the output for x, given a kernel that takes it, the knots and its ranks."""
        require_array(self.references_, (self.n_quantiles_,), "references_", REAL)
        require_array(self.quantiles_, self._knots_shape(), "quantiles_", REAL)
        knots = np.ascontiguousarray(self.quantiles_.T, np.float64)
        heights = np.ascontiguousarray(self.references_, np.float64)
        if self.output_distribution == "uniform":
            kernel(x, knots, heights, out)
            return
        # Ranks near 1 need double precision if they are to become normal scores.
        ranks = x.astype(np.float64)
        kernel(ranks, knots, heights, ranks)
        np.clip(ndtri(ranks, out=ranks), -_NORMAL_LIMIT, _NORMAL_LIMIT, out)

    def _stored(self, X: Any) -> Any:
        return writable(as_canonical_csc(X), self.copy)

    def _transform(self, X: Any) -> Any:
        if scipy.sparse.issparse(X):
            X = self._stored(X)
            if not self.ignore_implicit_zeros:
                _without_negatives(X)
            bounds, values = X.indptr.astype(np.intp), X.data[:, None]
            self._map(lambda x, *others: interpolate_stored(x, bounds, *others), values, values)
            return X
        out = np.empty_like(X) if self.copy or not X.flags.writeable else X
        threads = Threads(self.n_jobs)
        parts = [slice(*part) for part in split(len(X), threads.count)]
        threads.run(lambda k: self._map(interpolate, X[parts[k]], out[parts[k]]), len(parts))
        return out

    def _inverse_transform(self, X: Any) -> Any:
        self._check_width(X)
        if scipy.sparse.issparse(X):
            X = self._stored(X)
            columns = np.split(X.data, X.indptr[1:-1])
        else:
            X = writable(X, self.copy)
            columns = list(X.T)
        for column, knots in zip(columns, self.quantiles_.T, strict=True):
            ranks = column.astype(np.float64)
            if self.output_distribution == "normal":
                clipped = np.abs(ranks) >= _NORMAL_LIMIT - 1e-6
                ranks = np.where(clipped, ranks > 0, ndtr(ranks))
            column[:] = np.where(
                np.isnan(ranks), np.nan, np.interp(ranks, self.references_, knots)
            )
        return X

    def inverse_transform(self, X: Any) -> Any:
        """Map ranks or normal scores back to the original scale.

        Parameters
        ----------
        X : array_like of shape (n_samples, n_features_out)
            Output of `transform`.

        Returns
        -------
        array_like of shape (n_samples, n_features)
            For Dask input it is lazy.
        """
        return self._apply(X, inverse=True)

    def _opened(self, state: dict[str, Any], version: int) -> dict[str, Any]:
        if "quantiles_" in state:
            state["quantiles_"] = np.asfortranarray(state["quantiles_"])
        return super()._opened(state, version)

    def _require_fitted_state(self) -> None:
        super()._require_fitted_state()
        require_array(self.references_, (self.n_quantiles_,), "references_", REAL)
        require_array(self.quantiles_, self._knots_shape(), "quantiles_", REAL)
        require(self.n_quantiles_ and (np.diff(self.references_) > 0).all(), "references_")
        knots = self.quantiles_[:, ~np.isnan(self.quantiles_).all(axis=0)]
        require(np.isfinite(knots).all() and (knots[1:] >= knots[:-1]).all(), "quantiles_")
