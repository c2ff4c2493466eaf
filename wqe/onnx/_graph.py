"""Writes ONNX nodes as expressions."""

import hashlib
from collections.abc import Iterable
from typing import Any, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import DTypeLike, NDArray
from onnx import defs, helper, numpy_helper
from skl2onnx import get_latest_tested_opset_version

from wqe._input.arrays import Floats

# The name of a tensor in the graph, or a constant. A Python float is a double.
Tensor: TypeAlias = str | float | NDArray[Any]
_LEAST_OPSET = 13
_IN_ANY_OPSET = {"Cast", "Concat", "Div", "Gather", "Identity", "Mul", "Sub"}
_MOST_BYTES = 2**31 - 2**24  # protobuf's limit, less some room for the other steps
# For each model, the name of all that was written. Steps with the same keys share one look-up.
_WRITTEN: WeakKeyDictionary[Any, dict[Any, str]] = WeakKeyDictionary()
_SIZES: WeakKeyDictionary[Any, int] = WeakKeyDictionary()


class Graph:
    """This writes the part of a model that one step adds. `step` names it, also in messages."""

    def __init__(self, scope: Any, container: Any, step: str) -> None:
        self.scope, self.container, self.step = scope, container, step
        self._written = _WRITTEN.setdefault(container, {})

    def _make_room(self, n_bytes: int) -> None:
        _SIZES[self.container] = total = _SIZES.get(self.container, 0) + n_bytes
        if total > _MOST_BYTES:
            raise ValueError(
                f"{self.step} takes the model past 2 GB, which no ONNX file can hold; fit it "
                "with fewer groups or, for a quantile transformer, a lower n_quantiles"
            )

    def _name(self, tensor: Tensor) -> str:
        if isinstance(tensor, str):
            return tensor
        array = np.asarray(tensor, order="C")
        array = array.astype(np.int64, copy=False) if array.dtype.kind == "i" else array
        key = array.dtype, array.shape, hashlib.blake2b(array.data).digest()
        if key not in self._written:
            self._make_room(array.nbytes)
            proto = numpy_helper.from_array(array)
            self._written[key] = name = self.scope.get_unique_variable_name("constant")
            self.container.add_initializer(name, proto.data_type, array.shape, proto)
        return self._written[key]

    def __call__(
        self, kind: str, *inputs: Tensor, output: str = "", label: str = "", **attributes: Any
    ) -> str:
        """Add a node, and return the name of its result."""
        opset = self.container.target_opset or get_latest_tested_opset_version()
        if opset < _LEAST_OPSET and kind not in _IN_ANY_OPSET:
            raise ValueError(
                f"{self.step} needs a target_opset of at least {_LEAST_OPSET}, not {opset}; "
                "raise it, or leave it out"
            )
        if "op_domain" not in attributes:
            attributes["op_version"] = defs.get_schema(kind, opset).since_version
        names = list(map(self._name, inputs))
        if (key := repr((kind, names, output, label, attributes))) not in self._written:
            self._make_room(len(key))  # which is a little more than the node takes
            self._written[key] = output or self.scope.get_unique_variable_name(kind.lower())
            name = self.scope.get_unique_operator_name(f"{self.step}_{label or kind}")
            self.container.add_node(kind, names, [self._written[key]], name=name, **attributes)
        return self._written[key]

    def cast(self, x: Tensor, dtype: DTypeLike) -> str:
        return self("Cast", x, to=helper.np_dtype_to_tensor_dtype(np.dtype(dtype)))

    def exactly(self, kind: str, x: str, operand: Tensor) -> str:
        """Do arithmetic on a matrix.

        onnxruntime would skip it for a lone constant that float32 rounds to 0 or 1, so that is
        given twice.
        """
        if isinstance(operand, str) or np.size(operand) > 1:
            return self(kind, x, operand)
        return self("Gather", self(kind, x, np.tile(operand, 2)), np.array([0]), axis=1)

    def side_by_side(self, matrices: list[str]) -> str:
        return matrices[0] if len(matrices) == 1 else self("Concat", *matrices, axis=1)

    def refuse(self, x: str, is_bad: str, reason: str) -> str:
        """Return the doubles x, or fail the run if any is bad.

        ONNX has no assertion, but an index out of range is an error, which names its node.
        """
        nothing = self("Gather", np.zeros(1), self.cast(is_bad, np.int64), label=reason)
        return self("Sub", x, nothing)

    def search(self, points: Floats, x: str, first: Tensor, last: Tensor, most: int) -> Tensor:
        """Return the last of points[first : last + 1] that is at most x, or else the first.

        Those ascend, and are no more than `most`. The nodes grow with its logarithm.
        """
        table, reached = self._name(points), first
        for power in reversed(range(max((most - 1).bit_length(), 1))):
            probe = self("Min", self("Add", reached, 1 << power), last)
            is_reached = self("LessOrEqual", self("Gather", table, probe), x)
            reached = self("Where", is_reached, probe, reached)
        return reached

    def look_up(self, x: str, keys: list[Any], codes: Iterable[int]) -> str:
        """Return the code of each string or int64 among the keys, or -1."""
        listed = "keys_strings" if isinstance(keys[0], str) else "keys_int64s"
        table: Any = {listed: keys, "values_int64s": list(codes), "default_int64": -1}
        return self("LabelEncoder", x, op_domain="ai.onnx.ml", op_version=2, **table)
