"""Pairs the arguments whose rows go together. Their labels are used, or checked."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from wqe._inputs.arrays import Numbers
from wqe._inputs.dimensions import matched
from wqe._inputs.keys import Groups, as_groups, is_list_of_columns
from wqe._inputs.libraries import column_names, is_frame, library_of
from wqe._inputs.numbers import as_numbers
from wqe._inputs.weights import as_weights, weight_axes


class _Labels(NamedTuple):
    name: str  # of the argument
    library: str
    axis: int  # of the argument
    index: Any  # a pandas Index


def _indexes(data: Any) -> list[Any]:
    """For each axis of a labelled array, its pandas Index or None."""
    library = library_of(data)
    if library == "xarray" and hasattr(data, "dtype"):
        return [getattr(data, "indexes", {}).get(dim) for dim in data.dims]
    return getattr(data, "axes", []) if library == "pandas" else []


def _is_default(index: Any) -> bool:
    return type(index).__name__ == "RangeIndex" and (index.start, index.step) == (0, 1)


def _check(first: _Labels, other: _Labels) -> None:
    # Another length is a wrong shape, which has its own message, or a length of 1. That may
    # stand for all the columns, but one labelled row does not stand for other rows.
    is_one_row = len(other.index) == 1 and other.axis == 0
    comparable = len(first.index) == len(other.index) or is_one_row
    if not comparable or first.index.equals(other.index):
        return
    if first.library != other.library and (
        _is_default(first.index) or _is_default(other.index)
    ):
        return  # beside a coordinate, it only counts positions
    advice = f"to pair them by position, pass {other.name}.to_numpy()"
    alignable = other.index.is_unique and first.index.isin(other.index).all()
    if first.library == other.library == "pandas" and alignable:
        own, wanted = (("index", "columns")[labels.axis] for labels in (other, first))
        advice = (
            f"to pair them by label, pass {other.name}.reindex({own}={first.name}.{wanted}); "
            + advice
        )
    raise ValueError(f"{first.name} and {other.name} have different indexes; {advice}")


def check_same_columns(x: Any, other: Any, name: str) -> None:
    """Frames without an index still name their columns."""
    if is_frame(x) and is_frame(other):
        wanted, own = column_names(x), column_names(other)
        if wanted != own and set(wanted) == set(own):
            code = f".select({wanted})" if library_of(other) == "pyarrow" else f"[{wanted}]"
            raise ValueError(
                f"x and {name} have the same columns in different orders; pass {name}{code}"
            )


def without_equal_labels(x: Any, weights: Any) -> tuple[Any, Any]:
    """The arrays behind a Series of floats and behind weights with its index. Others stay."""
    if library_of(x) != "pandas" or type(x).__name__ != "Series" or x.dtype.kind != "f":
        return x, weights
    if type(weights) is type(x) and weights.dtype.kind == "f" and x.index.equals(weights.index):
        weights = weights.values
    return x.values, weights


class Pairing:
    """The data of one call, and the labels that its other arguments must agree with.

    With `ignore_default`, a default RangeIndex on the data is no label.
    """

    def __init__(self, data: Any, name: str = "x", *, ignore_default: bool = False) -> None:
        self._data, self._name = data, name
        self._labels: dict[int, _Labels] = {}
        for axis, index in enumerate(() if type(data) is np.ndarray else _indexes(data)):
            if index is not None and not (ignore_default and _is_default(index)):
                self._labels[axis] = _Labels(name, library_of(data), axis, index)

    def _note(self, other: Any, name: str, axes: Sequence[int]) -> None:
        for own, (axis, index) in enumerate(zip(axes, _indexes(other), strict=False)):
            if index is not None:
                labels = _Labels(name, library_of(other), own, index)
                _check(self._labels.setdefault(axis, labels), labels)

    def _has_dimensions(self, other: Any) -> bool:
        return all(
            library_of(a) == "xarray" and hasattr(a, "dtype") for a in (other, self._data)
        )

    def rows(self, other: Any, name: str, axis: int = 0) -> Any:
        """An argument with one entry for each along an axis, in the order of the data's."""
        if self._has_dimensions(other):
            other = matched(other, name, self._data, self._name, axis)
        self._note(other, name, [axis])
        return other

    def keys(self, by: Any, name: str = "by", axis: int = 0) -> Any:
        """As `rows`, for one column of keys or a list of them."""
        if not is_list_of_columns(by):
            return self.rows(by, name, axis)
        return [self.rows(part, f"{name}[{k}]", axis) for k, part in enumerate(by)]

    def groups(self, by: Any, n: int, name: str = "by", axis: int = 0) -> Groups:
        return as_groups(self.keys(by, name, axis), n, name)

    def weights(
        self, weights: Any, shape: tuple[int, ...], axes: tuple[int, ...], name: str = "weights"
    ) -> Numbers:
        """As `as_weights`, in the order of the data."""
        if type(weights) is np.ndarray:
            return as_weights(weights, shape, axes, name)
        if self._has_dimensions(weights):
            weights = matched(weights, name, self._data, self._name)
            return as_weights(weights, shape, tuple(sorted(axes)), name)
        numbers = as_numbers(weights, name)
        self._note(weights, name, weight_axes(numbers.shape, shape, axes, name))
        check_same_columns(self._data, weights, "weights")
        return as_weights(numbers, shape, axes, name)
