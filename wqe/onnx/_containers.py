"""Parses the pipelines, unions and column transformers that hold a step of ours.

Those of skl2onnx take columns in the order of the example, and cast them all to one type, which
would swap features or round keys. Each of their other steps still goes to its usual parser.
"""

import copy
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from skl2onnx._parse import _parse_sklearn, sklearn_parsers_map
from sklearn.base import is_classifier
from sklearn.compose import ColumnTransformer
from sklearn.impute import SimpleImputer
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, OrdinalEncoder

from wqe.onnx._columns import (
    CAST,
    Bundle,
    GraphColumn,
    columns_in,
    input_columns,
    open_bundle,
    read_matrix,
)
from wqe.onnx._graph import Graph
from wqe.onnx._precision import estimators_in, needs_singles, refuse_overflow
from wqe.preprocessing._base import WeightedTransformer

CONTAINERS = Pipeline, FeatureUnion, ColumnTransformer
_USUAL = {kind: sklearn_parsers_map[kind] for kind in CONTAINERS}


class _Singles(Bundle):
    def dtype(self) -> Any:
        return np.float32

    def rounding(self) -> float:
        return CAST


def _maps_probabilities(scope: Any, model: Any) -> bool:
    """Only float32 can go into such a map."""
    options = (scope.get_options(model, fail=False) if is_classifier(model) else {}) or {}
    return bool(options.get("zipmap", is_classifier(model)))


def _parse_other(scope: Any, model: Any, inputs: Any, custom_parsers: Any) -> Any:
    """Parse another library's step as usual, but give it one matrix of a type that it takes."""
    step, dtypes = type(model).__name__, {GraphColumn(0, each).dtype.char for each in inputs}
    is_kept = dtypes == {"f"} or "O" in dtypes
    if isinstance(model, SimpleImputer) and dtypes.isdisjoint("fdO"):
        is_kept = not np.any(model.statistics_ % 1)  # its converter for integers is exact
    if not is_kept and (needs_singles(model) or _maps_probabilities(scope, model)):
        refuse_overflow(model)
        inputs = [_Singles(step, input_columns(model, inputs)).declare(scope)]
    elif len(inputs) > 1 and not _takes_columns_apart(model):
        inputs = [Bundle(step, input_columns(model, inputs)).declare(scope)]
    others = {kind: parse for kind, parse in custom_parsers.items() if kind is not type(model)}
    return _parse_sklearn(scope, model, inputs, others)


def _takes_columns_apart(step: Any) -> bool:
    """Return whether its converter reads a variable for each column, in its own type."""
    if isinstance(step, Pipeline):
        return _takes_columns_apart(step[0])
    return isinstance(step, OneHotEncoder | OrdinalEncoder)


@dataclass(kw_only=True)
class _Weighted(Bundle):
    weight: float

    def dtype(self) -> Any:
        return np.float32 if super().dtype() == np.float32 else np.float64

    def write(self, graph: Graph, output: Any) -> None:
        x = read_matrix(graph, self.columns, self.dtype())
        weighted = graph.exactly("Mul", x, np.full(self.width(), self.weight, self.dtype()))
        graph("Identity", weighted, output=output.full_name)


def _parts(model: Any, columns: list[GraphColumn]) -> Iterator[tuple[str, Any, Any, int]]:
    """Yield each part's name, its step, its columns and the width of its output."""
    if isinstance(model, ColumnTransformer):
        for name, step, _ in model.transformers_:
            chosen = [columns[k] for k in model._transformer_to_input_indices[name]]
            span = model.output_indices_[name]
            yield name, step, chosen, span.stop - span.start
        return
    for name, step in model.transformer_list:
        try:
            width = len(step.get_feature_names_out())
        except AttributeError:  # "drop", or a step that maps each column
            width = 0 if step == "drop" else len(columns)
        yield name, step, columns, width


def _parse_side_by_side(scope: Any, model: Any, inputs: Any, custom_parsers: Any) -> Any:
    kind, outputs = type(model).__name__, []
    for name, step, columns, width in _parts(model, input_columns(model, inputs)):
        if not width:
            continue
        where = f"{kind}'s step {name!r}"
        if not (type(step) is FunctionTransformer and step.func is None):  # "passthrough"
            parts = (
                [[column] for column in columns] if _takes_columns_apart(step) else [columns]
            )
            given = [Bundle(where, part).declare(scope) for part in parts]
            output = _parse_sklearn(scope, step, given, custom_parsers)[0]
            bundle = open_bundle(output)
            columns = columns_in(output, width) if bundle is None else bundle.columns
        if (weight := (model.transformer_weights or {}).get(name)) is not None:
            columns = columns_in(_Weighted(where, columns, weight=weight).declare(scope), width)
        outputs += columns
    return [Bundle(kind, outputs).declare_output(scope)]


def _without_blanks(scope: Any, model: Any) -> Any:
    """skl2onnx fails on a step that a search has turned off."""
    steps = [(name, step) for name, step in model.steps if step not in (None, "passthrough")]
    if len(steps) < len(model.steps):
        options, model = scope.get_options(model), copy.copy(model)
        scope.add_options(id(model), options)
        model.steps = steps
    return model


def _parse_pipeline(scope: Any, model: Any, inputs: Any, custom_parsers: Any) -> Any:
    model, given = _without_blanks(scope, model), {each.raw_name: each for each in inputs}
    names = getattr(model[0], "feature_names_in_", []) if model.steps else []
    inputs = [given[name] for name in names if name in given] or inputs
    return _USUAL[Pipeline](scope, model, inputs, custom_parsers=custom_parsers)


def parse_container(scope: Any, model: Any, inputs: Any, custom_parsers: Any = None) -> Any:
    """A model is parsed as usual unless it has a step of ours, or one that is turned off."""
    estimators = estimators_in(model)
    kind = next(kind for kind in CONTAINERS if isinstance(model, kind))
    pipelines = (each for each in estimators if isinstance(each, Pipeline))
    has_blanks = any(
        step in (None, "passthrough") for each in pipelines for _, step in each.steps
    )
    if not (has_blanks or any(isinstance(each, WeightedTransformer) for each in estimators)):
        return _USUAL[kind](scope, model, inputs, custom_parsers=custom_parsers)
    others = (each for each in estimators if not isinstance(each, WeightedTransformer))
    ours = dict.fromkeys(CONTAINERS, _parse_side_by_side) | {Pipeline: _parse_pipeline}
    kinds = (type(each) for each in others if not isinstance(each, CONTAINERS))
    parsers = dict.fromkeys(kinds, _parse_other) | ours | (custom_parsers or {})
    return parsers[kind](scope, model, inputs, custom_parsers=parsers)
