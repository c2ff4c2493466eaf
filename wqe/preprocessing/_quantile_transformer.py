"""Maps columns to a uniform or normal distribution through their weighted quantiles."""

from __future__ import annotations  # so that `help` shows types by their names

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
from scipy.special import ndtr, ndtri

from wqe._engine.options import Ess, Method
from wqe._engine.requests import define_quantiles
from wqe._engine.threads import Threads, split
from wqe._fitting.groups import group_by_keys
from wqe._fitting.maps import GroupMaps, count_knots, learn_maps
from wqe._fitting.rows import Rows
from wqe._fitting.table import describe_features, value_positions
from wqe._inputs.arguments import check_choice, check_count, check_flag
from wqe._inputs.arrays import Floats, Indices, Numbers
from wqe._inputs.durations import HalfLife
from wqe._inputs.levels import even_levels
from wqe._inputs.messages import warn
from wqe._inputs.sparse import as_canonical_csc
from wqe._kernels.columns.knots import interpolate, interpolate_stored
from wqe._kernels.selection.selector import Finding
from wqe.preprocessing._columnwise import (
    Accepted,
    check_subsampling,
    writable,
)
from wqe.preprocessing._groupwise import InvertedByGroup

# Normal output is clipped where scikit-learn clips it, at about 5.2.
_NORMAL_LIMIT = -float(ndtri(1e-7 - np.spacing(1)))


def _write_normal_scores(ranks: Floats, out: Numbers) -> None:
    np.clip(ndtri(ranks, out=ranks), -_NORMAL_LIMIT, _NORMAL_LIMIT, out)


def _without_negatives(X: Any) -> Any:
    if scipy.sparse.issparse(X) and (X.data < 0).any():
        raise ValueError(
            "WeightedQuantileTransformer only accepts non-negative sparse matrices, since "
            "implicit zeros stay zeros; use ignore_implicit_zeros=True, or X.toarray()"
        )
    return X


class WeightedQuantileTransformer(InvertedByGroup):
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
    group_column : str, int or list of them, optional
        Learn within the groups of these columns of keys.
    nested : bool, default False
        The keys run from coarse to fine, as in ``["region", "store"]``. A group then moves
        towards its parent, and an unseen or missing child is treated as its parent.
    smooth : "auto" or float, default "auto"
        How far a row's rank in its group moves towards its rank among all the rows. "auto"
        moves it as far as the groups are alike. With a number, a group of so many rows moves
        halfway. 0 gives a separate transformer for each group.
    half_life : float or duration, optional
        The age at which a weight has halved: in rows or, with times, a span such as "30D".
        Each group counts ages from its own last row.
    time_column : str or int, optional
        The name or position of the times.
    passthrough : bool, default False
        Keep the columns of keys and times in the output, in place and unchanged. A frame then
        gives a frame.
    method, type, width, ess
        As in `wqe.quantile`. If the weights are counts, pass ``ess="sum"``.
    n_jobs : int, optional
        The number of threads; -1 is one for each processor. It changes no result.

    Attributes
    ----------
    quantiles_ : ndarray of shape (n_knots, n_features)
        The knots of all the rows.
    references_ : ndarray of shape (n_knots,)
        Their probabilities.
    n_quantiles_ : int
        Their number.
    groups_ : ndarray of shape (n_groups,)
        With `group_column`, the keys, sorted. Those of several columns are tuples.
    group_sizes_ : ndarray of shape (n_groups, n_features)
        Each group's effective sample size.
    smooth_ : ndarray of shape (n_features,)
        The size of a group that moves halfway: `smooth`, or what "auto" found.
        Under "auto", one that clearly differs moves less than this says.

    Examples
    --------
    >>> WeightedQuantileTransformer().fit_transform([[1], [10], [1000]]).ravel()
    array([0. , 0.5, 1. ])
    """

    _group_maps: GroupMaps | None

    def __init__(
        self,
        *,
        n_quantiles: int = 1000,
        output_distribution: str = "uniform",
        ignore_implicit_zeros: bool = False,
        subsample: int | None = None,
        random_state: Any = None,
        copy: bool = True,
        group_column: str | int | list[str | int] | None = None,
        nested: bool = False,
        smooth: float | str = "auto",
        half_life: HalfLife | None = None,
        time_column: str | int | None = None,
        passthrough: bool = False,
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
        self.group_column = group_column
        self.nested = nested
        self.smooth = smooth
        self.half_life = half_life
        self.time_column = time_column
        self.passthrough = passthrough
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
        has_keys = self.group_column is not None
        prepare = None if self.ignore_implicit_zeros else _without_negatives
        return Accepted(
            sparse=True,
            sparse_output=True,
            sparse_frames=zeros_differ and not has_keys,
            prepare=prepare,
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
        n_quantiles, groups = int(self.n_quantiles), group_by_keys(self, rows, [])
        self.n_quantiles_ = int(count_knots(rows.count(), n_quantiles, rows.settings.options))
        rows.check_room("n_quantiles", self.n_quantiles_)
        self.references_ = even_levels(self.n_quantiles_)
        levels = define_quantiles(self.references_)[0]
        knots, findings = rows.estimate(levels, silenced=Finding.EMPTY if stored_only else 0)
        if stored_only:  # a column with no stored value is all zeros
            knots[:, findings & (Finding.EMPTY | Finding.MISSING) == Finding.EMPTY] = 0
        if stored_only and self.output_distribution == "uniform":
            self._warn_if_flattened(rows, knots)
        self.quantiles_ = np.asfortranarray(knots)  # the kernel reads a column at a time
        self._group_maps = None
        if groups is not None:
            self._group_statistics, self._group_maps = learn_maps(groups, n_quantiles, knots.T)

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

    def _map(self, kernel: Callable[..., None], x: Numbers, out: Numbers) -> None:
        """Write the output for x, given a kernel that takes it, the knots and its ranks."""
        knots = np.ascontiguousarray(self.quantiles_.T, np.float64)
        heights = np.ascontiguousarray(self.references_, np.float64)
        if not len(heights) or knots.shape != (len(value_positions(self)), len(heights)):
            raise ValueError(
                "quantiles_ must have a row for each of references_ and a column for each "
                f"feature, not the shape {self.quantiles_.shape}; call fit again"
            )
        if self.output_distribution == "uniform":
            kernel(x, knots, heights, out)
            return
        # Ranks near 1 need double precision if they are to become normal scores.
        ranks = x.astype(np.float64)
        kernel(ranks, knots, heights, ranks)
        _write_normal_scores(ranks, out)

    def _statistics_at(self, places: Indices) -> list[Any]:
        return [places]

    def _by_groups_maps(self, x: Numbers, places: Indices, *, inverse: bool) -> Floats:
        assert self._group_maps is not None
        return self._group_maps.apply(x, places, Threads(self.n_jobs), inverse=inverse)

    def _ranks_in(self, output: Numbers) -> Floats:
        ranks = output.astype(np.float64)
        if self.output_distribution == "uniform":
            return ranks
        return np.where(np.abs(ranks) >= _NORMAL_LIMIT - 1e-6, ranks > 0, ndtr(ranks))

    def _stored(self, X: Any) -> Any:
        return writable(as_canonical_csc(X), self.copy)

    def _transform(self, X: Any, places: Indices | None = None) -> Any:
        if places is not None:
            ranks = self._by_groups_maps(X, places, inverse=False)
            if self.output_distribution == "normal":
                _write_normal_scores(ranks, ranks)
            return ranks.astype(X.dtype, copy=False)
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

    def _inverse_transform(self, X: Any, places: Indices | None = None) -> Any:
        self._check_width(X)
        if places is not None:
            values = self._by_groups_maps(self._ranks_in(X), places, inverse=True)
            return values.astype(X.dtype, copy=False)
        if scipy.sparse.issparse(X):
            X = self._stored(X)
            columns = np.split(X.data, X.indptr[1:-1])
        else:
            X = writable(X, self.copy)
            columns = list(X.T)
        for column, knots in zip(columns, self.quantiles_.T, strict=True):
            ranks = self._ranks_in(column)
            column[:] = np.where(
                np.isnan(ranks), np.nan, np.interp(ranks, self.references_, knots)
            )
        return X

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        maps = state.pop("_group_maps", None)
        return state if maps is None else state | {"_group_maps": maps.stored()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        groups, maps = self._group_statistics, vars(self).get("_group_maps")
        self._group_maps = None if groups is None else GroupMaps.opened(maps, groups.parents())
