"""Pairs the arguments whose rows go together. Their labels are used, or checked."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from wqe._input.arrays import Numbers
from wqe._input.keys import Groups, as_groups, is_list_of_columns
from wqe._input.libraries import column_names, is_frame, library_of
from wqe._input.numbers import as_numbers
from wqe._input.weights import as_weights, weight_axes

_SHORT_LIST = 1000  # items


def _by_position(name: str) -> str:
    return f"to pair them by position, pass {name}.to_numpy()"


def _in_order_of(other: Any, name: str, x: Any, x_name: str, dim: Any) -> Any:
    """Return `other` with its entries along `dim` in the order of x's."""
    index, wanted = (getattr(data, "indexes", {}).get(dim) for data in (other, x))
    if not (index is None or wanted is None or index.equals(wanted)):
        cause = None if index.is_unique else "it repeats a coordinate"
        if not cause and ((order := index.get_indexer(wanted)) < 0).any():
            cause = f"it has no entry for {wanted[order < 0].tolist()[0]!r}"
        if cause:
            raise ValueError(
                f"{name} cannot be matched to {x_name} along {dim!r}, because {cause}; "
                f"{_by_position(name)}"
            )
        other = other.isel({dim: order})
    # Coordinates that are no index cannot reorder, but they can contradict.
    coordinates = getattr(x, "coords", {})
    for key, given in getattr(other, "coords", {}).items():
        comparable = key in coordinates and given.dims == (dim,) == coordinates[key].dims
        if comparable and not given.variable.equals(coordinates[key].variable):
            raise ValueError(
                f"{x_name} and {name} differ in their coordinate {key!r}; {_by_position(name)}"
            )
    return other


def matched(other: Any, name: str, x: Any, x_name: str, axis: int | None = None) -> Any:
    """Return one xarray object in the order of another, by dimension and coordinate.

    Given an `axis`, its first dimension must be that one of x, and any others are its own.
    Otherwise it gets all of x's dimensions, with length 1 for those that it lacks.
    """
    allowed = x.dims if axis is None else x.dims[axis : axis + 1]
    for dim in other.dims if axis is None else other.dims[:1]:
        if dim not in allowed:
            raise ValueError(
                f"{name} has the dimension {dim!r}, which is not among {allowed} of "
                f"{x_name}; {_by_position(name)}"
            )
        other = _in_order_of(other, name, x, x_name, dim)
    if axis is not None:
        return other
    # The coordinates are in order now, and a scalar one would clash with a new dimension.
    variable = getattr(other, "variable", other)
    sizes = {dim: variable.sizes.get(dim, 1) for dim in x.dims}
    return variable.set_dims(sizes).transpose(*x.dims)


class _Labels(NamedTuple):
    name: str  # of the argument
    library: str
    axis: int  # of the argument
    index: Any  # a pandas Index


def _has_dimensions(data: Any) -> bool:
    return library_of(data) == "xarray" and hasattr(data, "dtype")


def _labels_of(data: Any, name: str) -> list[_Labels]:
    """Return those of each axis that has an index."""
    library = library_of(data)
    indexes = getattr(data, "axes", []) if library == "pandas" else []
    if library == "xarray" and _has_dimensions(data):
        indexes = [getattr(data, "indexes", {}).get(dim) for dim in data.dims]
    return [_Labels(name, library, *pair) for pair in enumerate(indexes) if pair[1] is not None]


def _is_default(index: Any) -> bool:
    return type(index).__name__ == "RangeIndex" and (index.start, index.step) == (0, 1)


def _check(first: _Labels, other: _Labels) -> None:
    # Another length is a wrong shape, which has its own message, or a length of 1. That may
    # stand for all the columns, but one labelled row does not stand for other rows.
    is_one_row = len(other.index) == 1 and other.axis == 0
    comparable = len(first.index) == len(other.index) or is_one_row
    if not comparable or first.index.equals(other.index):
        return
    has_default = _is_default(first.index) or _is_default(other.index)
    if first.library != other.library and has_default:
        return  # beside a coordinate, it only counts positions
    advice = _by_position(other.name)
    alignable = other.index.is_unique and first.index.isin(other.index).all()
    if first.library == other.library == "pandas" and alignable:
        axis, wanted = (("index", "columns")[labels.axis] for labels in (other, first))
        call = f"{other.name}.reindex({axis}={first.name}.{wanted})"
        advice = f"to pair them by label, pass {call}; {advice}"
    raise ValueError(f"{first.name} and {other.name} have different indexes; {advice}")


def check_same_columns(x: Any, other: Any, name: str) -> None:
    """Frames without an index still name their columns."""
    if is_frame(x) and is_frame(other):
        wanted, given = column_names(x), column_names(other)
        if wanted != given and set(wanted) == set(given):
            code = f".select({wanted})" if library_of(other) == "pyarrow" else f"[{wanted}]"
            raise ValueError(
                f"x and {name} have the same columns in different orders; pass {name}{code}"
            )


def _as_floats(items: Any) -> Any:
    if (
        type(items) is list
        and len(items) < _SHORT_LIST
        and set(map(type, items)) <= {int, float}
    ):
        with contextlib.suppress(OverflowError):  # which the reader explains
            return np.array(items, np.float64)
    return items


def as_bare(x: Any, weights: Any) -> tuple[Any, Any]:
    """Return short lists as arrays, or those behind Series of floats with the same index."""
    if type(x) is list:
        return _as_floats(x), _as_floats(weights)
    if library_of(x) != "pandas" or type(x).__name__ != "Series" or x.dtype.kind != "f":
        return x, weights
    if type(weights) is type(x) and weights.dtype.kind == "f" and x.index.equals(weights.index):
        weights = weights.values
    return x.values, weights


@dataclass
class Pairing:
    """The other arguments of a call must agree with the labels of its data, and each other's.

    With `ignore_default`, a default RangeIndex on the data is no label.
    """

    data: Any
    name: str = "x"
    ignore_default: bool = False

    @cached_property
    def _labels(self) -> dict[int, _Labels]:
        labels = _labels_of(self.data, self.name)
        return {k.axis: k for k in labels if not (self.ignore_default and _is_default(k.index))}

    def _note(self, other: Any, name: str, axes: Sequence[int]) -> None:
        for labels in _labels_of(other, name):
            if labels.axis < len(axes):
                _check(self._labels.setdefault(axes[labels.axis], labels), labels)

    def rows(self, other: Any, name: str, axis: int = 0) -> Any:
        """Return an argument with one entry for each along an axis, in the data's order."""
        if _has_dimensions(other) and _has_dimensions(self.data):
            other = matched(other, name, self.data, self.name, axis)
        self._note(other, name, [axis])
        return other

    def keys(self, by: Any, name: str = "by", axis: int = 0) -> Any:
        """Do the same for one column of keys, or for a list of them."""
        if not is_list_of_columns(by):
            return self.rows(by, name, axis)
        return [self.rows(part, f"{name}[{k}]", axis) for k, part in enumerate(by)]

    def groups(self, by: Any, n: int, name: str = "by", axis: int = 0) -> Groups:
        return by if isinstance(by, Groups) else as_groups(self.keys(by, name, axis), n, name)

    def weights(self, weights: Any, shape: tuple[int, ...], axes: tuple[int, ...]) -> Numbers:
        """Return what `as_weights` does, in the order of the data."""
        if type(weights) is np.ndarray:
            return as_weights(weights, shape, axes)
        if _has_dimensions(weights) and _has_dimensions(self.data):
            weights = matched(weights, "weights", self.data, self.name)
            return as_weights(weights, shape, tuple(sorted(axes)))
        numbers = as_numbers(weights, "weights")
        self._note(weights, "weights", weight_axes(numbers.shape, shape, axes, "weights"))
        check_same_columns(self.data, weights, "weights")
        return as_weights(numbers, shape, axes)
