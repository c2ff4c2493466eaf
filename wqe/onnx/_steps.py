"""Parses our own estimators."""

from dataclasses import dataclass
from typing import Any

from sklearn.utils.validation import check_is_fitted

from wqe.onnx._columns import Bundle, columns_in, input_columns
from wqe.onnx._ensembles import check_around
from wqe.onnx._graph import Graph
from wqe.onnx._transforms import TRANSFORMS, Input, rounding_of
from wqe.preprocessing._base import WeightedTransformer
from wqe.preprocessing._columns import inputs_of, outputs_of


@dataclass(kw_only=True)
class _NewValues(Bundle):
    model: WeightedTransformer
    X: Input

    def width(self) -> int:
        return len(outputs_of(self.model).layout.values)

    def dtype(self) -> Any:
        chosen = self.model.get_params().get("dtype")  # as the discretizer's can be
        return self.X.precision if chosen is None else chosen

    def rounding(self) -> float:
        return rounding_of(self.model)

    def check(self, output: Any) -> None:
        for column in self.columns:
            column.check(self.step)

    def write(self, graph: Graph, output: Any) -> None:
        check_around(graph.scope, graph.container)
        values = TRANSFORMS[type(self.model)](graph, self.model, self.X)
        graph("Identity", graph.cast(values, self.dtype()), output=output.full_name)


def parse_step(scope: Any, model: Any, inputs: Any, custom_parsers: Any = None) -> Any:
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
    return [Bundle(step, [outputs[k] for k in sorted(outputs)]).declare_output(scope)]


def refuse_regressor(scope: Any, model: Any, inputs: Any, custom_parsers: Any = None) -> Any:
    raise ValueError(
        f"{type(model).__name__} cannot be exported, since a graph has no place for its "
        "intervals; export its estimator_ for the predictions, and call predict_interval in "
        "Python"
    )
