"""Finds the arguments by which weights and groups reach an estimator and a splitter."""

import inspect
from collections.abc import Iterator
from typing import Any, NamedTuple

from sklearn import config_context, get_config
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import (
    MetadataRouter,
    get_routing_for_object,
    process_routing,
)
from sklearn.utils.validation import has_fit_parameter

from wqe._core.estimator import WeightedEstimator
from wqe._input.messages import warn

Arguments = dict[str, Any]


def _is_routed() -> bool:
    return bool(get_config()["enable_metadata_routing"])


def _hands_on_keywords(estimator: Any) -> bool:
    """Many of scikit-learn's take keywords only under routing, and say so before all else."""
    parameters = inspect.signature(estimator.fit).parameters.values()
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        return False
    if _is_routed() or not type(estimator).__module__.startswith("sklearn."):
        return True
    try:
        clone(estimator).fit(None, None, sample_weight=[1.0])
    except Exception as error:  # it has no rows
        return "enable_metadata_routing" not in str(error)
    return True


def _wrapped_by(estimator: Any) -> Any:
    """Return the estimator to which a search, or the like, hands its keywords, or None."""
    if isinstance(estimator, FrozenEstimator) or has_fit_parameter(estimator, "sample_weight"):
        return None
    inner = getattr(estimator, "regressor", None)
    inner = getattr(estimator, "estimator", None) if inner is None else inner
    return inner if inner is not None and _hands_on_keywords(estimator) else None


def _parts(estimator: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield what keywords can reach without routing, with its prefix. The model comes last."""
    yield prefix, estimator
    if isinstance(estimator, Pipeline):
        for name, step in estimator.steps:
            if hasattr(step, "fit"):
                yield from _parts(step, f"{prefix}{name}__")
    elif (inner := _wrapped_by(estimator)) is not None:
        yield from _parts(inner, prefix)


def _can_be_weighted(model: Any) -> bool:
    if has_fit_parameter(model, "sample_weight") or isinstance(model, FrozenEstimator):
        return True
    if not (
        _is_routed() and isinstance(routing := get_routing_for_object(model), MetadataRouter)
    ):
        return _hands_on_keywords(model)
    members = (each for each in model.get_params().values() if hasattr(each, "fit"))
    is_declined = any(has_fit_parameter(each, "sample_weight") for each in members)
    return is_declined or bool(routing.consumes("fit", ["sample_weight"]))


def _is_model(part: Any) -> bool:
    """Return whether it predicts by itself, and not through a part that is listed after it."""
    is_wrapper = isinstance(part, Pipeline) or _wrapped_by(part) is not None
    return hasattr(type(part), "predict") and not is_wrapper


def _splits_by_groups(part: Any) -> bool:
    routing = get_routing_for_object(getattr(part, "cv", None))
    return bool(routing.consumes("split", ["groups"]))


def _candidates(search: Any) -> Iterator[Any]:
    """Yield the estimator of a search, with each other step that it may swap in."""
    grids = getattr(search, "param_grid", getattr(search, "param_distributions", []))
    for grid in [grids] if isinstance(grids, dict) else grids:
        for name, values in grid.items():
            for value in values if isinstance(values, list | tuple) else ():
                is_step = hasattr(search.estimator.get_params().get(name), "fit")
                if name in search.estimator.get_params() and (is_step or hasattr(value, "fit")):
                    yield clone(search.estimator).set_params(**{name: value})


class _SwappedPipeline(Pipeline):
    """A search swaps its steps, so only `fit` can tell which of them take weights."""

    def fit(self, X: Any, y: Any = None, step_weights: Any = None, **params: Any) -> Any:
        self.__class__ = Pipeline
        return self.fit(X, y, **_by_prefix(self, step_weights, None) | params)


def _our_steps(estimator: Any) -> dict[str, Any]:
    """Return the transformers of ours that are fitted within it, by their parameters' names."""
    inner = estimator.get_params()
    frozen = tuple(f"{k}__" for k, step in inner.items() if isinstance(step, FrozenEstimator))
    return {
        name: step
        for name, step in inner.items()
        if isinstance(step, WeightedEstimator)
        and hasattr(step, "transform")
        and not name.startswith(frozen)
    }


def _is_routed_to(estimator: Any, name: str) -> bool:
    """Return whether weights would reach this step if it asked, or it wants none."""
    probe = clone(estimator)
    step = _our_steps(probe)[name]
    if step.get_metadata_routing().fit.requests.get("sample_weight") is False:
        return True
    step.set_fit_request(sample_weight="probe")
    return bool(get_routing_for_object(probe).consumes("fit", ["probe"]))


def _refuse_unweighted_steps(estimator: Any) -> None:
    """Steps of ours are there to be weighted, unlike most that merely take weights."""
    if isinstance(estimator, FrozenEstimator):
        return
    is_routed, parts = _is_routed(), [part for _, part in _parts(estimator)]
    for name, step in _our_steps(estimator).items():
        if not is_routed and any(step is part for part in parts):
            continue
        with config_context(enable_metadata_routing=True):
            routing_serves = _is_routed_to(estimator, name)
        if routing_serves and not is_routed:
            raise ValueError(
                f"sample_weight reaches the step {name!r} only with metadata routing; call "
                "sklearn.set_config(enable_metadata_routing=True), and then "
                "set_fit_request(sample_weight=True) on the model"
            )
        if not routing_serves:
            raise ValueError(
                f"scikit-learn passes no sample_weight to the step {name!r}, so fit that step "
                "yourself with the weights. In a TransformedTargetRegressor, then give its "
                "transform and inverse_transform as func and inverse_func. Elsewhere, wrap it "
                "in a FrozenEstimator"
            )


def _by_prefix(estimator: Any, weights: Any, groups: Any) -> Arguments:
    arguments: Arguments = {}
    swapped: tuple[str, ...] = ()
    for prefix, part in _parts(estimator):
        if groups is not None and _splits_by_groups(part):
            arguments[f"{prefix}groups"] = groups
        if weights is None or isinstance(part, FrozenEstimator) or prefix.startswith(swapped):
            continue
        if isinstance(part, _SwappedPipeline):
            arguments[f"{prefix}step_weights"], swapped = weights, (*swapped, prefix)
        elif has_fit_parameter(part, "sample_weight") or (
            _is_model(part) and _can_be_weighted(part)
        ):
            arguments[f"{prefix}sample_weight"] = weights
    return arguments


def _check_weights_arrive(estimator: Any) -> None:
    """Raise if they would miss a step of ours, and warn if they would miss the model."""
    parts, unweighted = [part for _, part in _parts(estimator)], set()
    for each in estimator, *(other for part in parts for other in _candidates(part)):
        _refuse_unweighted_steps(each)
        *_, (_, model) = _parts(each)
        if hasattr(type(model), "predict") and not _can_be_weighted(model):
            unweighted.add(type(model).__name__)
    if unweighted:
        warn(
            f"{min(unweighted)} takes no sample_weight, so only the interval is weighted; "
            "choose an estimator that does, or fit this one on other rows and pass it as a "
            "FrozenEstimator. If it wraps one that does, turn on metadata routing"
        )


class Routed(NamedTuple):
    estimator: Any  # to be cloned for each fit
    for_fit: Arguments
    for_split: Arguments


def as_given(fitted: Any) -> Any:
    """Return a clone of `Routed.estimator` with only the classes that the user gave it."""
    for _, part in _parts(fitted):
        if isinstance(part, _SwappedPipeline):
            part.__class__ = Pipeline
    return fitted


def route(owner: Any, weights: Any, groups: Any, others: Arguments) -> Routed:
    """Find the keywords for the fit of `owner.estimator`, and those for the splitter."""
    estimator = owner.estimator
    if weights is not None:
        _check_weights_arrive(estimator)
    if _is_routed():
        ours = {"sample_weight": weights, "groups": groups}
        given = {name: value for name, value in ours.items() if value is not None}
        routed = process_routing(owner, "fit", **given, **others)
        return Routed(estimator, dict(routed.estimator.fit), dict(routed.splitter.split))
    if weights is None and (names := [k for k in others if k.endswith("__sample_weight")]):
        raise ValueError(
            f"{names[0]} weighs one step, and not the interval; pass it as sample_weight, or "
            "add sample_weight=1 if the interval should count all rows alike"
        )
    for _, part in _parts(estimator := clone(estimator)) if weights is not None else ():
        if any(True for _ in _candidates(part)):
            pipelines = (each for _, each in _parts(part) if type(each) is Pipeline)
            if (pipeline := next(pipelines, None)) is not None:
                pipeline.__class__ = _SwappedPipeline
    return Routed(
        estimator, _by_prefix(estimator, weights, groups) | others, {"groups": groups}
    )
