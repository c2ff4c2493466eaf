"""Centres and scales columns by weighted robust statistics."""

from __future__ import annotations  # so that `help` shows types by their names

import math
from typing import Any

import numpy as np
import scipy.sparse
from sklearn.utils.sparsefuncs import inplace_column_scale
from sklearn.utils.validation import check_is_fitted

from wqe._engine.errstate import default_errstate
from wqe._engine.options import Ess, Method
from wqe._engine.statistics import Definition, QuantileRange, Statistic, define
from wqe._fitting.groups import KeyedColumns, group_by_keys
from wqe._fitting.rows import Rows
from wqe._fitting.shrinkage import MEDIAN, Shrunk
from wqe._fitting.table import key_labels
from wqe._inputs.arguments import check_flag
from wqe._inputs.arrays import Floats, Mask
from wqe._inputs.columns import Column, Struct
from wqe._inputs.durations import HalfLife
from wqe._inputs.keys import is_list_of_columns, key_columns
from wqe._inputs.labels import Pairing
from wqe._inputs.libraries import column_names, is_frame
from wqe.preprocessing._columnwise import (
    Accepted,
    ColumnwiseTransformer,
    check_groupable,
    check_percent_range,
    warn_if_misread,
    writable,
)
from wqe.preprocessing._later import constructor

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
    scales: Floats, least: Floats, scale: Definition, rows: Rows | KeyedColumns
) -> Mask:
    """Other methods than type 7 can leave a tie by a trace."""
    is_zero: Mask = np.abs(scales) < least
    if not rows.settings.options.is_type_7:
        is_zero |= np.abs(rows.estimate_by_type_7([scale])[0]) < least
    return is_zero


def _group_scales(
    groups: KeyedColumns, found: Shrunk, scale: Definition, overall: Floats, dtype: Any
) -> Floats:
    """The last statistic, where a group that has no scale of its own borrows one.

    `overall` is the scale without groups, which is 1 in place of zero.
    """
    own, scales, borrowed = found.own[-1], found.values[-1], found.targets[-1][:, None]
    least = _least_scales(found.own, scale, dtype)
    is_zero = _are_zero(own, least, scale, groups)
    if groups.settings.prior == 0:
        return np.where(is_zero, 1.0, own)
    if groups.settings.prior == np.inf:
        return np.broadcast_to(overall[:, None], own.shape)
    # The rounding of those groups is no scale to lend either.
    rounding = np.where(is_zero & (own != 0), 2 * least, 0).max(axis=1, initial=_NO_SCALE)
    if (is_lacking := np.abs(borrowed) < rounding[:, None]).any():
        departures = groups.usual_departures()  # a 1 must not be blended with scales in a unit
        stand_in = np.where(departures > rounding, departures, overall)[:, None]
        with np.errstate(divide="ignore"):
            scales = np.where(is_lacking, scales + (1 - scales / own) * stand_in, scales)
        borrowed = np.where(is_lacking, stand_in, borrowed)
    return np.where(is_zero | (np.abs(scales) < _NO_SCALE), borrowed, scales)


def _key_columns(by: Any, labels: list[Any]) -> list[Column]:
    """The columns of `by`, in the order of these labels if they have them as their names."""
    columns = key_columns(by)
    names = [getattr(part, "name", None) for part in by] if is_list_of_columns(by) else []
    if is_frame(by):
        names = column_names(by)
    elif len(columns) == 1 < len(labels) and isinstance(
        whole := columns[0], Struct
    ):  # a MultiIndex
        columns, names = whole.fields, list(whole.names)
    is_named = all(isinstance(label, str) and label in names for label in labels)
    if is_named and len(names) == len(columns):
        columns = [columns[names.index(label)] for label in labels]
    return columns


class WeightedRobustScaler(ColumnwiseTransformer):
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
        A probability, a name such as "trimean", or a `wqe.Midsummary`.
    scale : statistic, default "iqr"
        A name such as "mad", or a `wqe.QuantileRange` or `wqe.QAD`.
    group_column : str, int or list of them, optional
        Learn statistics within the groups of these columns, which are not output.
    smooth : "auto" or float, default "auto"
        How far a group moves towards the overall statistics. "auto" moves it as far as the
        groups are alike and its own rows allow. With a number, a group of so many rows moves
        halfway, however far that is, so a number is not robust. 0 turns it off.
    half_life : float or duration, optional
        The age at which a weight has halved: in rows or, with times, a span such as "30D".
        Each group counts ages from its own last row.
    time_column : str or int, optional
        The name or position of the times, which are not in the output.
    method, type, width, ess
        As in `wqe.quantile`. If the weights are counts, pass ``ess="sum"``.
    n_jobs : int, optional
        The number of threads; -1 is one for each processor. It changes no result.

    Attributes
    ----------
    center_, scale_ : ndarray of shape (n_features,) or None
        Those of all the rows, or None if that step is turned off.

    Examples
    --------
    >>> scaler = WeightedRobustScaler().fit([[1], [2], [3], [900]], sample_weight=[1, 1, 1, 0])
    >>> scaler.center_, scaler.scale_
    (array([2.]), array([1.]))
    """

    center_: Floats | None
    scale_: Floats | None
    _statistic_names = "center_", "scale_"

    @constructor(later=["group_column", "smooth", "time_column"])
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
        smooth: float | str = "auto",
        half_life: HalfLife | None = None,
        time_column: str | int | None = None,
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
        self.smooth = smooth
        self.half_life = half_life
        self.time_column = time_column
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
        self.scale_ = None
        if self.with_scaling:
            least = _least_scales(overall, scale, dtype)
            overall[-1, _are_zero(overall[-1], least, scale, rows)] = 0
            divisors = np.where(overall[-1] == 0, 1.0, overall[-1])
            self.scale_ = divisors / normal
        if groups is None:
            return
        found = groups.estimate(wanted, overall)
        centers = found.values[0] if self.with_centering else None
        scales = None
        if self.with_scaling:
            scales = _group_scales(groups, found, scale, divisors, dtype) / normal
        self._group_statistics = groups.keep(
            [centers, scales], found.sizes, self._overall_statistics()
        )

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

    def inverse_transform(self, X: Any, by: Any = None) -> Any:
        """Map transformed rows back to the original scale.

        Parameters
        ----------
        X : array_like of shape (n_samples, n_features_out)
            Output of `transform`.
        by : array_like of shape (n_samples,), or several such columns, optional
            The rows' keys, if the scaler has a `group_column`. Columns that have the names
            that they had in `fit` are matched by name, and others by position.

        Returns
        -------
        array_like of shape (n_samples, n_features_out)
            The columns of values. For Dask input it is lazy.
        """
        check_is_fitted(self)
        if self._group_statistics is None:
            if by is not None:
                raise ValueError("by needs a transformer that was fitted with group_column")
            return self._apply(X, inverse=True)
        if by is None:
            raise ValueError(
                "the output holds no group_column, so pass its keys, as in "
                "inverse_transform(X, by=keys)"
            )
        check_groupable(X)
        with default_errstate():
            values = self._read(X, output=True).values
            parts = _key_columns(
                Pairing(X, "X", ignore_default=True).keys(by), key_labels(self)
            )
            n_parts = len(self._group_statistics.places.columns)
            if [part.shape for part in parts] != [(len(values),)] * n_parts:
                raise ValueError(
                    f"by must hold {n_parts} column(s) of {len(values)} keys, as group_column "
                    f"did, not {len(parts)} of the shape {parts[0].shape if parts else ()}"
                )
            statistics = self._group_statistics.for_rows(parts, "by")
            return self._inverse_transform(values, *statistics)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse &= not self.with_centering
        return tags
