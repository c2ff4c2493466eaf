"""Reads weights, and says what is wrong with bad ones."""

from typing import Any, TypeAlias

import numpy as np

from wqe._input.arrays import Numbers
from wqe._input.messages import describe_position, first_position
from wqe._input.numbers import as_number, as_numbers

_SINGLE_ROUNDING = 1e-6  # of the largest weight
_POLE = np.float32(-4.371139e-08)  # the cosine of 90 degrees, which may be alone in its chunk
Fault: TypeAlias = tuple[str, tuple[int, ...]]  # what is wrong with a weight, and its position


def read_weights(weights: Any, name: str) -> Numbers:
    """Return numbers, with zero for any that only float32's rounding made negative."""
    weights = as_numbers(weights, name)
    if weights.dtype != np.float32 or not np.fmin.reduce(weights, None, initial=0) < 0:
        return weights
    least = -_SINGLE_ROUNDING * np.fmax.reduce(weights, None)
    is_rounded = ((least <= weights) & (weights < 0)) | (weights == _POLE)
    return np.where(is_rounded, np.float32(0), weights)


def _fits(given: tuple[int, ...], shape: tuple[int, ...]) -> bool:
    pairs = zip(given, shape, strict=False)
    return len(given) == len(shape) and all(a in (1, b) for a, b in pairs)


def weight_axes(
    given: tuple[int, ...], shape: tuple[int, ...], axes: tuple[int, ...], name: str
) -> tuple[int, ...]:
    """Return the axis of the data that each axis of the weights lies along."""
    reduced = tuple(shape[k] for k in axes)
    if given != shape and given and given == reduced:
        return axes
    if _fits(given, shape):
        return tuple(range(len(shape)))
    if given and _fits(given, reduced):
        return axes
    others = ""
    if len(shape) > 1:
        is_partial = len(axes) < len(shape)
        along = f"{reduced} along the axis" if is_partial else "that of a given axis"
        others = f", or {along}, with any lengths of 1"
    raise ValueError(f"{name} must have the shape {shape}{others}, not {given}")


def along_axes(weights: Any, shape: tuple[int, ...], axes: tuple[int, ...], name: str) -> Any:
    """Return NumPy or Dask weights with all the axes of the data, in their order."""
    along = weight_axes(weights.shape, shape, axes, name)
    ordered = weights.transpose(np.argsort(along).tolist())
    return ordered[(*(slice(None) if k in along else None for k in range(len(shape))), ...)]


def as_weights(weights: Any, shape: tuple[int, ...], axes: tuple[int, ...]) -> Numbers:
    """Return weights for data of this shape, which is to be reduced along `axes`.

    The result has the data's shape, or length 1 on all the axes that are not reduced.
    """
    weights = read_weights(weights, "weights")
    if weights.shape == shape:
        return weights
    weights = along_axes(weights, shape, axes, "weights")
    if all(k in axes or size == 1 for k, size in enumerate(weights.shape)):
        shape = tuple(size if k in axes else 1 for k, size in enumerate(shape))
    return weights if weights.shape == shape else np.broadcast_to(weights, shape)


def one_weight_each(weights: Any, n: int, name: str) -> Numbers:
    weights = read_weights(weights, name)
    if weights.shape != (n,):
        raise ValueError(f"{name} must have the shape ({n},), not {weights.shape}")
    return weights


def find_bad_weight(x: Any, weights: Numbers) -> Fault | None:
    """Return the first bad weight. A missing one is bad only beside a value of x."""
    # As unsigned integers, all the bad ones lie at or above infinity. So one pass finds none.
    bits = f"u{weights.itemsize}"
    if weights.view(bits).max(initial=0) < np.array(np.inf, weights.dtype).view(bits):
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
    return cause, (sum(position),) if sum(n > 1 for n in weights.shape) <= 1 else position


def refuse_weights(name: str, fault: Fault | None, are_all_zero: bool) -> None:
    if fault:
        raise ValueError(
            f"{name} must be finite and non-negative, but the one at "
            f"{describe_position(fault[1])} is {fault[0]}"
        )
    if are_all_zero:
        raise ValueError(f"{name} are all zero; at least one weight must be positive")


def check_weights(x: Any, weights: Numbers, name: str, allow_all_zero: bool = False) -> None:
    is_fine = allow_all_zero or not weights.size or weights.flat[0] or weights.any()
    refuse_weights(name, find_bad_weight(x, weights), not is_fine)


def as_one_weight(weight: Any, value: float) -> float:
    """Return the weight of a single value. If that is missing, the weight may be too."""
    if not isinstance(weight, float):
        weight = as_number(weight, "weight")
    if not 0 <= weight < np.inf and (value == value or weight == weight):
        raise ValueError(f"weight must be finite and non-negative, not {weight}")
    return weight
