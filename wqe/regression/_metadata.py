"""Finds the arguments by which weights and groups reach an estimator and a splitter."""

import inspect
from collections.abc import Iterator
from typing import Any

from sklearn import config_context, get_config
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import get_routing_for_object, process_routing
from sklearn.utils.validation import has_fit_parameter

from wqe._core.estimator import WeightedEstimator
from wqe._input.messages import warn

Arguments = dict[str, Any]


def _takes_any_keyword(estimator: Any) -> bool:
    parameters = inspect.signature(estimator.fit).parameters.values()
    return any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters)


def _wrapped_by(estimator: Any) -> Any:
    """Return the estimator to which a search, or the like, hands its keywords, or None."""
    if has_fit_parameter(estimator, "sample_weight") or not _takes_any_keyword(estimator):
        return None
    inner = getattr(estimator, "regressor", None)
    return getattr(estimator, "estimator", None) if inner is None else inner


def _parts(estimator: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield what keywords can reach without routing, with its prefix. The model comes last."""
    if isinstance(estimator, Pipeline):
        for name, step in estimator.steps:
            if hasattr(step, "fit"):
                yield from _parts(step, f"{prefix}{name}__")
        return
    yield prefix, estimator
    if not isinstance(estimator, FrozenEstimator) and _wrapped_by(estimator) is not None:
        yield from _parts(_wrapped_by(estimator), prefix)


def _can_be_weighted(model: Any) -> bool:
    return has_fit_parameter(model, "sample_weight") or _takes_any_keyword(model)


def _splits_by_groups(part: Any) -> bool:
    routing = get_routing_for_object(getattr(part, "cv", None))
    return bool(routing.consumes("split", ["groups"]))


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
    is_routed = get_config()["enable_metadata_routing"]
    parts = [part for _, part in _parts(estimator)]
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
    parts, arguments = list(_parts(estimator)), {}
    for prefix, part in parts:
        if groups is not None and _splits_by_groups(part):
            arguments[f"{prefix}groups"] = groups
        if weights is None or isinstance(part, FrozenEstimator):
            continue
        is_model = part is parts[-1][1]
        if _can_be_weighted(part) if is_model else has_fit_parameter(part, "sample_weight"):
            arguments[f"{prefix}sample_weight"] = weights
    return arguments


def route(owner: Any, weights: Any, groups: Any, others: Arguments) -> tuple[Arguments, Any]:
    """Return the keywords for the fit of `owner.estimator`, and those for the splitter."""
    *_, (_, model) = _parts(owner.estimator)
    if weights is not None:
        _refuse_unweighted_steps(owner.estimator)
    if weights is not None and not _can_be_weighted(model):
        warn(
            f"{type(model).__name__} takes no sample_weight, so only the interval is weighted; "
            "choose an estimator that does, or fit this one on other rows and pass it as a "
            "FrozenEstimator"
        )
    ours = {"sample_weight": weights, "groups": groups}
    if get_config()["enable_metadata_routing"]:
        given = {name: value for name, value in ours.items() if value is not None}
        routed = process_routing(owner, "fit", **given, **others)
        return dict(routed.estimator.fit), dict(routed.splitter.split)
    if weights is None and (names := [k for k in others if k.endswith("__sample_weight")]):
        raise ValueError(
            f"{names[0]} weighs one step, and not the interval; pass it as sample_weight, or "
            "add sample_weight=1 if the interval should count all rows alike"
        )
    return _by_prefix(owner.estimator, weights, groups) | others, {"groups": groups}
