"""Parses the steps of scikit-learn that need more care in a model that holds one of ours."""

from typing import Any

import numpy as np
from skl2onnx._parse import _parse_sklearn, _parse_sklearn_simple_model, sklearn_parsers_map
from sklearn import ensemble, tree
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, OrdinalEncoder

from wqe.onnx._columns import Column, columns_in
from wqe.onnx._tables import Table, input_columns, open_table

_TREES = (
    tree.DecisionTreeClassifier,
    tree.DecisionTreeRegressor,
    ensemble.ExtraTreesClassifier,
    ensemble.ExtraTreesRegressor,
    ensemble.GradientBoostingClassifier,
    ensemble.GradientBoostingRegressor,
    ensemble.IsolationForest,
    ensemble.RandomForestClassifier,
    ensemble.RandomForestRegressor,
)


class _Singles(Table):
    def dtype(self) -> Any:
        return np.float32


def _parse_trees(scope: Any, model: Any, inputs: Any, custom_parsers: Any = None) -> Any:
    """These round their input to float32, and skl2onnx gives them a bad graph for doubles."""
    singles = _Singles(type(model).__name__, input_columns(model, inputs)).declare(scope)
    parse = sklearn_parsers_map.get(type(model), _parse_sklearn_simple_model)
    return parse(scope, model, [singles], custom_parsers=custom_parsers)


def _takes_columns_apart(step: Any) -> bool:
    """Whether its converter reads a variable for each column, which may differ in type."""
    if isinstance(step, Pipeline):
        return _takes_columns_apart(step[0])
    return isinstance(step, OneHotEncoder | OrdinalEncoder)


def _parse_part(
    scope: Any, name: str, step: Any, columns: list[Column], width: int, custom_parsers: Any
) -> list[Column]:
    if type(step) is FunctionTransformer and step.func is None:  # a fitted "passthrough"
        return columns
    parts = [[column] for column in columns] if _takes_columns_apart(step) else [columns]
    inputs = [Table(f"ColumnTransformer's step {name!r}", own).declare(scope) for own in parts]
    output = _parse_sklearn(scope, step, inputs, custom_parsers)[0]
    table = open_table(output)
    return columns_in(output, width) if table is None else table.columns


def _parse_columns(scope: Any, model: Any, inputs: Any, custom_parsers: Any = None) -> Any:
    """The parser of skl2onnx casts a step's columns to one type, needs the times that a graph
    ignores, and takes positions from the example input instead of from `fit`.
    """
    if model.transformer_weights:
        raise ValueError(
            "a ColumnTransformer with transformer_weights cannot be exported with wqe's steps; "
            "leave them out, and fit again"
        )
    columns, outputs = input_columns(model, inputs), []
    for name, step, _ in model.transformers_:
        own = [columns[k] for k in model._transformer_to_input_indices[name]]
        span = model.output_indices_[name]
        if width := span.stop - span.start:
            outputs += _parse_part(scope, name, step, own, width, custom_parsers)
    return [Table("ColumnTransformer", outputs).declare(scope)]


PARSERS = {ColumnTransformer: _parse_columns} | dict.fromkeys(_TREES, _parse_trees)
