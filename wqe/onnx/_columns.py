"""Where each column of a step's input lies among the variables of a graph."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from onnx import helper

from wqe.onnx._graph import Graph


class Column(NamedTuple):
    """The type and the shape of a variable are final only once all the steps are parsed."""

    name: str | int
    variable: Any = None  # of skl2onnx, or None if the example input lacks the column
    position: int = 0
    width: int = 1  # that the variable must have

    @property
    def dtype(self) -> np.dtype[Any]:
        """That of strings is object."""
        element = self.variable.type.to_onnx_type().tensor_type.elem_type
        return helper.tensor_dtype_to_np_dtype(element)

    def check(self, step: str) -> None:
        if self.variable is None:
            raise ValueError(
                f"{step} needs the column {self.name!r}, which the example input lacks; add it "
                "or, if it is only passed on, give the last wqe step passthrough=False"
            )
        shape = list(self.variable.type.shape)
        if shape[1:] not in ([self.width], [None]):
            raise ValueError(
                f"{step} needs {self.variable.raw_name!r} to have the shape "
                f"{[None, self.width]}, not {shape}; give the example input the columns of fit"
            )


def columns_in(variable: Any, width: int) -> list[Column]:
    return [Column(k, variable, k, width) for k in range(width)]


def match_columns(model: Any, inputs: Sequence[Any]) -> list[Column]:
    """The columns that the model had in `fit`. A frame gives an input for each, by name."""
    names, n = list(getattr(model, "feature_names_in_", [])), model.n_features_in_
    given = {variable.raw_name: variable for variable in inputs}
    is_one_column = inputs[0].raw_name in names and list(inputs[0].type.shape[1:]) == [1]
    if names and (len(inputs) > 1 or is_one_column):
        return [Column(name, given.get(name)) for name in names]
    if len(inputs) == 1:
        return columns_in(inputs[0], n)
    columns = [c for v in inputs for c in columns_in(v, v.get_second_dimension() or 1)]
    if len(columns) != n:
        raise ValueError(
            f"{type(model).__name__} was fitted on {n} columns without names, but the example "
            f"input has {len(columns)}; give it the same columns, in the same order"
        )
    return columns


def in_fitted_order(model: Any, inputs: Sequence[Any]) -> Sequence[Any]:
    """The inputs of a frame, for steps of scikit-learn, which would take them by position."""
    given = {variable.raw_name: variable for variable in inputs}
    known = [given[name] for name in getattr(model, "feature_names_in_", []) if name in given]
    return known or inputs


def read_matrix(graph: Graph, columns: Sequence[Column], dtype: Any) -> str:
    parts = []
    for _, neighbours in itertools.groupby(columns, lambda column: id(column.variable)):
        own = list(neighbours)
        part, positions = own[0].variable.full_name, [column.position for column in own]
        if positions != list(range(own[0].width)):
            part = graph("Gather", part, np.array(positions), axis=1)
        parts.append(part if own[0].dtype == dtype else graph.cast(part, dtype))
    return graph.side_by_side(parts)


def read_vector(graph: Graph, column: Column) -> str:
    return graph("Gather", column.variable.full_name, column.position, axis=1)
