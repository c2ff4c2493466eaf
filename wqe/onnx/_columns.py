"""Where the columns of a step lie among a graph's variables, and how they pass to the next.

Most of skl2onnx takes a step's output for one tensor, which would make strings of numbers, or
round integer keys. So an output is a variable that stands for a `Bundle`. Our own steps read
the columns behind it, and it becomes a tensor only if something else reads it.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from onnx import helper
from skl2onnx.common._registration import register_converter, register_shape_calculator
from skl2onnx.common.data_types import guess_data_type
from sklearn.feature_selection import SelectorMixin
from sklearn.impute import SimpleImputer
from sklearn.pipeline import Pipeline

from wqe.onnx._graph import Graph
from wqe.onnx._precision import needs_singles

OPERATOR = "WqeOperation"
# How far a step that is not exact may leave a value from Python's, as a part of a usual value.
ROUNDING = {np.float32: 4e-6, np.float64: 1e-12}
CAST = 2.0**-24  # the same for a cast to float32


class GraphColumn(NamedTuple):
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


def _own_rounding(variable: Any, step: Any) -> float:
    if isinstance(step, Bundle):
        return step.rounding()
    if step is None or isinstance(step, SimpleImputer | SelectorMixin):  # they only copy
        return 0
    return ROUNDING.get(GraphColumn(0, variable).dtype.type, 0)


def rounding_in(column: GraphColumn) -> float:
    """Return the greatest of any step that the column has come through."""
    greatest, variables = 0.0, {column.variable}
    while made := [(v, operator) for v in variables for operator in v.operators_outputs_]:
        greatest = max(greatest, *(_own_rounding(v, op.raw_operator) for v, op in made))
        variables = {variable for _, operator in made for variable in operator.inputs}
    return greatest


def columns_in(variable: Any, width: int) -> list[GraphColumn]:
    return [GraphColumn(k, variable, k, width) for k in range(width)]


def _match_columns(model: Any, inputs: Sequence[Any]) -> list[GraphColumn]:
    """Return the columns that the model had in `fit`. A frame gives an input for each."""
    names, n = list(getattr(model, "feature_names_in_", [])), model.n_features_in_
    given = {variable.raw_name: variable for variable in inputs}
    is_one_column = inputs[0].raw_name in names and list(inputs[0].type.shape[1:]) == [1]
    if names and (len(inputs) > 1 or is_one_column):
        return [GraphColumn(name, given.get(name)) for name in names]
    if len(inputs) == 1:
        return columns_in(inputs[0], n)
    columns = [c for v in inputs for c in columns_in(v, v.get_second_dimension() or 1)]
    if len(columns) != n:
        raise ValueError(
            f"{type(model).__name__} was fitted on {n} columns without names, but the example "
            f"input has {len(columns)}; give it the same columns, in the same order"
        )
    return columns


def read_matrix(graph: Graph, columns: Sequence[GraphColumn], dtype: Any) -> str:
    parts = []
    for _, neighbours in itertools.groupby(columns, lambda column: id(column.variable)):
        run = list(neighbours)
        part, positions = run[0].variable.full_name, [column.position for column in run]
        if positions != list(range(run[0].width)):
            part = graph("Gather", part, np.array(positions), axis=1)
        parts.append(part if run[0].dtype == dtype else graph.cast(part, dtype))
    return graph.side_by_side(parts)


@dataclass
class Bundle:
    """Our one kind of operator holds this in place of a model. It makes a matrix of columns."""

    step: str
    columns: list[GraphColumn]
    is_opened: bool = False  # whether a step reads the columns behind it
    is_single: bool = False  # whether its tensor has float32 in place of float64

    def _is_needed(self, output: Any) -> bool:
        return not self.is_opened or bool(output.operators_inputs_)

    def width(self) -> int:
        return len(self.columns)

    def dtype(self) -> Any:
        dtypes = {column.dtype for column in self.columns if column.variable is not None}
        dtype = np.result_type(bool, *dtypes)
        return np.float32 if self.is_single and dtype == np.float64 else dtype

    def rounding(self) -> float:
        """Return how far it may leave its values from Python's, as in `ROUNDING`."""
        return CAST * self.is_single

    def check(self, output: Any) -> None:
        if not self._is_needed(output):
            return
        for column in self.columns:
            column.check(self.step)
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

    def tensor_type(self) -> Any:
        """Later parsers read this, and `_settle_type` corrects it once the inputs are final."""
        ((_, kind),) = guess_data_type(np.empty((1, 1), self.dtype()))
        return type(kind)([None, self.width()])

    def declare(self, scope: Any, name: str = "variable") -> Any:
        """Add the operator, and return its output."""
        operator = scope.declare_local_operator(OPERATOR, self)
        variables = dict.fromkeys(column.variable for column in self.columns)
        operator.inputs = [variable for variable in variables if variable is not None]
        operator.outputs = [scope.declare_local_variable(name, self.tensor_type())]
        return operator.outputs[0]

    def declare_output(self, scope: Any) -> Any:
        """Do the same for the output of a step.

        Ensembles, and the like, parse their members once the conversion has begun. What follows
        in such a member then takes doubles only if the example has some, and all members can.
        """
        examples = [GraphColumn(0, variable) for variable in scope.input_variables]
        if examples[0].variable.is_fed:
            members = (each.raw_operator for each in scope.operators.values())
            self.is_single = all(each.dtype != np.float64 for each in examples) or any(
                needs_singles(each) for each in members if isinstance(each, Pipeline)
            )
        return self.declare(scope)


def _settle_type(operator: Any) -> None:
    operation, (output,) = operator.raw_operator, operator.outputs
    operation.check(output)
    output.type = operation.tensor_type()


def _write_operator(scope: Any, operator: Any, container: Any) -> None:
    operation, (output,) = operator.raw_operator, operator.outputs
    operation.write(Graph(scope, container, operation.step), output)


register_converter(OPERATOR, _write_operator, overwrite=True)
register_shape_calculator(OPERATOR, _settle_type, overwrite=True)


def open_bundle(variable: Any) -> Bundle | None:
    """Return any bundle that a variable stands for, to a caller who reads its columns."""
    for operator in variable.operators_outputs_:
        if isinstance(bundle := operator.raw_operator, Bundle):
            bundle.is_opened = True
            return bundle
    return None


def input_columns(model: Any, inputs: Sequence[Any]) -> list[GraphColumn]:
    """Return those that the model had in `fit`."""
    if (bundle := open_bundle(inputs[0])) is None:
        return _match_columns(model, inputs)
    if bundle.width() != model.n_features_in_:
        raise ValueError(
            f"{type(model).__name__} was fitted on {model.n_features_in_} columns, but "
            f"{bundle.step} gives it {bundle.width()}; fit the pipeline as a whole"
        )
    return bundle.columns
