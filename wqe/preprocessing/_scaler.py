"""Centres and scales columns by weighted robust statistics."""

from __future__ import annotations  # so that `help` shows types by their names

import math
from functools import partial
from typing import Any, Self

import numpy as np

from wqe._core.estimator import all_or_nothing
from wqe._core.options import TYPE_7, Ess, Method
from wqe._core.statistics import MEDIAN, NAMED, Definition, Statistic, define, percent_range
from wqe._groups.grouping import Grouping
from wqe._groups.shrinkage import Shrunk
from wqe._input.arguments import check_flag, refuse_misread_range
from wqe._input.arrays import Data, Floats, Mask
from wqe._input.durations import HalfLife
from wqe._samples.sample import Gathered, Sample
from wqe.preprocessing._base import GROUP_ATTRIBUTES, WeightedTransformer, group_table
from wqe.preprocessing._containers import Role, gives_table
from wqe.preprocessing._reading import group_by_keys, read_fit, read_input, read_output
from wqe.preprocessing._summary import shown_entries, summary_of

# scikit-learn's bound, under which a scale is only the rounding error of a constant.
_NO_SCALE = 10 * np.finfo(np.float64).eps
_SMALL = 0.25  # of a group's own scale or of the shared one. Under this, ties may be the cause
_NEEDED = 3, 20  # rows off the median that show a spread: the more tie, the more it takes


def _find_zeros(sample: Sample, statistics: Floats, scale: Definition) -> tuple[Mask, Floats]:
    """Return which scales are only the rounding of their values, and the least that is not.

    The last two statistics are a value near the others, and the scale. A column that was
    widened from float32 shows that by a scale of just its last bit.
    """
    sizes, scales = np.abs(statistics[-2]), np.abs(statistics[-1]) * scale.divisor
    with np.errstate(over="ignore"):
        single = np.spacing(sizes.astype(np.float32)).astype(np.float64)
    is_last_bit = (scales == single) | (2 * scales == single)
    is_single = is_last_bit | (sample.values.dtype == np.float32)
    rounding = np.where(is_single, 1.5 * single, 4.5 * np.spacing(sizes))
    least = np.fmax(np.minimum(rounding, 1) / scale.divisor, _NO_SCALE)  # 1 stands in for it
    is_zero: Mask = np.abs(statistics[-1]) < least
    if not sample.options.is_type_7:  # other methods can leave a tie by a trace
        is_zero |= np.abs(sample.estimate([scale], **TYPE_7).values[0]) < least
    return is_zero, least


def _departing(rows: Gathered, medians: Floats, least: Floats) -> Gathered:
    distances = np.abs(rows.values[0] - rows.by_row(medians))
    return rows.with_values(np.where(distances > rows.by_row(least), distances, np.nan))


def _departures(depth: Grouping, sizes: Floats, least: Floats) -> tuple[Floats, Floats, Mask]:
    """Return half of how far most rows off a group's median lie from it.

    That comes for each group and then for a usual one. Last is which groups have such rows.
    """
    rows = depth.sample.gathered()
    medians = rows.estimate([MEDIAN], method="inverted_cdf").values
    departures = rows.map(_departing, medians, least)
    # The upper quartile lies beyond a tie that is next to the median.
    (spreads,), _, counts = departures.estimate([define(0.75)], **TYPE_7)
    spreads, sizes = np.where(spreads < np.inf, spreads, np.nan) / 2, np.fmax(sizes, 0)
    usual = Sample(spreads, sizes).estimate([MEDIAN]).values[0]
    shown = np.nan_to_num((counts - 1) / np.clip(2 * (sizes - counts) + 1, *_NEEDED)).clip(0, 1)
    parents = usual.repeat(depth.n_parents, axis=1)
    return depth.borrow(spreads, shown * (spreads > 0), sizes, parents), usual, spreads > 0


@np.errstate(all="ignore")
def _with_scales(scale: Definition, depth: Grouping, shrunk: Shrunk, above: Floats) -> Floats:
    """The last statistic is the scale. A group borrows one as far as ties hide its own."""
    alone, scales, parents = shrunk.unshrunk[-1], shrunk.values[-1], depth.inherit(above[-1])
    is_zero, least = _find_zeros(depth.sample, shrunk.unshrunk, scale)
    if depth.prior in (0, np.inf):
        scales = parents + 0 * least if depth.prior else np.where(is_zero, 1, alone)
        return np.concatenate([shrunk.values[:-1], scales[None]])
    # The rounding of a constant group is no scale to lend either.
    rounding = (2 * least * (is_zero & (alone != 0))).max(1, keepdims=True, initial=_NO_SCALE)
    lent = shrunk.targets[-1] * (np.abs(shrunk.targets[-1]) >= rounding)
    is_small = is_zero | (np.fmin(alone, scales) < _SMALL * np.fmax(alone, lent))
    floors, do_vary = np.zeros(alone.shape), np.zeros(alone.shape, bool)
    if scale.is_spread and (are_tied := depth.have_ties(is_small)).any():
        departures, usual, do_vary = _departures(depth, shrunk.sizes, least)
        # Without ties, an IQR is seldom less than that.
        factor = min(scale.normal_value / NAMED["iqr"].normal_value, 1) / scale.divisor
        floors = np.fmax(departures * factor, np.minimum(alone, usual * factor))
        floors, do_vary = np.nan_to_num(floors) * are_tied, do_vary & are_tied
    scales = np.where(is_zero & ~do_vary, lent, scales)
    scales = np.where(floors > 0, np.fmax(scales, floors), scales)
    scales = np.where(np.abs(scales) < _NO_SCALE, parents, scales)
    return np.concatenate([shrunk.values[:-1], scales[None]])


class WeightedRobustScaler(WeightedTransformer):
    """Subtract a weighted robust centre from each column, and divide by a scale.

    Without weights and with the default options it equals scikit-learn's
    ``RobustScaler``. A column whose type 7 scale is zero gets the scale 1 under every
    method. Sparse input works without centring.

    Parameters
    ----------
    with_centering, with_scaling : bool, default True
        Whether to subtract the centre, and whether to divide by the scale.
    quantile_range : (float, float), default (25.0, 75.0)
        The percentiles of the scale "iqr".
    copy : bool, default True
        If False, transform in place where that is possible.
    unit_variance : bool, default False
        Divide the scale by its value for a standard normal distribution.
    center : statistic, default "median"
        A probability, a name such as "trimean", a `wqe.Midsummary` or a `wqe.TrimmedMean`.
    scale : statistic, default "iqr"
        A name such as "mad", or a `wqe.QuantileRange` or `wqe.QAD`.
    group_column : str, int or list of them, optional
        Learn within the groups of these columns of keys.
    nested : bool, default False
        The keys run from coarse to fine, as in ``["region", "store"]``. A group then moves
        towards its parent, and an unseen or missing child is treated as its parent.
    smooth : "auto" or float, default "auto"
        How far a group moves towards the overall statistics. "auto" moves it as far as the
        groups are alike and its own rows allow. With a number, a group of so many rows moves
        halfway, however far that is, so a number is not robust. 0 turns it off.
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
    center_, scale_ : ndarray of shape (n_features,) or None
        Those of all the rows, or None if that step is turned off.
    groups_ : ndarray of shape (n_groups,)
        With `group_column`, the keys, sorted. Those of several columns are tuples.
    group_center_, group_scale_ : ndarray of shape (n_groups, n_features) or None
        What `transform` uses for each group.
    group_sizes_ : ndarray of shape (n_groups, n_features)
        Each group's effective sample size.
    smooth_ : ndarray of shape (n_features,)
        The size of a group that moves halfway: `smooth`, or what "auto" found for the centre.
        Under "auto", one that clearly differs moves less than this says.

    Examples
    --------
    >>> scaler = WeightedRobustScaler().fit([[1], [2], [3], [900]], sample_weight=[1, 1, 1, 0])
    >>> scaler.center_, scaler.scale_
    (array([2.]), array([1.]))
    """

    _sparse_roles = "fit", "input", "output"
    center_: Floats | None
    scale_: Floats | None
    groups_, group_sizes_, smooth_ = GROUP_ATTRIBUTES
    group_center_ = group_table("group_center_", 0)
    group_scale_ = group_table("group_scale_", 1)

    def __init__(
        self,
        *,
        with_centering: bool = True,
        with_scaling: bool = True,
        quantile_range: tuple[float, float] = (25.0, 75.0),
        copy: bool = True,
        unit_variance: bool = False,
        center: Statistic = "median",
        scale: Statistic = "iqr",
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
        self.with_centering = with_centering
        self.with_scaling = with_scaling
        self.quantile_range = quantile_range
        self.copy = copy
        self.unit_variance = unit_variance
        self.center = center
        self.scale = scale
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

    def _check_parameters(self) -> tuple[Definition, Definition]:
        """Return the centre and the scale."""
        for name in "with_centering", "with_scaling", "copy", "unit_variance":
            check_flag(name, getattr(self, name))
        center, scale = define(self.center, "center"), define(self.scale, "scale")
        between = define(percent_range(self.quantile_range))
        scale = between if scale.name == "iqr" else scale
        if self.unit_variance and not (scale.is_spread and 0 < scale.normal_value < math.inf):
            raise ValueError(
                "unit_variance=True needs a scale that is positive and finite for a normal "
                f"distribution, such as 'iqr' or 'mad', not {scale.name}"
            )
        return center, scale

    def _read_sparse(self, X: Any, role: Role) -> Any:
        if self.with_centering if role == "fit" else self.center_ is not None:
            raise ValueError(
                "cannot centre a sparse matrix; use with_centering=False, or X.toarray()"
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
        center, scale = self._check_parameters()
        sample = read_fit(self, X, sample_weight)
        wanted = [center] if self.with_centering else []
        if self.with_scaling:  # after a statistic that says how large its values are
            spans_middle = scale.of_deviations or scale.levels[0] <= 0.5 <= scale.levels[-1]
            size = MEDIAN if spans_middle else define(scale.levels[-1])
            wanted = [*dict.fromkeys([*wanted, size]), scale]
            if self.scale == "iqr":
                refuse_misread_range(self.quantile_range, "scale=wqe.QuantileRange(low, high)")
        keyed = group_by_keys(self, sample, wanted)
        overall = self._estimate(sample, wanted, quiet=not wanted).values
        kept = overall.copy()
        normal = scale.normal_value / scale.divisor if self.unit_variance else 1
        if self.with_scaling:
            overall[-1, _find_zeros(sample, overall, scale)[0]] = 0
            kept[-1] = np.where(overall[-1] == 0, 1.0, overall[-1])
        self.center_ = overall[0, :, 0] if self.with_centering else None
        self.scale_ = kept[-1, :, 0] / normal if self.with_scaling else None
        if keyed is not None:
            finish = partial(_with_scales, scale) if self.with_scaling else None
            shrunk = keyed.learn(wanted, overall, finish=finish, kept=kept)
            centers = shrunk.values[0] if self.with_centering else None
            scales = shrunk.values[-1] / normal if self.with_scaling else None
            priors = np.full(sample.shape[0], np.nan)
            if wanted:
                priors = shrunk.priors[0 if self.with_centering else -1, :, -1]
            self._groups = [keyed.keep([centers, scales], shrunk.sizes, priors)]
        return self

    def summary(self) -> Any:
        """Return a table of what `fit` learned.

        Returns
        -------
        frame of the library that was fitted on, or else of pandas
            A row for each feature and group, with the columns ``feature``, any keys,
            ``center``, ``scale`` and ``n_eff``. A statistic that is turned off is left out.
        """
        learned = self._statistics_at(shown_entries(self), self.center_, self.scale_)
        return summary_of(self, ["center", "scale"], learned)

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
        values, entries = read_input(self, X)
        center, scale = self._statistics_at(entries, self.center_, self.scale_)
        (out := values.writable(self.copy)).apply(np.subtract, center)
        out.apply(np.divide, scale)
        return out.array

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
        values, entries = read_output(self, X, by)
        center, scale = self._statistics_at(entries, self.center_, self.scale_)
        (out := values.writable(self.copy)).apply(np.multiply, scale)
        out.apply(np.add, center)
        return out.array

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse &= not self.with_centering
        return tags
