"""Parses our transformers, and those of scikit-learn that need more care beside one of ours."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from skl2onnx._parse import _parse_sklearn, _parse_sklearn_simple_model, sklearn_parsers_map
from sklearn import ensemble, tree
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, OrdinalEncoder
from sklearn.utils.validation import check_is_fitted

from wqe import preprocessing
from wqe.onnx._columns import Bundle, GraphColumn, columns_in, input_columns, open_bundle
from wqe.onnx._graph import Graph
from wqe.onnx._transforms import TRANSFORMS, Input
from wqe.preprocessing._base import WeightedTransformer
from wqe.preprocessing._columns import inputs_of, outputs_of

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


@dataclass(kw_only=True)
class _NewValues(Bundle):
    model: WeightedTransformer
    X: Input

    def width(self) -> int:
        return len(outputs_of(self.model).layout.values)

    def dtype(self) -> Any:
        chosen = self.model.get_params().get("dtype")  # as the discretizer's can be
        return self.X.precision if chosen is None else chosen

    def check(self, output: Any) -> None:
        for column in self.columns:
            column.check(self.step)

    def write(self, graph: Graph, output: Any) -> None:
        values = TRANSFORMS[type(self.model)](graph, self.model, self.X)
        graph("Identity", graph.cast(values, self.dtype()), output=output.full_name)


def _parse_step(scope: Any, model: Any, inputs: Any, custom_parsers: Any = None) -> Any:
    step = type(model).__name__
    if type(model) not in TRANSFORMS:
        raise ValueError(
            f"{step} cannot be exported, since its output depends on earlier rows and an ONNX "
            "graph keeps none; run it in Python, and export the steps after it"
        )
    check_is_fitted(model)
    columns = input_columns(model, inputs)
    source, target = inputs_of(model).layout, outputs_of(model).layout
    if hasattr(model, "feature_names_in_"):
        named = zip(columns, model.feature_names_in_, strict=True)
        columns = [column._replace(name=name) for column, name in named]
    X = Input([columns[k] for k in source.values], [columns[k] for k in source.keys])
    values = _NewValues(step, X.keys + X.values, model=model, X=X).declare(scope, "values")
    outputs = dict(zip(target.values, columns_in(values, len(target.values)), strict=True))
    outputs.update(zip(target.passed(), (columns[k] for k in source.passed()), strict=False))
    return [Bundle(step, [outputs[k] for k in sorted(outputs)]).declare(scope)]


class _Singles(Bundle):
    def dtype(self) -> Any:
        return np.float32


def _parse_trees(scope: Any, model: Any, inputs: Any, custom_parsers: Any = None) -> Any:
    """These round their input to float32, and skl2onnx gives them a bad graph for doubles."""
    singles = _Singles(type(model).__name__, input_columns(model, inputs)).declare(scope)
    parse = sklearn_parsers_map.get(type(model), _parse_sklearn_simple_model)
    return parse(scope, model, [singles], custom_parsers=custom_parsers)


def _takes_columns_apart(step: Any) -> bool:
    """Return whether its converter reads a variable for each column, in its own type."""
    if isinstance(step, Pipeline):
        return _takes_columns_apart(step[0])
    return isinstance(step, OneHotEncoder | OrdinalEncoder)


def _parse_part(
    scope: Any,
    name: str,
    step: Any,
    columns: list[GraphColumn],
    width: int,
    custom_parsers: Any,
) -> list[GraphColumn]:
    if type(step) is FunctionTransformer and step.func is None:  # a fitted "passthrough"
        return columns
    parts = [[column] for column in columns] if _takes_columns_apart(step) else [columns]
    inputs = [Bundle(f"ColumnTransformer's step {name!r}", p).declare(scope) for p in parts]
    output = _parse_sklearn(scope, step, inputs, custom_parsers)[0]
    bundle = open_bundle(output)
    return columns_in(output, width) if bundle is None else bundle.columns


def _parse_columns(scope: Any, model: Any, inputs: Any, custom_parsers: Any = None) -> Any:
    """Parse a ColumnTransformer.

    The parser of skl2onnx casts a step's columns to one type, needs the times that a graph
    ignores, and takes positions from the example input instead of from `fit`.
    """
    if model.transformer_weights:
        raise ValueError(
            "a ColumnTransformer with transformer_weights cannot be exported with wqe's steps; "
            "leave them out, and fit again"
        )
    columns, outputs = input_columns(model, inputs), []
    for name, step, _ in model.transformers_:
        chosen = [columns[k] for k in model._transformer_to_input_indices[name]]
        span = model.output_indices_[name]
        if width := span.stop - span.start:
            outputs += _parse_part(scope, name, step, chosen, width, custom_parsers)
    return [Bundle("ColumnTransformer", outputs).declare(scope)]


def _register_container(kind: type) -> None:
    """A model that holds none of our steps is parsed as it would be without this package."""
    usual = sklearn_parsers_map[kind]
    ours = {ColumnTransformer: _parse_columns} | dict.fromkeys(_TREES, _parse_trees)

    def parse(scope: Any, model: Any, inputs: Any, custom_parsers: Any = None) -> Any:
        if not any(isinstance(v, WeightedTransformer) for v in model.get_params().values()):
            return usual(scope, model, inputs, custom_parsers=custom_parsers)
        # The steps of scikit-learn would take the inputs of a frame by position.
        given = {v.raw_name: v for v in inputs}
        names = getattr(model, "feature_names_in_", [])
        inputs = [given[name] for name in names if name in given] or inputs
        parsers = ours | (custom_parsers or {})
        return parsers.get(kind, usual)(scope, model, inputs, custom_parsers=parsers)

    sklearn_parsers_map[kind] = parse


def register() -> None:
    _register_container(Pipeline)
    _register_container(ColumnTransformer)
    for name in preprocessing.__all__:
        sklearn_parsers_map[getattr(preprocessing, name)] = _parse_step
