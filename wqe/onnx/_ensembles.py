"""Looks over the estimators that skl2onnx converts by itself around a step of ours.

Ensembles, and the like, have no parser that would know of their members.
"""

from typing import Any

from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import ColumnTransformer
from sklearn.model_selection import TunedThresholdClassifierCV
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import OneHotEncoder, OrdinalEncoder

from wqe.onnx._columns import GraphColumn
from wqe.preprocessing._base import WeightedTransformer

_KEEP_TYPES = ColumnTransformer, OneHotEncoder, OrdinalEncoder, WeightedTransformer


def _refuse_other_order(model: Any, inputs: Any) -> None:
    names = list(getattr(model, "feature_names_in_", []))
    given = [each.raw_name for each in inputs if each.raw_name in names]
    if given != (fitted := sorted(given, key=names.index)):
        raise ValueError(
            f"{type(model).__name__} takes its columns by position, so give the example input "
            f"those of fit in their order, {fitted}, and not {given}"
        )


def _refuse_truncation(member: Pipeline, inputs: Any) -> None:
    """skl2onnx joins a step's inputs in the type of the first."""
    first: Any = member
    while isinstance(first, Pipeline):
        first = first[0]
    kinds = [GraphColumn(0, each).dtype.kind for each in inputs]
    is_ours = any(isinstance(each, WeightedTransformer) for each in _parameters(first))
    if kinds[0] != "f" and "f" in kinds and not (is_ours or isinstance(first, _KEEP_TYPES)):
        raise ValueError(
            f"{type(first).__name__} would cut its columns to whole numbers, as "
            f"{inputs[0].raw_name!r} is; give that column as floats in the example input"
        )


def _parameters(step: Any) -> Any:
    return step.get_params().values() if hasattr(step, "get_params") else ()


def check_around(scope: Any, container: Any) -> None:
    """Raise for what would give other numbers than in Python, or mend it."""
    for operator in scope.operators.values():
        model = operator.raw_operator
        _refuse_other_order(model, operator.inputs)
        if isinstance(model, TunedThresholdClassifierCV):
            raise ValueError(
                "skl2onnx ignores the threshold of TunedThresholdClassifierCV; export its "
                "estimator_, and compare the probabilities with best_threshold_ in your service"
            )
        if isinstance(model, CalibratedClassifierCV) and model.method == "isotonic":
            raise ValueError(
                "skl2onnx does not interpolate an isotonic calibration, so its probabilities "
                "would differ; fit CalibratedClassifierCV with method='sigmoid'"
            )
        if isinstance(model, Pipeline):
            _refuse_truncation(model, operator.inputs)
            # Calibration and stacking ask a pipeline for this, which does not pass it on.
            is_raw = container.get_options(model).get("raw_scores")
            if is_raw and hasattr(model, "decision_function"):
                container.add_options(id(model[-1]), {"raw_scores": True})
