"""Clips columns at weighted robust limits."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from wqe._engine.options import Ess, Method
from wqe._engine.statistics import NAMED, Definition, define
from wqe._engine.stored import require
from wqe._functions.docs import documented
from wqe._functions.training import Training
from wqe._inputs.arguments import check_choice, is_number
from wqe._inputs.arrays import Floats
from wqe._inputs.messages import warn
from wqe.preprocessing._columnwise import (
    ColumnwiseTransformer,
    check_percent_range,
    warn_if_fractions,
)
from wqe.preprocessing._feature_names import describe_features
from wqe.preprocessing._flattening import TRACE


@documented
class WeightedWinsorizer(ColumnwiseTransformer):
    """Clip each column at limits found from its weighted quantiles.

    Parameters
    ----------
    quantile_range : (float, float), default (5.0, 95.0)
        The percentiles of the rule "quantiles".
    rule : {"quantiles", "iqr", "mad"}, default "quantiles"
        The limits: those percentiles, the quartiles minus and plus `fold`
        interquartile ranges, or the median minus and plus `fold` normal-scaled MADs.
        Where that spread is zero, the two limits coincide, and `fit` warns.
    fold : float, optional
        Non-negative. The default is 1.5 for "iqr" and 3 for "mad".
    {half_life}
    {method_options}
    {n_jobs}

    Attributes
    ----------
    lower_, upper_ : ndarray of shape (n_features,)
        The limits.

    Examples
    --------
    >>> WeightedWinsorizer(rule="iqr").fit_transform([[1], [2], [3], [4], [900]]).ravel()
    array([1., 2., 3., 4., 7.])
    """

    quantile_range: tuple[float, float]
    rule: str
    fold: float | None

    def __init__(
        self,
        *,
        quantile_range: tuple[float, float] = (5.0, 95.0),
        rule: str = "quantiles",
        fold: float | None = None,
        half_life: float | None = None,
        method: Method = "hf",
        type: int = 7,
        width: float | None = None,
        ess: Ess = "kish",
        n_jobs: int | None = None,
    ) -> None:
        self._store(locals())

    def _check_parameters(self) -> tuple[float, float]:
        check_choice("rule", self.rule, ("quantiles", "iqr", "mad"))
        if self.fold is not None and not (is_number(self.fold) and 0 <= self.fold < math.inf):
            raise ValueError(f"fold must be None or a finite number >= 0, not {self.fold!r}")
        return check_percent_range(self.quantile_range)

    def __limits(self, estimate: Callable[[list[Definition]], Floats]) -> Floats:
        if self.rule == "quantiles":
            return estimate(list(map(define, self._check_parameters())))
        if self.rule == "iqr":
            fold, statistics = 1.5, [define(0.25), define(0.75), NAMED["iqr"]]
        else:
            fold, statistics = 3, [define(0.5), define(0.5), NAMED["mad"].scaled("normal")]
        low, high, spread = estimate(statistics)
        largest = np.finfo(np.float64).max
        with np.errstate(over="ignore"):
            reach = spread * float(fold if self.fold is None else self.fold)
            return np.clip([low - reach, high + reach], -largest, largest)

    def __warn_if_flattened(self, training: Training) -> None:
        closed = self.lower_ == self.upper_
        if training.options.method == "hd":  # its limits never quite meet
            closed |= np.equal(*self.__limits(training.estimate_by_type_7))
        if not closed.any():
            return
        least, greatest = training.extremes()
        with np.errstate(over="ignore", invalid="ignore"):
            closed &= self.upper_ - self.lower_ < TRACE * (greatest - least)
        if closed.any():
            warn(
                f"ties make the limits of {describe_features(self, np.flatnonzero(closed))} "
                "meet, so clipping leaves a constant; leave such a column out of this step, or "
                "use rule='quantiles' with a wider quantile_range",
                UserWarning,
            )

    def _fit(self, training: Training) -> None:
        if self.rule == "quantiles":
            warn_if_fractions(self.quantile_range)
        self.lower_, self.upper_ = self.__limits(training.estimate)
        self.__warn_if_flattened(training)

    def _transform(self, X: Any) -> Any:
        return np.clip(X, self.lower_, self.upper_, out=np.empty_like(X))

    def _require_fitted_state(self) -> None:
        self._require_columns("lower_", "upper_")
        require(not (self.lower_ > self.upper_).any(), "order of the limits")
