"""Puts an interval around any regressor."""

from __future__ import annotations  # so that `help` shows types by their names

import contextlib
from collections.abc import Iterator
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import MetaEstimatorMixin, RegressorMixin, is_classifier
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GroupKFold
from sklearn.utils import get_tags
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import check_is_fitted

from wqe._core.estimator import Fold, WeightedEstimator, all_or_nothing, count_folds
from wqe._core.options import Ess, Method
from wqe._core.requests import Quantiles, define_quantiles
from wqe._core.threads import Threads
from wqe._input.arguments import check_confidence
from wqe._input.arrays import Data, Floats, Indices, with_default_errstate
from wqe._input.libraries import refuse_lazy
from wqe._samples.origin import Origin
from wqe._samples.sample import Sample
from wqe.regression._calibration import Calibration, Outcomes, interval_levels, widest_limits
from wqe.regression._dependence import find_originals, warn_if_recalled
from wqe.regression._metadata import Routed, as_given, route
from wqe.regression._neighbourhoods import check_bandwidth
from wqe.regression._rows import Rows, default_folds, given_folds, predictions_of


def _check_estimator(estimator: Any) -> None:
    # Until it is fitted, a stack has `predict` only on its class.
    has_methods = all(
        hasattr(estimator, name) or hasattr(type(estimator), name)
        for name in ("fit", "predict", "__sklearn_tags__")
    )
    if isinstance(estimator, type) or not has_methods or is_classifier(estimator):
        raise TypeError(
            "estimator must be a scikit-learn regressor, such as Ridge(), or a pipeline that "
            f"ends in one, not {estimator!r}"
        )
    if get_tags(estimator).input_tags.pairwise and not isinstance(estimator, FrozenEstimator):
        raise ValueError(
            "estimator takes a precomputed kernel or distances, which cv does not split; fit "
            "it on other rows, and pass it as a FrozenEstimator"
        )


class WeightedIntervalRegressor(MetaEstimatorMixin, RegressorMixin, WeightedEstimator):
    """Put a prediction interval around any regressor or pipeline.

    The limits are weighted quantiles of held-out errors, taken among rows with a similar
    prediction. So they follow the size and the skew of the errors, and hold `confidence` of
    the weight of new rows. There is no finite-sample guarantee. If no outcome was negative, no
    limit is.

    Parameters
    ----------
    estimator : regressor
        It is cloned. A ``FrozenEstimator`` is only calibrated, with no folds, so give `fit`
        rows that it was not trained on.
    confidence : float, default 0.9
        The share of the weight to hold. Half of the rest lies on each side.
    cv : int, splitter or iterable of splits, default 5
        A number of folds keeps neighbouring rows together or, with `groups`, each group. Rows
        that are sorted by y are shuffled. A splitter may leave rows out, as ``TimeSeriesSplit``
        does. Copies of a row go to the same fold, unless ``ess="sum"``.
    bandwidth : "auto" or float, default "auto"
        How near a prediction is similar: the standard deviation of a Gaussian kernel in its
        weighted rank, which runs from 0 to 1. "auto" is ``0.4 * n_eff ** -0.2``, and inf
        gives a constant width. It is widened wherever it holds too few rows for `confidence`.
    method, type, width, ess
        As in `wqe.quantile`, but `type` is 6, which a new value exceeds as often as its level
        says. Pass ``ess="sum"`` only if a weight counts rows with the very same outcome, which
        a population does not.
    n_jobs : int, optional
        The number of folds that are fitted at once; -1 is one for each processor.

    Attributes
    ----------
    estimator_ : regressor
        The estimator, fitted to all the rows of positive weight.
    n_features_in_, feature_names_in_
        Those of `estimator_`, if it has them.

    Examples
    --------
    >>> from sklearn.linear_model import LinearRegression
    >>> rng = np.random.default_rng(0)
    >>> X = rng.uniform(1, 10, (2000, 1))
    >>> y = X[:, 0] * rng.normal(10, 1, 2000)
    >>> model = WeightedIntervalRegressor(LinearRegression()).fit(X, y)
    >>> low, high = model.predict_interval([[2], [9]])
    >>> low.round(), high.round()
    (array([17., 73.]), array([ 23., 105.]))
    """

    # It is the splitter that asks for groups.
    __metadata_request__fit: ClassVar[dict[str, Any]] = {"groups": False}

    def __init__(
        self,
        estimator: Any,
        confidence: float = 0.9,
        *,
        cv: Any = 5,
        bandwidth: float | str = "auto",
        method: Method = "hf",
        type: int = 6,
        width: float | None = None,
        ess: Ess = None,
        n_jobs: int | None = None,
    ) -> None:
        self.estimator = estimator
        self.confidence = confidence
        self.cv = cv
        self.bandwidth = bandwidth
        self.method = method
        self.type = type
        self.width = width
        self.ess = ess
        self.n_jobs = n_jobs

    @all_or_nothing
    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Data | None = None,
        *,
        groups: Data | None = None,
        **params: Any,
    ) -> Self:
        """Learn the errors from held-out folds, and fit the estimator to all the rows.

        Parameters
        ----------
        X : array_like, frame or sparse matrix of shape (n_samples, n_features)
            Whatever the estimator takes.
        y : array_like of shape (n_samples,)
            One numeric target.
        sample_weight : array_like of shape (n_samples,), optional
            Non-negative. A row of weight zero is absent. The weights also go to the estimator:
            to each step of a pipeline that takes them or, with metadata routing, as requested.
        groups : array_like of shape (n_samples,), optional
            Keys of rows that belong together, for `cv` and for any step whose own `cv` needs
            them. The interval is then one for rows of new groups.
        **params
            For the estimator's `fit` or, with metadata routing, for whatever requests them.

        Returns
        -------
        self
            The fitted regressor. After an error it is as it was.
        """
        _check_estimator(self.estimator)
        confidence, options = check_confidence(self.confidence), self._options()
        bandwidth = check_bandwidth(self.bandwidth)
        count_folds(self.cv)
        Threads.of(self.n_jobs)
        X, y, weights, present, keys = rows = Rows.read(X, y, sample_weight, groups)
        routed = route(self, None if sample_weight is None else weights, keys, params)
        originals = find_originals(X, y, present, are_repeats=options.ess == "sum")
        outcomes = Outcomes(y, weights, originals, keys, confidence, bandwidth, options)
        if isinstance(self.estimator, FrozenEstimator):
            self.estimator_ = self.estimator.fit(X, y)  # which checks that it is fitted
            held_out = predictions_of(self.estimator_, rows.take(present))
            tested, guards = present, []
            warn_if_recalled(y[present], held_out)
        else:
            tested, held_out = self._predict_held_out(rows, originals, routed)
            self.estimator_ = as_given(rows.fit_clone(routed, present))
            fitted = predictions_of(self.estimator_, rows.take(present))
            guards = outcomes.guards(tested, held_out, fitted)
        errors = (y[tested] - held_out)[None], weights[tested][None], options
        origin = Origin(may_be_counts=sample_weight is not None and self.ess is None)
        Sample(*errors, origin=origin).check_reading(Quantiles(interval_levels(confidence)))
        self._calibrations = [main := outcomes.calibrate(tested, held_out), *guards]
        main.warn_if_thin()
        main.warn_if_not_repeats(y[tested])
        for name in "n_features_in_", "feature_names_in_":
            self.__dict__.pop(name, None)
            if hasattr(self.estimator_, name):
                setattr(self, name, getattr(self.estimator_, name))
        return self

    def _predict_held_out(
        self, rows: Rows, originals: Indices, routed: Routed
    ) -> tuple[Indices, Floats]:
        """Return the rows of each test fold in turn, and their predictions."""

        def predict(folds: Iterator[Fold]) -> tuple[Indices, Floats]:
            tasks = (delayed(rows.predict_fold)(routed, fold) for fold in folds)
            tested, predictions = zip(*Parallel(self.n_jobs)(tasks), strict=True)
            return np.concatenate(tested), np.concatenate(predictions)

        y, groups = rows.y, routed.for_split.get("groups")
        if (n_folds := count_folds(self.cv)) is None:
            return predict(given_folds(self.cv, rows, originals, routed.for_split))
        folds = default_folds(n_folds, y, originals, groups)
        if groups is None:
            # If a step refuses unseen categories, new rows must come from the same clusters.
            with contextlib.suppress(ValueError):
                return predict(folds)
            folds = default_folds(n_folds, y, originals, None, shuffle=True)
        return predict(folds)

    def predict(self, X: Any) -> Any:
        """Return the estimator's predictions. With skewed errors, they are off centre."""
        check_is_fitted(self)
        return self.estimator_.predict(X)

    @with_default_errstate
    def _limits(self, X: Any, levels: Floats) -> Floats:
        check_is_fitted(self)
        refuse_lazy(X, "X")
        return widest_limits(self._calibrations, predictions_of(self.estimator_, X), levels)

    def predict_interval(self, X: Any) -> tuple[Floats, Floats]:
        """Predict the limits that hold `confidence` of the outcomes.

        Parameters
        ----------
        X : array_like, frame or sparse matrix of shape (n_samples, n_features)
            New rows.

        Returns
        -------
        low, high : ndarray of shape (n_samples,)
            Both belong to the interval. They are NaN, and so open, if `fit` had too few rows.
        """
        low, high = self._limits(X, interval_levels(check_confidence(self.confidence))).T
        return low, high

    def predict_quantiles(self, X: Any, q: Data | float) -> Floats:
        """Predict quantiles of the outcome. A higher level never gives a lower value.

        Parameters
        ----------
        X : array_like, frame or sparse matrix of shape (n_samples, n_features)
            New rows.
        q : float or array_like
            Levels strictly between 0 and 1, in any order.

        Returns
        -------
        ndarray of shape ``(n_samples, *q.shape)``
            For a list of levels, a column for each. A level that the rows do not reach is NaN.
        """
        quantiles, shape = define_quantiles(q)
        levels = quantiles.levels
        if not len(levels) or levels.min() == 0 or levels.max() == 1:
            raise ValueError(
                "q must hold levels strictly between 0 and 1, such as [0.05, 0.95], since no "
                f"sample shows the least or the greatest possible outcome; it is {q!r}"
            )
        limits = self._limits(X, levels)
        return limits.reshape(len(limits), *shape)

    def get_metadata_routing(self) -> Any:
        """Return the routing, to the interval itself, the estimator and the splitter."""
        splitter = (
            self.cv
            if count_folds(self.cv) is None and hasattr(self.cv, "split")
            else GroupKFold()
        )
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        to_fit = MethodMapping().add(caller="fit", callee="fit")
        to_split = MethodMapping().add(caller="fit", callee="split")
        router.add(estimator=self.estimator, method_mapping=to_fit)
        return router.add(splitter=splitter, method_mapping=to_split)

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        if "_calibrations" in state:
            state["_calibrations"] = [each.stored() for each in self._calibrations]
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if stored := vars(self).get("_calibrations"):
            self._calibrations = list(map(Calibration.opened, stored))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        if hasattr(self.estimator, "__sklearn_tags__"):
            inner = get_tags(self.estimator)
            tags.input_tags, tags.non_deterministic = inner.input_tags, inner.non_deterministic
            tags.target_tags.positive_only = inner.target_tags.positive_only
            if inner.regressor_tags is not None:
                tags.regressor_tags = inner.regressor_tags
        return tags
