"""Fills missing values with a weighted statistic."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from wqe._engine.options import Ess, Method
from wqe._engine.statistics import Definition, Statistic, define
from wqe._engine.stored import require
from wqe._functions.docs import documented
from wqe._functions.training import Training
from wqe._inputs.arguments import check_flag
from wqe._inputs.messages import warn
from wqe._kernels.selection.selector import Finding
from wqe.preprocessing._columnwise import InvertibleTransformer


@documented
class WeightedQuantileImputer(InvertibleTransformer):
    """Replace NaN in each column with a weighted statistic of that column.

    Without weights and with the default options it equals scikit-learn's
    ``SimpleImputer(strategy="median")``.

    Parameters
    ----------
    statistic : statistic, default "median"
        A probability, a name such as "trimean", or a statistic object.
    add_indicator : bool, default False
        Append an indicator for each column that had missing values in `fit`.
        `inverse_transform` needs them.
    keep_empty_features : bool, default False
        Fill a column that had no value in `fit` with 0, instead of dropping it.
    {half_life}
    {method_options}
    {n_jobs}

    Attributes
    ----------
    statistics_ : ndarray of shape (n_features,)
        The fill values. NaN marks a column that is dropped.

    Examples
    --------
    >>> X = [[1], [2], [9], [np.nan]]
    >>> WeightedQuantileImputer().fit_transform(X, sample_weight=[1, 1, 0, 1]).ravel()
    array([1. , 2. , 9. , 1.5])
    """

    statistic: Statistic
    add_indicator: bool
    keep_empty_features: bool

    def __init__(
        self,
        *,
        statistic: Statistic = "median",
        add_indicator: bool = False,
        keep_empty_features: bool = False,
        half_life: float | None = None,
        method: Method = "hf",
        type: int = 7,
        width: float | None = None,
        ess: Ess = "kish",
        n_jobs: int | None = None,
    ) -> None:
        self._store(locals())

    def _check_parameters(self) -> Definition:
        check_flag("add_indicator", self.add_indicator)
        check_flag("keep_empty_features", self.keep_empty_features)
        return define(self.statistic, "statistic")

    def _fit(self, training: Training) -> None:
        (found,) = training.estimate([self._check_parameters()], silenced=Finding.EMPTY)
        self.statistics_ = np.nan_to_num(found) if self.keep_empty_features else found
        self._indicated = (training.findings & Finding.MISSING > 0) & bool(self.add_indicator)

    def _transform(self, X: Any) -> Any:
        missing, kept = np.isnan(X), ~np.isnan(self.statistics_)
        filled = np.where(missing, self.statistics_.astype(X.dtype), X)
        if not kept.all():
            warn(
                "Skipping features without any observed values: "
                f"{self._input_names(None)[~kept].tolist()}; keep_empty_features=True "
                "keeps them",
                UserWarning,
            )
            filled = filled[:, kept]
        if self._indicated.any():
            return np.hstack([filled, missing[:, self._indicated]])
        return filled

    def _inverse_transform(self, X: Any) -> Any:
        if not self.add_indicator:
            raise ValueError(
                "inverse_transform needs add_indicator=True, to know what was missing"
            )
        kept = ~np.isnan(self.statistics_)
        self._check_width(X, kept.sum() + self._indicated.sum())
        out = np.full((len(X), len(kept)), np.nan, X.dtype)
        out[:, kept] = X[:, : kept.sum()]
        out[:, self._indicated] = np.where(X[:, kept.sum() :], np.nan, out[:, self._indicated])
        return out

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """Name the output columns. Indicators are ``missingindicator_<column>``."""
        names = self._input_names(input_features)
        indicators = [f"missingindicator_{name}" for name in names[self._indicated]]
        return np.array([*names[~np.isnan(self.statistics_)], *indicators], object)

    def _require_fitted_state(self) -> None:
        self._require_columns("statistics_")
        indicated = self._indicated
        require(
            indicated.dtype == bool and indicated.shape == self.statistics_.shape,
            "indicators",
        )
