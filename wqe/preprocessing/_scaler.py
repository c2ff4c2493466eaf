"""Centres and scales columns by weighted robust statistics."""

from __future__ import annotations  # so that `help` shows types by their names

import functools
import math
from typing import Any

import numpy as np
import scipy.sparse
from sklearn.utils.sparsefuncs import inplace_column_scale

from wqe._engine.options import Ess, Method
from wqe._engine.statistics import Definition, QuantileRange, Statistic, define
from wqe._fitting.groups import GroupedColumns, group_by_keys
from wqe._fitting.rows import Rows
from wqe._fitting.shrinkage import MEDIAN, Shrunk
from wqe._inputs.arguments import check_flag
from wqe._inputs.arrays import Floats, Mask
from wqe._inputs.durations import HalfLife
from wqe.preprocessing._columnwise import (
    Accepted,
    check_percent_range,
    warn_if_misread,
    writable,
)
from wqe.preprocessing._groupwise import InvertedByGroup

# scikit-learn's bound, under which a scale is only the rounding error of a constant.
_NO_SCALE = 10 * np.finfo(np.float64).eps
_SPARSE_CENTRING = "cannot centre a sparse matrix; use with_centering=False, or X.toarray()"


def _least_scales(found: Floats, scale: Definition, dtype: Any) -> Floats:
    """The scale found[-1] is only the rounding of values near found[-2] if it is under this.

    A column that was widened from float32 shows that by a scale of just its last bit.
    """
    sizes, scales = np.abs(found[-2]), np.abs(found[-1]) * scale.divisor
    with np.errstate(over="ignore"):
        single = np.spacing(sizes.astype(np.float32)).astype(np.float64)
    is_single = (dtype == np.float32) | (scales == single) | (2 * scales == single)
    rounding = np.where(is_single, 1.5 * single, 4.5 * np.spacing(sizes))
    return np.fmax(np.minimum(rounding, 1) / scale.divisor, _NO_SCALE)  # 1 stands in for it


def _are_zero(
    scales: Floats, least: Floats, scale: Definition, rows: Rows | GroupedColumns
) -> Mask:
    """Other methods than type 7 can leave a tie by a trace."""
    is_zero: Mask = np.abs(scales) < least
    if not rows.settings.options.is_type_7:
        is_zero |= np.abs(rows.estimate_by_type_7([scale])[0]) < least
    return is_zero


def _with_group_scales(
    scale: Definition, dtype: Any, groups: GroupedColumns, found: Shrunk, above: Floats
) -> Floats:
    """The last statistic is the scale. A group that has none of its own borrows one."""
    scales = _group_scales(groups, found, scale, groups.depth.inherit(above[-1]), dtype)
    return np.concatenate([found.values[:-1], scales[None]])


def _group_scales(
    groups: GroupedColumns, found: Shrunk, scale: Definition, parents: Floats, dtype: Any
) -> Floats:
    """`parents` has the scale of each group's parent, which is never zero."""
    own, scales, borrowed = found.own[-1], found.values[-1], found.targets[-1]
    least = _least_scales(found.own, scale, dtype)
    is_zero = _are_zero(own, least, scale, groups)
    if groups.settings.prior == 0:
        return np.where(is_zero, 1.0, own)
    if groups.settings.prior == np.inf:
        return np.broadcast_to(parents, own.shape)
    # The rounding of those groups is no scale to lend either.
    rounding = np.where(is_zero & (own != 0), 2 * least, 0).max(axis=1, initial=_NO_SCALE)
    is_lacking = np.abs(borrowed) < rounding[:, None]
    if groups.settings.prior is not None:
        borrowed = parents
    if is_lacking.any():
        departures = groups.usual_departures()  # a 1 must not be blended with scales in a unit
        stand_in = np.where((departures > rounding)[:, None], departures[:, None], parents)
        with np.errstate(divide="ignore"):
            scales = np.where(is_lacking, scales + (1 - scales / own) * stand_in, scales)
        borrowed = np.where(is_lacking, stand_in, borrowed)
    return np.where(is_zero | (np.abs(scales) < _NO_SCALE), borrowed, scales)


class WeightedRobustScaler(InvertedByGroup):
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

    center_: Floats | None
    scale_: Floats | None
    _statistic_names = "center_", "scale_"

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
        ess: Ess = "kish",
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
        for name in "with_centering", "with_scaling", "copy", "unit_variance":
            check_flag(name, getattr(self, name))
        center, scale = define(self.center, "center"), define(self.scale, "scale")
        low, high = check_percent_range(self.quantile_range)
        if scale.name == "iqr":
            scale = define(QuantileRange(low, high))
        if self.unit_variance and not (scale.is_spread and 0 < scale.normal_value < math.inf):
            raise ValueError(
                "unit_variance=True needs a scale that is positive and finite for a normal "
                f"distribution, such as 'iqr' or 'mad', not {scale.name}"
            )
        return center, scale

    def _accepted_input(self) -> Accepted:
        return Accepted(sparse=True, sparse_output=True)

    def _fit(self, rows: Rows) -> None:
        if rows.is_sparse and self.with_centering:
            raise ValueError(_SPARSE_CENTRING)
        center, scale = self._check_parameters()
        wanted = [center] if self.with_centering else []
        if self.with_scaling:  # after a statistic that says how large its values are
            spans_middle = scale.of_deviations or scale.levels[0] <= 0.5 <= scale.levels[-1]
            near = MEDIAN if spans_middle else define(scale.levels[-1])
            wanted = [*dict.fromkeys([*wanted, near]), scale]
        dtype = rows.table.values.dtype
        normal = scale.normal_value / scale.divisor if self.unit_variance else 1
        if self.with_scaling and self.scale == "iqr":
            warn_if_misread(self.quantile_range)
        groups = group_by_keys(self, rows, wanted)
        overall = rows.estimate(wanted).values if wanted else np.empty((0, rows.n_columns))
        self.center_ = overall[0] if self.with_centering else None
        self.scale_, kept, finish = None, overall.copy(), None
        if self.with_scaling:
            least = _least_scales(overall, scale, dtype)
            overall[-1, _are_zero(overall[-1], least, scale, rows)] = 0
            kept[-1] = np.where(overall[-1] == 0, 1.0, overall[-1])
            self.scale_ = kept[-1] / normal
            finish = functools.partial(_with_group_scales, scale, dtype)
        if groups is None:
            return
        found = groups.learn(wanted, overall, finish, kept)
        centers = found.values[0] if self.with_centering else None
        scales = found.values[-1] / normal if self.with_scaling else None
        priors = np.full((rows.n_columns, 1), np.nan)
        if wanted:
            priors = found.priors[0 if self.with_centering else -1]
        self._group_statistics = groups.keep([centers, scales], found.sizes, priors)

    def _writable(self, X: Any) -> Any:
        if scipy.sparse.issparse(X) and self.center_ is not None:
            raise ValueError(_SPARSE_CENTRING)
        return writable(X, self.copy)

    def _transform(self, X: Any, center: Floats | None, scale: Floats | None) -> Any:
        X = self._writable(X)
        if center is not None:
            X -= center
        if scale is not None and scipy.sparse.issparse(X):
            inplace_column_scale(X, 1 / scale)
        elif scale is not None:
            X /= scale
        return X

    def _inverse_transform(self, X: Any, center: Floats | None, scale: Floats | None) -> Any:
        self._check_width(X)
        X = self._writable(X)
        if scale is not None and scipy.sparse.issparse(X):
            inplace_column_scale(X, scale)
        elif scale is not None:
            X *= scale
        if center is not None:
            X += center
        return X

    @property
    def group_center_(self) -> Floats | None:
        return self._by_group("group_center_", 0)

    @property
    def group_scale_(self) -> Floats | None:
        return self._by_group("group_scale_", 1)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse &= not self.with_centering
        return tags
