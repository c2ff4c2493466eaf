"""Parses one of our transformers: what it reads, what it gives, and whether it can convert."""

from dataclasses import dataclass
from typing import Any

from sklearn.utils.validation import check_is_fitted

from wqe.onnx._columns import columns_in
from wqe.onnx._graph import Graph
from wqe.onnx._operation import Operation
from wqe.onnx._tables import Table, input_columns
from wqe.onnx._transforms import TRANSFORMS, Input
from wqe.preprocessing import WeightedQuantileDiscretizer
from wqe.preprocessing._base import WeightedTransformer


@dataclass
class _NewValues(Operation):
    model: WeightedTransformer
    X: Input

    def width(self) -> int:
        return len(self.model._outputs().layout.values)

    def dtype(self) -> Any:
        if isinstance(self.model, WeightedQuantileDiscretizer) and self.model.dtype is not None:
            return self.model.dtype
        return self.X.precision

    def write(self, graph: Graph, output: Any) -> None:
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
    columns, source = input_columns(model, inputs), model._layout()
    if hasattr(model, "feature_names_in_"):
        named = zip(columns, model.feature_names_in_, strict=True)
        columns = [column._replace(name=name) for column, name in named]
    X = Input([columns[k] for k in source.values], [columns[k] for k in source.keys])
    values = _NewValues(step, X.keys + X.values, model, X).declare(scope, "values")
    target = model._outputs().layout
    outputs = dict(zip(target.values, columns_in(values, len(target.values)), strict=True))
    if model._passes_through():
        outputs.update(zip(target.passed(), (columns[k] for k in source.passed()), strict=True))
    return [Table(step, [outputs[k] for k in sorted(outputs)]).declare(scope)]
