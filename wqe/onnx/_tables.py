"""Passes columns of several types from step to step.

Most of skl2onnx takes a step's output for one tensor, which would make strings of numbers, or
round integer keys. So an output is a variable that stands for a `Table`. Our own steps read the
columns behind it, and it becomes a tensor only if something else reads it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wqe.onnx._columns import Column, match_columns, read_matrix
from wqe.onnx._graph import Graph
from wqe.onnx._operation import Operation


@dataclass
class Table(Operation):
    is_opened: bool = False  # whether a step reads the columns behind it

    def _is_needed(self, output: Any) -> bool:
        return not self.is_opened or bool(output.operators_inputs_)

    def width(self) -> int:
        return len(self.columns)

    def dtype(self) -> Any:
        dtypes = {column.dtype for column in self.columns if column.variable is not None}
        return np.result_type(bool, *dtypes)

    def check(self, output: Any) -> None:
        if not self._is_needed(output):
            return
        super().check(output)
        strings = [column.name for column in self.columns if column.dtype.kind == "O"]
        if 0 < len(strings) < len(self.columns):
            raise ValueError(
                f"{self.step} passes on the strings of the column {strings[0]!r} beside "
                "numbers, but a tensor in ONNX has one type; encode or drop that column, or "
                "give the last wqe step passthrough=False"
            )

    def write(self, graph: Graph, output: Any) -> None:
        if self._is_needed(output):
            matrix = read_matrix(graph, self.columns, self.dtype())
            graph("Identity", matrix, output=output.full_name)


def open_table(variable: Any) -> Table | None:
    """The table that the variable stands for, if any, for a caller who reads its columns."""
    for operator in variable.operators_outputs_:
        if isinstance(table := operator.raw_operator, Table):
            table.is_opened = True
            return table
    return None


def input_columns(model: Any, inputs: Sequence[Any]) -> list[Column]:
    """Those that the model had in `fit`."""
    if (table := open_table(inputs[0])) is None:
        return match_columns(model, inputs)
    if table.width() != model.n_features_in_:
        raise ValueError(
            f"{type(model).__name__} was fitted on {model.n_features_in_} columns, but "
            f"{table.step} gives it {table.width()}; fit the pipeline as a whole"
        )
    return table.columns
