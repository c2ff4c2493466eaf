"""Bins columns at weighted quantiles."""

from __future__ import annotations  # so that `help` shows types by their names

import itertools
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, Self

import numpy as np
import scipy.sparse
from sklearn import get_config
from sklearn.utils.validation import assert_all_finite, check_is_fitted

from wqe._core.estimator import all_or_nothing
from wqe._core.limits import check_room
from wqe._core.options import NUMPY_METHODS, Ess, Method, Options, check_options
from wqe._core.requests import Quantiles
from wqe._input.arguments import check_choice, check_count, is_number
from wqe._input.arrays import Data, Floats, bounds_of, even_levels
from wqe._input.durations import HalfLife
from wqe._input.messages import warn
from wqe._input.numbers import as_numbers
from wqe.preprocessing._base import WeightedTransformer, check_subsampling
from wqe.preprocessing._columns import describe_features
from wqe.preprocessing._containers import FLOATS, Role, gives_table
from wqe.preprocessing._reading import read_fit, read_input, read_table
from wqe.preprocessing._summary import summary_of

# A bin this narrow is there by rounding: scikit-learn's bound, and for small edges a share.
_NARROWEST, _NARROWEST_FRACTION = 1e-8, 1e-12


def _least_widths(edges: Floats) -> Floats:
    return np.minimum(_NARROWEST_FRACTION * np.abs(edges), _NARROWEST)


def _without_empty_bins(edges: Floats, feature: str) -> Floats:
    """The last bin holds its upper edge, so it needs no width."""
    least = _least_widths(edges)
    if edges[-1] - least[-1] <= edges[0]:
        warn(f"{feature} is constant, and will be replaced with 0; leave it out of this step")
        return np.array([-np.inf, np.inf])
    lower = edges[:-1]
    kept = lower[np.append(True, lower[1:] - least[1:-1] > lower[:-1])]
    if len(kept) == 1:  # ties at the least value fill all the bins, so set them apart
        kept = np.append(kept, np.nextafter(lower[-1] + least[-2], np.inf).clip(max=edges[-1]))
    if len(kept) < len(lower):
        warn(f"bins that have no width in {feature} are removed; consider a lower n_bins")
    return np.append(kept, edges[-1])


def _read_finite(name: str, columns: Any) -> Any:
    assert_all_finite(X := as_numbers(columns, "X"), estimator_name=name, input_name="X")
    return X


class WeightedQuantileDiscretizer(WeightedTransformer):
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
        ess: Ess = None,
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
        """Return the numbers of bins."""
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

    @property
    def _sparse_roles(self) -> Sequence[Role]:  # type: ignore[override]
        return () if self.encode == "ordinal" else ["output"]

    def _reading(self) -> dict[str, Any]:
        """Its tags say that it refuses NaN in any column, so that of the times is read too."""
        return {"convert": partial(_read_finite, type(self).__name__), "needs_times": True}

    @all_or_nothing
    def fit(self, X: Any, y: Any = None, sample_weight: Data | None = None) -> Self:
        """Learn the statistics of each column.

        Parameters
        ----------
        X : array_like, or Dask array or frame, of shape (n_samples, n_features)
            The rows. With `half_life` and no `time_column`, the oldest comes first.
        y : None
            Ignored.
        sample_weight : array_like of shape (n_samples,), optional
            Non-negative. A row of weight zero is absent.

        Returns
        -------
        self
            The fitted transformer. After an error it is as it was.
        """
        counts = self._check_parameters()
        sample = read_fit(self, X, sample_weight, **self._reading())
        n = sample.shape[0]
        if len(counts := counts if np.ndim(self.n_bins) else counts * n) != n:
            raise ValueError(
                f"n_bins must be one integer, or one for each of the {n} features, not "
                f"{len(counts)}"
            )
        check_room("n_bins", sum(set(counts)), sum(set(counts)) * n, sample)
        grids = {count: even_levels(count + 1) for count in set(counts)}
        levels = np.unique(np.concatenate(list(grids.values())))
        quantiles = self._estimate(sample, Quantiles(levels)).values[..., 0]
        self.bin_edges_, self._lowest_edges = np.empty(n, object), quantiles[0].copy()
        for count, grid in grids.items():
            columns = np.flatnonzero(np.equal(counts, count))
            table = quantiles[np.searchsorted(levels, grid)].T[columns]
            are_wide: Any = ((table - _least_widths(table))[:, 1:] > table[:, :-1]).all(axis=1)
            for k, edges, is_wide in zip(columns.tolist(), table, are_wide, strict=True):
                if not is_wide:
                    edges = _without_empty_bins(edges, describe_features(self, [k]))
                self.bin_edges_[k] = edges
        self.n_bins_ = np.array([len(edges) - 1 for edges in self.bin_edges_])
        return self

    def summary(self) -> Any:
        """Return a table of what `fit` learned.

        Returns
        -------
        frame of the library that was fitted on, or else of pandas
            A row for each feature, with the columns ``feature``, ``n_bins``, ``edge_0``,
            ``edge_1`` and so on, and ``n_eff``. A feature with fewer bins lacks the last edges.
        """
        check_is_fitted(self)
        edges = np.array(list(itertools.zip_longest(*self.bin_edges_, fillvalue=np.nan)))
        names = ["n_bins", *(f"edge_{k}" for k in range(len(edges)))]
        return summary_of(self, names, [self.n_bins_, *edges])

    @gives_table
    def transform(self, X: Any) -> Any:
        """Transform X with the fitted statistics.

        Parameters
        ----------
        X : array_like, or Dask array or frame, of shape (n_samples, n_features)
            The rows. A frame may lack the `time_column`.

        Returns
        -------
        array_like of shape (n_samples, n_features_out)
            float32 if X is. With `passthrough`, a frame gives a frame. For Dask input it is
            lazy.
        """
        X = read_input(self, X, **self._reading())[0].array
        bins = np.empty(X.shape, np.intp)
        dtype = X.dtype if self.dtype is None else self.dtype
        for edges, column, out in zip(self.bin_edges_, X.T, bins.T, strict=True):
            out[:] = edges[1:-1].searchsorted(column, "right")
        if self.encode == "ordinal":
            return bins.astype(dtype)
        offsets = bounds_of(self.n_bins_)
        as_array = get_config().get("sparse_interface") == "sparray"
        # Many estimators take only 32-bit indices.
        index = np.int32 if max(X.size, offsets[-1]) < 2**31 else np.int64
        columns = (bins + offsets[:-1]).astype(index)
        bounds = np.arange(0, X.size + 1, X.shape[1], dtype=index)
        kind = scipy.sparse.csr_array if as_array else scipy.sparse.csr_matrix
        ones = np.ones(X.size, dtype)
        indicators = kind((ones, columns.ravel(), bounds), (len(X), offsets[-1]))
        return indicators if self.encode == "onehot" else indicators.toarray()

    @gives_table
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
        offsets, ordinal = bounds_of(self.n_bins_), self.encode == "ordinal"
        width = 0 if ordinal else offsets[-1]
        X = read_table(self, X, "output", width=width, **self._reading()).values()
        out = np.empty((X.shape[0], len(self.n_bins_)), X.dtype)
        for k, edges in enumerate(self.bin_edges_):
            numbers = np.arange(len(edges) - 1)
            if ordinal:
                bins, valid = X[:, k], True
            else:
                block = X[:, offsets[k] : offsets[k + 1]]
                bins, valid = block @ numbers, (block @ np.ones(len(numbers)) == 1).all()
            if not (valid and np.isin(bins, numbers).all()):
                raise ValueError(f"X does not name exactly one bin of feature {k} in each row")
            if np.isfinite(edges[0]):
                out[:, k] = (edges[:-1] / 2 + edges[1:] / 2)[bins.astype(np.intp)]
            else:  # a constant's one bin has no middle
                out[:, k] = self._lowest_edges[k]
        return out

    def _made_from(self, names: list[str]) -> Iterable[tuple[int, str]]:
        if self.encode == "ordinal":
            return enumerate(names)
        counts = self.n_bins_
        return [(k, f"{name}_{j}.0") for k, name in enumerate(names) for j in range(counts[k])]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = False
        return tags
