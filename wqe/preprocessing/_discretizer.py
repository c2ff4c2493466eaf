"""Bins columns at weighted quantiles."""

from __future__ import annotations  # so that `help` shows types by their names

from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from sklearn import get_config

from wqe._engine.options import NUMPY_METHODS, Ess, Method, Options, check_options
from wqe._engine.requests import define_quantiles
from wqe._fitting.rows import Rows
from wqe._fitting.table import describe_features
from wqe._inputs.arguments import check_choice, check_count, is_number
from wqe._inputs.arrays import Data, Floats
from wqe._inputs.durations import HalfLife
from wqe._inputs.levels import even_levels
from wqe._inputs.messages import warn
from wqe._kernels.selection.selector import Finding
from wqe.preprocessing._columnwise import (
    FLOATS,
    Accepted,
    ColumnwiseTransformer,
    check_subsampling,
)

# A bin this narrow is there by rounding: scikit-learn's bound, and for small edges a share.
_NARROWEST, _NARROWEST_FRACTION = 1e-8, 1e-12


def _least_widths(edges: Floats) -> Floats:
    return np.minimum(_NARROWEST_FRACTION * np.abs(edges), _NARROWEST)


def _without_empty_bins(edges: Floats, feature: str) -> Floats:
    """The last bin holds its upper edge, so it needs no width."""
    least = _least_widths(edges)
    if edges[-1] - least[-1] <= edges[0]:
        warn(
            f"{feature} is constant, and will be replaced with 0; leave it out of this step",
            UserWarning,
        )
        return np.array([-np.inf, np.inf])
    lower = edges[:-1]
    kept = lower[np.append(True, lower[1:] - least[1:-1] > lower[:-1])]
    if len(kept) == 1:  # ties at the least value fill all the bins, so set them apart
        kept = np.append(kept, np.nextafter(lower[-1] + least[-2], np.inf).clip(max=edges[-1]))
    if len(kept) < len(lower):
        warn(
            f"bins that have no width in {feature} are removed; consider a lower n_bins",
            UserWarning,
        )
    return np.append(kept, edges[-1])


class WeightedQuantileDiscretizer(ColumnwiseTransformer):
    """Cut each column into bins of equal weight.

    With the same `quantile_method` it equals scikit-learn 1.10's
    ``KBinsDiscretizer(subsample=None)``, except that only a constant column gets a single
    bin. Values beyond the outer edges go to the outer bins. NaN and infinity are refused.

    Parameters
    ----------
    n_bins : int or array_like of shape (n_features,), default 5
        At least 2. Bins of no width are removed, with a warning.
    encode : {"onehot", "onehot-dense", "ordinal"}, default "onehot"
        Sparse indicators, dense indicators, or the number of the bin. Indicators are named
        ``<column>_<bin>``, as in scikit-learn.
    strategy : "quantile"
        The only one. For the others, use ``KBinsDiscretizer``.
    quantile_method : str, optional
        scikit-learn's name for `method`: one of NumPy's. Give only one of the two.
    dtype : {numpy.float32, numpy.float64}, optional
        Of the output. The default is that of the input.
    subsample, random_state : optional
        Accepted as in scikit-learn. They change nothing, since every row is used.
    half_life : float or duration, optional
        The age at which a weight has halved: in rows or, with times, a span such as "30D".
    time_column : str or int, optional
        The name or position of the times.
    passthrough : bool, default False
        Keep the column of times in the output, in place and unchanged. A frame then
        gives a frame.
    method, type, width, ess
        As in `wqe.quantile`. If the weights are counts, pass ``ess="sum"``.
    n_jobs : int, optional
        The number of threads; -1 is one for each processor. It changes no result.

    Attributes
    ----------
    bin_edges_ : ndarray of shape (n_features,)
        An array of edges for each column.
    n_bins_ : ndarray of shape (n_features,)
        The number of bins in each.

    Examples
    --------
    >>> bins = WeightedQuantileDiscretizer(2, encode="ordinal", ess="sum")
    >>> bins.fit_transform([[1], [2], [3], [4]], sample_weight=[3, 2, 1, 1]).ravel()
    array([0., 1., 1., 1.])
    """

    n_bins: Any

    def __init__(
        self,
        n_bins: int | Data = 5,
        *,
        encode: str = "onehot",
        strategy: str = "quantile",
        quantile_method: Method | None = None,
        dtype: Any = None,
        subsample: int | None = None,
        random_state: Any = None,
        half_life: HalfLife | None = None,
        time_column: str | int | None = None,
        passthrough: bool = False,
        method: Method = "hf",
        type: int = 7,
        width: float | None = None,
        ess: Ess = "kish",
        n_jobs: int | None = None,
    ) -> None:
        self.n_bins = n_bins
        self.encode = encode
        self.strategy = strategy
        self.quantile_method = quantile_method
        self.dtype = dtype
        self.subsample = subsample
        self.random_state = random_state
        self.half_life = half_life
        self.time_column = time_column
        self.passthrough = passthrough
        self.method = method
        self.type = type
        self.width = width
        self.ess = ess
        self.n_jobs = n_jobs

    def _options(self) -> Options:
        options = super()._options()
        if self.quantile_method is None:
            return options
        check_choice("quantile_method", self.quantile_method, NUMPY_METHODS)
        named = check_options(self.quantile_method, options.type, options.width, options.ess)
        if not (options.is_type_7 or options == named):
            raise ValueError(
                f"quantile_method={self.quantile_method!r} contradicts method={self.method!r} "
                f"with type={self.type}; give only one of them"
            )
        return named

    def _check_parameters(self) -> list[int]:
        if not (isinstance(self.strategy, str) and self.strategy == "quantile"):
            raise ValueError(
                f"strategy must be 'quantile', not {self.strategy!r}; for 'uniform' or "
                "'kmeans', use scikit-learn's KBinsDiscretizer"
            )
        if self.dtype not in (None, *FLOATS):
            raise ValueError(
                f"dtype must be None, np.float32 or np.float64, not {self.dtype!r}"
            )
        check_subsampling(self.subsample, self.random_state)
        check_choice("encode", self.encode, ("onehot", "onehot-dense", "ordinal"))
        if self.encode == "onehot" and self.passthrough and self.time_column is not None:
            raise ValueError(
                "passthrough=True cannot add the times to a sparse output; pass "
                "encode='onehot-dense'"
            )
        counts = [self.n_bins]
        if np.ndim(self.n_bins):  # scikit-learn takes an array of whole floats too
            counts = [int(n) if is_number(n) and n % 1 == 0 else n for n in self.n_bins]
        return [check_count("n_bins", count, 2) for count in counts]

    def _accepted_input(self) -> Accepted:
        return Accepted(nan=False, sparse_output=self.encode != "ordinal")

    def _fit(self, rows: Rows) -> None:
        counts, n = self._check_parameters(), rows.n_columns
        if not np.ndim(self.n_bins):
            counts *= n
        if len(counts) != n:
            raise ValueError(
                f"n_bins must be one integer, or one for each of the {n} features, not "
                f"{len(counts)}"
            )
        rows.check_room("n_bins", sum(set(counts)))
        grids = {count: even_levels(count + 1) for count in set(counts)}
        levels = np.unique(np.concatenate(list(grids.values())))
        found, findings = rows.estimate(define_quantiles(levels)[0], silenced=Finding.EMPTY)
        if (findings & (Finding.MISSING | Finding.EMPTY)).any():
            raise ValueError("Input X contains NaN, which has no bin; impute it first")
        self.bin_edges_ = np.empty(n, object)
        for count, grid in grids.items():
            columns = np.flatnonzero(np.equal(counts, count))
            table = found[np.searchsorted(levels, grid)].T[columns]
            are_wide: Any = ((table - _least_widths(table))[:, 1:] > table[:, :-1]).all(axis=1)
            for k, edges, is_wide in zip(columns.tolist(), table, are_wide, strict=True):
                if not is_wide:
                    edges = _without_empty_bins(edges, describe_features(self, [k]))
                self.bin_edges_[k] = edges
        self._lowest_edges = found[0].copy()
        self.n_bins_ = np.array([len(edges) - 1 for edges in self.bin_edges_])

    def _offsets(self) -> NDArray[np.intp]:
        return np.append(0, np.cumsum(self.n_bins_))

    def _transform(self, X: Any) -> Any:
        bins = np.empty(X.shape, np.intp)
        dtype = X.dtype if self.dtype is None else self.dtype
        for edges, column, out in zip(self.bin_edges_, X.T, bins.T, strict=True):
            out[:] = edges[1:-1].searchsorted(column, "right")
        if self.encode == "ordinal":
            return bins.astype(dtype)
        offsets = self._offsets()
        as_array = get_config().get("sparse_interface") == "sparray"
        # Many estimators take only 32-bit indices.
        index = np.int32 if max(X.size, offsets[-1]) < 2**31 else np.int64
        indicators = (scipy.sparse.csr_array if as_array else scipy.sparse.csr_matrix)(
            (
                np.ones(X.size, dtype),
                (bins + offsets[:-1]).astype(index).ravel(),
                np.arange(0, X.size + 1, X.shape[1], dtype=index),
            ),
            shape=(len(X), offsets[-1]),
        )
        return indicators if self.encode == "onehot" else indicators.toarray()

    def _inverse_transform(self, X: Any) -> Any:
        offsets, ordinal = self._offsets(), self.encode == "ordinal"
        self._check_width(X, None if ordinal else offsets[-1])
        out = np.empty((X.shape[0], len(self.n_bins_)), X.dtype)
        for k, edges in enumerate(self.bin_edges_):
            numbers = np.arange(len(edges) - 1)
            if ordinal:
                bins, valid = X[:, k], True
            else:
                block = X[:, offsets[k] : offsets[k + 1]]
                bins = block @ numbers
                valid = (block @ np.ones(len(numbers)) == 1).all()
            if not (valid and np.isin(bins, numbers).all()):
                raise ValueError(f"X does not name exactly one bin of feature {k} in each row")
            if np.isfinite(edges[0]):
                out[:, k] = (edges[:-1] / 2 + edges[1:] / 2)[bins.astype(np.intp)]
            else:  # a constant's one bin has no middle
                out[:, k] = self._lowest_edges[k]
        return out

    def inverse_transform(self, X: Any) -> Any:
        """Map each bin back to its middle.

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

    def _made_from(self, names: list[str]) -> Iterable[tuple[int, str]]:
        if self.encode == "ordinal":
            return enumerate(names)
        return [
            (k, f"{name}_{j}.0") for k, name in enumerate(names) for j in range(self.n_bins_[k])
        ]
