"""The four options that choose an estimator, and checks for other plain arguments."""

from collections.abc import Callable, Sequence
from numbers import Integral, Real
from typing import Any, Literal, NamedTuple, TypeAlias, TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Cdf: TypeAlias = Callable[[Floats, float, float], ArrayLike]
Method: TypeAlias = Literal["hf", "hd", "thd"] | Cdf
Ess: TypeAlias = Literal["kish", "sum"] | float


_FLAGS = (bool, np.bool_)


class MethodOptions(TypedDict, total=False):
    method: Method
    type: int
    width: float | None
    ess: Ess


class Options(NamedTuple):
    """`MethodOptions`, validated."""

    method: Method
    type: int
    width: float | None
    ess: Ess


def is_number(value: object) -> bool:
    return type(value) is float or (
        isinstance(value, Real) and not isinstance(value, bool | np.timedelta64)
    )


def is_integer(value: object) -> bool:
    return type(value) is int or (isinstance(value, Integral) and is_number(value))


def check_options(
    method: Method = "hf", type: int = 7, width: float | None = None, ess: Ess = "kish"
) -> Options:
    """Validate all four, whether or not the method uses them."""
    if not callable(method):
        check_choice("method", method, ("hf", "hd", "thd"), "a callable cdf(t, n_eff, q)")
    if not (is_integer(type) and 4 <= type <= 9):
        reason = ""
        if is_integer(type) and 1 <= type <= 3:
            reason = ": types 1 to 3 are discontinuous in the weights"
        raise ValueError(f"type must be 4, 5, 6, 7, 8 or 9, not {type!r}{reason}")
    if width is not None:
        if not (is_number(width) and 0 < width <= 1):
            raise ValueError(f"width must be None or a number in (0, 1], not {width!r}")
        width = float(width)
    if not isinstance(ess, str) and is_number(ess) and ess >= 0:
        ess = float(ess)
    else:
        check_choice("ess", ess, ("kish", "sum"), "a Huggins-Roy order in [0, inf]")
    return Options(method, int(type), width, ess)


def refuse_own_cdf(options: Options, where: str) -> None:
    if callable(options.method):
        raise ValueError(
            f"method cannot be a callable {where}, because it needs the whole sorted "
            "sample; use 'hf', 'hd' or 'thd'"
        )


def check_choice(name: str, value: Any, choices: Sequence[str], other: str = "") -> None:
    if not (isinstance(value, str) and value in choices):
        *first, last = [*map(repr, choices), *filter(None, [other])]
        raise ValueError(f"{name} must be {', '.join(first)} or {last}, not {value!r}")


def check_flag(name: str, value: Any) -> bool:
    if not isinstance(value, _FLAGS):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def check_count(name: str, value: Any, least: int) -> int:
    if not (is_integer(value) and value >= least):
        raise ValueError(f"{name} must be an integer of at least {least}, not {value!r}")
    return int(value)


def check_probability(name: str, value: Any) -> float:
    if not (is_number(value) and 0 <= value <= 1):
        hint = ""
        if is_number(value) and 1 < value <= 100:
            hint = f"; for that percentile, use {value / 100:g}"
        raise ValueError(f"{name} must be a probability in [0, 1], not {value!r}{hint}")
    return float(value) + 0.0  # the sum turns -0.0 into 0.0
