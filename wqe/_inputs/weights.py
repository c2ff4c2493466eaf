"""Reads weights, and says what is wrong with bad ones."""

from typing import Any

import numpy as np

from wqe._inputs.arguments import is_number
from wqe._inputs.arrays import Numbers
from wqe._inputs.labels import check_paired
from wqe._inputs.messages import describe_position, first_position
from wqe._inputs.numbers import as_numbers


def as_weights(
    weights: Any, shape: tuple[int, ...], axis: int | None, name: str = "weights"
) -> Numbers:
    """Weights of the given shape or 1-D along `axis`, as an array that broadcasts."""
    weights = as_numbers(weights, name)
    if weights.shape == shape:
        return weights
    return weights.reshape(weight_shape(weights.shape, shape, axis, name))


def weight_shape(
    found: tuple[int, ...], shape: tuple[int, ...], axis: int | None, name: str
) -> tuple[int, ...]:
    if found == shape:
        return shape
    if axis is not None and found == (shape[axis],):
        return tuple(size if k == axis else 1 for k, size in enumerate(shape))
    along = ""
    if len(shape) > 1:
        along = ", or be 1-D along a given axis"
        if axis is not None:
            along = f", or ({shape[axis]},) along axis {axis}"
    raise ValueError(f"{name} must have the shape {shape}{along}, not {found}")


def find_bad_weight(x: Any, weights: Numbers) -> tuple[str, tuple[int, ...]] | None:
    """What is wrong with the first bad weight, and where it is. The arrays broadcast."""
    if weights.size == 0 or (weights.min() >= 0 and weights.max() < np.inf):
        return None
    present = ~np.isnan(x)
    if present.ndim:
        shared = tuple(k for k, size in enumerate(weights.shape) if size == 1)
        present = present.any(axis=shared, keepdims=True)
    bad = (weights < 0) | np.isinf(weights) | (np.isnan(weights) & present)
    if not bad.any():
        return None
    position = first_position(bad)
    weight = weights[position]
    cause = f"negative ({weight})" if weight < 0 else "infinite"
    if np.isnan(weight):
        cause = "missing (NaN) beside a value"
    if sum(size > 1 for size in weights.shape) <= 1:
        position = (sum(position),)
    return cause, position


def bad_weight_error(name: str, cause: str, position: tuple[int, ...]) -> ValueError:
    return ValueError(
        f"{name} must be finite and non-negative, but the one at "
        f"{describe_position(position)} is {cause}"
    )


def all_zero_error(name: str) -> ValueError:
    return ValueError(f"{name} are all zero; at least one weight must be positive")


def check_weights(
    x: Any, weights: Numbers, name: str = "weights", *, allow_all_zero: bool = False
) -> None:
    if fault := find_bad_weight(x, weights):
        raise bad_weight_error(name, *fault)
    if weights.size and not allow_all_zero and not weights.any():
        raise all_zero_error(name)


def read_sample_weight(
    sample_weight: Any, X: Any, values: Numbers, *, allow_all_zero: bool = False
) -> Numbers | None:
    """Valid weights for the rows of `values`, which was read from X, as a column."""
    if sample_weight is None:
        return None
    n = values.shape[0]
    if is_number(sample_weight):
        sample_weight = np.full(n, sample_weight)
    weights = as_weights(sample_weight, (n,), 0, "sample_weight")[:, None]
    check_paired(X=X, sample_weight=sample_weight)
    present = values if isinstance(values, np.ndarray) else 0.0
    check_weights(present, weights, "sample_weight", allow_all_zero=allow_all_zero)
    return weights
