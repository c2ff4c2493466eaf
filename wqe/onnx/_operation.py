"""The one kind of operator that we add to the topology of skl2onnx."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from skl2onnx.common.data_types import guess_data_type

from wqe.onnx._columns import Column
from wqe.onnx._graph import Graph

OPERATOR = "WqeOperation"


@dataclass
class Operation:
    """What such an operator holds in place of a model. It makes a matrix from some columns."""

    step: str
    columns: list[Column]

    def width(self) -> int:
        raise NotImplementedError

    def dtype(self) -> Any:
        raise NotImplementedError

    def write(self, graph: Graph, output: Any) -> None:
        raise NotImplementedError

    def check(self, output: Any) -> None:
        for column in self.columns:
            column.check(self.step)

    def tensor_type(self) -> Any:
        """Later parsers read this, and `settle_type` corrects it once the inputs are final."""
        ((_, found),) = guess_data_type(np.empty((1, 1), self.dtype()))
        return type(found)([None, self.width()])

    def declare(self, scope: Any, name: str = "variable") -> Any:
        """Add the operator, and return its output."""
        operator = scope.declare_local_operator(OPERATOR, self)
        variables = dict.fromkeys(column.variable for column in self.columns)
        operator.inputs = [variable for variable in variables if variable is not None]
        operator.outputs = [scope.declare_local_variable(name, self.tensor_type())]
        return operator.outputs[0]


def settle_type(operator: Any) -> None:
    operation, (output,) = operator.raw_operator, operator.outputs
    operation.check(output)
    output.type = operation.tensor_type()


def convert(scope: Any, operator: Any, container: Any) -> None:
    operation, (output,) = operator.raw_operator, operator.outputs
    operation.write(Graph(scope, container, operation.step), output)
