"""Maps columns to a uniform or normal distribution through their weighted quantiles."""

from __future__ import annotations  # so that `help` shows types by their names

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from scipy.special import ndtr, ndtri

from wqe._core.estimator import all_or_nothing
from wqe._core.limits import check_room
from wqe._core.options import Ess, Method
from wqe._core.requests import Quantiles
from wqe._core.threads import ONE_THREAD, Threads
from wqe._groups.maps import GroupMaps, count_knots, learn_maps
from wqe._input.arguments import check_choice, check_count, check_flag
from wqe._input.arrays import Data, Floats, Numbers, even_levels
from wqe._input.durations import HalfLife
from wqe._input.messages import warn
from wqe._input.sparse import as_canonical_csc
from wqe._kernels.selection.selector import Flag
from wqe._samples.misreading import DECILES
from wqe._samples.sample import Sample
from wqe.preprocessing._base import GROUP_ATTRIBUTES, WeightedTransformer, check_subsampling
from wqe.preprocessing._columns import describe_features, value_positions
from wqe.preprocessing._containers import Role, gives_table
from wqe.preprocessing._reading import group_by_keys, read_fit, read_input, read_output
from wqe.preprocessing._summary import shown_entries, summary_of

# Normal output is clipped where scikit-learn clips it, at about 5.2.
NORMAL_LIMIT = -float(ndtri(1e-7 - np.spacing(1)))
_SHOWN = 0.05, 0.25, 0.5, 0.75, 0.95  # the ranks in a summary


def _write_normal_scores(ranks: Floats, out: Numbers) -> None:
    np.clip(ndtri(ranks, out=ranks), -NORMAL_LIMIT, NORMAL_LIMIT, out)


class WeightedQuantileTransformer(WeightedTransformer):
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

    _sparse_roles = "fit", "input", "output"
    groups_, group_sizes_, smooth_ = GROUP_ATTRIBUTES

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
        ess: Ess = None,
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

    def _zeros_differ(self) -> bool:
        differ = self.ignore_implicit_zeros or self.output_distribution == "normal"
        return differ and self.group_column is None

    def _read_sparse(self, X: Any, role: Role) -> Any:
        X = as_canonical_csc(X)
        if role != "output" and not self.ignore_implicit_zeros and (X.data < 0).any():
            raise ValueError(
                "WeightedQuantileTransformer only accepts non-negative sparse matrices, since "
                "implicit zeros stay zeros; use ignore_implicit_zeros=True, or X.toarray()"
            )
        return X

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
        n_quantiles = check_count("n_quantiles", self.n_quantiles, 1)
        check_choice("output_distribution", self.output_distribution, ("uniform", "normal"))
        check_flag("ignore_implicit_zeros", self.ignore_implicit_zeros)
        check_flag("copy", self.copy)
        check_subsampling(self.subsample, self.random_state)
        sample = read_fit(self, X, sample_weight)
        rows = sample.without_implicit_zeros() if self.ignore_implicit_zeros else sample
        stored_only = rows is not sample
        keyed = group_by_keys(self, sample, DECILES)
        self.n_quantiles_ = int(count_knots(sample, n_quantiles)[0])
        depths = keyed.depths if keyed else []
        n_knots = self.n_quantiles_ + sum(
            count_knots(d.sample, n_quantiles).sum() for d in depths
        )
        check_room("n_quantiles", self.n_quantiles_, n_knots * sample.shape[0], sample)
        self.references_ = even_levels(self.n_quantiles_)
        if self.n_quantiles_ < len(DECILES):  # so few knots would hide counts
            rows.check_reading(DECILES)
        values, flags, _ = self._estimate(rows, Quantiles(self.references_), quiet=stored_only)
        knots = values[..., 0]
        if stored_only:  # a column with no stored value is all zeros
            knots[:, flags[:, 0] & (Flag.EMPTY | Flag.MISSING) == Flag.EMPTY] = 0
        if stored_only and self.output_distribution == "uniform":
            self._warn_if_flattened(sample, knots)
        self.quantiles_ = np.asfortranarray(knots)  # the kernel reads a column at a time
        self._group_maps: GroupMaps | None = None
        if keyed is not None:
            groups, self._group_maps = learn_maps(keyed, n_quantiles, knots.T)
            self._groups = [groups]
        return self

    def _warn_if_flattened(self, sample: Sample, knots: Floats) -> None:
        """Stored values that are all equal map to 0, which the implicit zeros are too."""
        flat = (knots[0] == knots[-1]) & (knots[0] != 0)
        extremes = sample.estimate(Quantiles(even_levels(2)), method="inverted_cdf").values[
            ..., 0
        ]
        if (flat := flat & np.less(*extremes)).any():
            warn(
                f"the stored values of {describe_features(self, np.flatnonzero(flat))} tie, "
                "so they become 0 like the implicit zeros; set ignore_implicit_zeros=False"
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

    def summary(self) -> Any:
        """Return a table of what `fit` learned.

        Returns
        -------
        frame of the library that was fitted on, or else of pandas
            A row for each feature and group, with the columns ``feature``, any keys,
            ``q0.05``, ``q0.25``, ``q0.5``, ``q0.75``, ``q0.95`` and ``n_eff``. Those are the
            values that get these ranks.
        """
        entries, knots, learned = shown_entries(self), self.quantiles_.T, list[Any]()
        for rank in _SHOWN:
            if entries is None or self._group_maps is None:
                learned.append([np.interp(rank, self.references_, each) for each in knots])
            else:
                ranks = np.full((len(entries), len(knots)), rank)
                learned.append(self._group_maps.apply(ranks, entries, ONE_THREAD, inverse=True))
        return summary_of(self, [f"q{rank}" for rank in _SHOWN], learned)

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
        (values, entries), threads = read_input(self, X), Threads.of(self.n_jobs)
        if entries is None or self._group_maps is None:
            return values.interpolated(self._map, self.copy, threads)
        ranks = self._group_maps.apply(values.array, entries, threads, inverse=False)
        if self.output_distribution == "normal":
            _write_normal_scores(ranks, ranks)
        return ranks.astype(values.array.dtype, copy=False)

    def _ranks_in(self, output: Numbers) -> Floats:
        ranks = output.astype(np.float64)
        if self.output_distribution == "uniform":
            return ranks
        return np.where(np.abs(ranks) >= NORMAL_LIMIT - 1e-6, ranks > 0, ndtr(ranks))

    @gives_table
    def inverse_transform(self, X: Any, by: Any = None) -> Any:
        """Map transformed rows back to the original scale.

        Parameters
        ----------
        X : array_like of shape (n_samples, n_features_out)
            Output of `transform`.
        by : array_like of shape (n_samples,), or several such columns, optional
            The rows' keys, if there is a `group_column` and no `passthrough`. Columns that have
            the names that they had in `fit` are matched by name, and others by position.

        Returns
        -------
        array_like of shape (n_samples, n_features_out)
            The same columns as X. For Dask input it is lazy.
        """
        given, entries = read_output(self, X, by)
        if entries is not None and self._group_maps is not None:
            ranks, threads = self._ranks_in(given.array), Threads.of(self.n_jobs)
            values = self._group_maps.apply(ranks, entries, threads, inverse=True)
            return values.astype(given.array.dtype, copy=False)
        out = given.writable(self.copy)
        for column, knots in zip(out.columns(), self.quantiles_.T, strict=True):
            ranks = self._ranks_in(column)
            values = np.interp(ranks, self.references_, knots)
            column[:] = np.where(np.isnan(ranks), np.nan, values)
        return out.array

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        maps = state.pop("_group_maps", None)
        return state if maps is None else state | {"_group_maps": maps.stored()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        maps: Any = vars(self).get("_group_maps")
        self._group_maps = maps and GroupMaps.opened(maps, self._groups[0].index.parents())
