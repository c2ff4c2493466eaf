"""Reads weights, and says what is wrong with bad ones."""

from typing import Any

import numpy as np

from wqe._inputs.arguments import is_number
from wqe._inputs.arrays import Numbers
from wqe._inputs.messages import describe_position, first_position
from wqe._inputs.numbers import as_numbers
from wqe._inputs.scalars import as_number

_SINGLE_ROUNDING = 1e-6  # of the largest weight
_POLE = np.float32(-4.371139e-08)  # the cosine of 90 degrees, which may be alone in its chunk


def read_weights(weights: Any, name: str) -> Numbers:
    """As `as_numbers`, with zero for any that only float32's rounding made negative."""
    weights = as_numbers(weights, name)
    if weights.dtype != np.float32 or not np.fmin.reduce(weights, None, initial=0) < 0:
        return weights
    least = -_SINGLE_ROUNDING * np.fmax.reduce(weights, None)
    is_rounded = ((least <= weights) & (weights < 0)) | (weights == _POLE)
    return np.where(is_rounded, np.float32(0), weights)


def _fits(found: tuple[int, ...], shape: tuple[int, ...]) -> bool:
    return len(found) == len(shape) and all(
        a in (1, b) for a, b in zip(found, shape, strict=True)
    )


def weight_axes(
    found: tuple[int, ...], shape: tuple[int, ...], axes: tuple[int, ...], name: str
) -> tuple[int, ...]:
    """The axis of the data that each axis of the weights lies along."""
    reduced = tuple(shape[k] for k in axes)
    if found != shape and found and found == reduced:
        return axes
    if _fits(found, shape):
        return tuple(range(len(shape)))
    if found and _fits(found, reduced):
        return axes
    others = ""
    if len(shape) > 1:
        along = (
            f"{reduced} along the axis" if len(axes) < len(shape) else "that of a given axis"
        )
        others = f", or {along}, with any lengths of 1"
    raise ValueError(f"{name} must have the shape {shape}{others}, not {found}")


def along_axes(weights: Any, shape: tuple[int, ...], axes: tuple[int, ...], name: str) -> Any:
    """A NumPy or Dask array of weights, with all the axes of the data in their order."""
    along = weight_axes(weights.shape, shape, axes, name)
    ordered = weights.transpose(np.argsort(along).tolist())
    return ordered[(*(slice(None) if k in along else None for k in range(len(shape))), ...)]


def as_weights(
    weights: Any, shape: tuple[int, ...], axes: tuple[int, ...], name: str = "weights"
) -> Numbers:
    """Weights for data of this shape, which is to be reduced along `axes`.

    The result has the data's shape, or length 1 on all the axes that are not reduced.
    """
    weights = read_weights(weights, name)
    if weights.shape == shape:
        return weights
    weights = along_axes(weights, shape, axes, name)
    if all(k in axes or size == 1 for k, size in enumerate(weights.shape)):
        shape = tuple(size if k in axes else 1 for k, size in enumerate(shape))
    return weights if weights.shape == shape else np.broadcast_to(weights, shape)


def one_weight_each(weights: Any, n: int, name: str) -> Numbers:
    weights = read_weights(weights, name)
    if weights.shape != (n,):
        raise ValueError(f"{name} must have the shape ({n},), not {weights.shape}")
    return weights


def find_bad_weight(x: Any, weights: Numbers) -> tuple[str, tuple[int, ...]] | None:
    """What is wrong with the first bad weight, and where it is. The arrays broadcast."""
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
    if sum(size > 1 for size in weights.shape) <= 1:
        position = (sum(position),)
    return cause, position


def as_one_weight(weight: Any, value: float) -> float:
    """That of a single value, beside which it may be missing too."""
    if not isinstance(weight, float):
        weight = as_number(weight, "weight")
    if not 0 <= weight < np.inf and (value == value or weight == weight):
        raise ValueError(f"weight must be finite and non-negative, not {weight}")
    return weight


def total_weight(weights: Numbers) -> float:
    """That of the positive ones, which may be infinite."""
    with np.errstate(over="ignore"):
        return float(weights[weights > 0].sum(dtype=np.float64))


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
    if weights.size and not (allow_all_zero or weights.flat[0] or weights.any()):
        raise all_zero_error(name)


def read_sample_weight(
    sample_weight: Any, values: Any, *, allow_all_zero: bool = False
) -> Numbers | None:
    """Valid weights for the rows of `values`, as a column."""
    if sample_weight is None:
        return None
    n = values.shape[0]
    if is_number(sample_weight):
        sample_weight = np.full(n, sample_weight)
    weights = one_weight_each(sample_weight, n, "sample_weight")[:, None]
    present = values if isinstance(values, np.ndarray) else 0.0
    check_weights(present, weights, "sample_weight", allow_all_zero=allow_all_zero)
    return weights
