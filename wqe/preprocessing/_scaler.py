"""Centres and scales columns by weighted robust statistics."""

import math
from typing import Any

import numpy as np
import scipy.sparse
from sklearn.utils.sparsefuncs import inplace_column_scale

from wqe._engine.options import Ess, Method
from wqe._engine.statistics import Definition, QuantileRange, Statistic, define
from wqe._functions.docs import documented
from wqe._functions.training import Training
from wqe._inputs.arguments import check_flag
from wqe._inputs.arrays import Floats
from wqe.preprocessing._columnwise import (
    InvertibleTransformer,
    check_percent_range,
    warn_if_fractions,
    writable,
)

# scikit-learn's bound, under which a scale is only the rounding error of a constant.
_NO_SCALE = 10 * np.finfo(np.float64).eps


@documented
class WeightedRobustScaler(InvertibleTransformer):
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
    {copy}
    unit_variance : bool, default False
        Divide the scale by its value for a standard normal distribution.
    center : statistic, default "median"
        A probability, a name such as "trimean", or a `wqe.Midsummary`.
    scale : statistic, default "iqr"
        A name such as "mad", or a `wqe.QuantileRange` or `wqe.QAD`.
    {half_life}
    {method_options}
    {n_jobs}

    Attributes
    ----------
    center_, scale_ : ndarray of shape (n_features,) or None
        None if that step is turned off.

    Examples
    --------
    >>> scaler = WeightedRobustScaler().fit([[1], [2], [3], [900]], sample_weight=[1, 1, 1, 0])
    >>> scaler.center_, scaler.scale_
    (array([2.]), array([1.]))
    """

    with_centering: bool
    with_scaling: bool
    quantile_range: tuple[float, float]
    copy: bool
    unit_variance: bool
    center: Statistic
    scale: Statistic
    center_: Floats | None
    scale_: Floats | None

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
        half_life: float | None = None,
        method: Method = "hf",
        type: int = 7,
        width: float | None = None,
        ess: Ess = "kish",
        n_jobs: int | None = None,
    ) -> None:
        self._store(locals())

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

    def _takes_sparse(self, inverse: bool) -> bool:
        return True

    def _refuse_to_centre(self, is_sparse: bool, centring: bool) -> None:
        if is_sparse and centring:
            raise ValueError(
                "cannot centre a sparse matrix; use with_centering=False, or X.toarray()"
            )

    def _fit(self, training: Training) -> None:
        center, scale = self._check_parameters()
        self._refuse_to_centre(training.is_sparse, self.with_centering)
        if self.with_scaling and self.scale == "iqr":
            warn_if_fractions(self.quantile_range)
        found = training.estimate(
            [center] * bool(self.with_centering) + [scale] * bool(self.with_scaling)
        )
        self.center_ = found[0] if self.with_centering else None
        self.scale_ = None
        if not self.with_scaling:
            return
        constant = np.abs(found[-1]) < _NO_SCALE
        if training.options[:2] != ("hf", 7):
            (plain,) = training.estimate_by_type_7([scale])
            constant |= np.abs(plain) < _NO_SCALE
        self.scale_ = np.where(constant, 1.0, found[-1])
        if self.unit_variance:
            self.scale_ /= scale.normal_value / scale.divisor

    def _writable(self, X: Any) -> Any:
        self._refuse_to_centre(scipy.sparse.issparse(X), self.center_ is not None)
        return writable(X, self.copy)

    def _transform(self, X: Any) -> Any:
        X = self._writable(X)
        if self.center_ is not None:
            X -= self.center_
        if self.scale_ is not None and scipy.sparse.issparse(X):
            inplace_column_scale(X, 1 / self.scale_)
        elif self.scale_ is not None:
            X /= self.scale_
        return X

    def _inverse_transform(self, X: Any) -> Any:
        self._check_width(X, self.n_features_in_)
        X = self._writable(X)
        if self.scale_ is not None and scipy.sparse.issparse(X):
            inplace_column_scale(X, self.scale_)
        elif self.scale_ is not None:
            X *= self.scale_
        if self.center_ is not None:
            X += self.center_
        return X

    def _require_fitted_state(self) -> None:
        names = "center_", "scale_"
        self._require_columns(*(name for name in names if getattr(self, name) is not None))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = not self.with_centering
        return tags
