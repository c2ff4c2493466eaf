"""Tells skl2onnx of our parsers, and of the one kind of operator that they declare."""

from typing import Any

from skl2onnx._parse import sklearn_parsers_map
from skl2onnx.common._registration import register_converter, register_shape_calculator
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import Pipeline

from wqe import preprocessing
from wqe.onnx._columns import in_fitted_order
from wqe.onnx._neighbours import PARSERS
from wqe.onnx._operation import OPERATOR, convert, settle_type
from wqe.onnx._steps import parse_step
from wqe.preprocessing._base import WeightedTransformer


def _register_container(kind: type) -> None:
    """A model that holds none of our steps is parsed as it would be without this package."""
    usual = sklearn_parsers_map[kind]

    def parse(scope: Any, model: Any, inputs: Any, custom_parsers: Any = None) -> Any:
        if not any(isinstance(v, WeightedTransformer) for v in model.get_params().values()):
            return usual(scope, model, inputs, custom_parsers=custom_parsers)
        inputs = in_fitted_order(model, inputs)
        parsers = PARSERS | (custom_parsers or {})
        return parsers.get(kind, usual)(scope, model, inputs, custom_parsers=parsers)

    sklearn_parsers_map[kind] = parse


def register() -> None:
    register_converter(OPERATOR, convert, overwrite=True)
    register_shape_calculator(OPERATOR, settle_type, overwrite=True)
    _register_container(Pipeline)
    _register_container(ColumnTransformer)
    for name in preprocessing.__all__:
        sklearn_parsers_map[getattr(preprocessing, name)] = parse_step
