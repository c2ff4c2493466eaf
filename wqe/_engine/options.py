"""The four options that choose an estimator."""

from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple, TypeAlias, TypedDict

from numpy.typing import ArrayLike

from wqe._inputs.arguments import check_choice, is_integer, is_number
from wqe._inputs.arrays import Floats

Cdf: TypeAlias = Callable[[Floats, float, float], ArrayLike]
Method: TypeAlias = (
    Literal[
        "hf",
        "hd",
        "thd",
        "inverted_cdf",
        "averaged_inverted_cdf",
        "interpolated_inverted_cdf",
        "hazen",
        "weibull",
        "linear",
        "median_unbiased",
        "normal_unbiased",
    ]
    | Cdf
)
Ess: TypeAlias = Literal["kish", "sum"] | float


STEP_METHODS = ("inverted_cdf", "averaged_inverted_cdf")
# NumPy's names for the types of "hf".
_TYPES = {
    "interpolated_inverted_cdf": 4,
    "hazen": 5,
    "weibull": 6,
    "linear": 7,
    "median_unbiased": 8,
    "normal_unbiased": 9,
}
NUMPY_METHODS = (*STEP_METHODS, *_TYPES)
_METHODS = ("hf", "hd", "thd", *NUMPY_METHODS)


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

    @property
    def is_type_7(self) -> bool:
        """Whether it is the default method, which keeps ties exact."""
        return self.method == "hf" and self.type == 7

    def as_type_7(self) -> "Options":
        return self._replace(method="hf", type=7)


def check_options(
    method: Method = "hf", type: int = 7, width: float | None = None, ess: Ess = "kish"
) -> Options:
    """Validate all four, whether or not the method uses them."""
    if not callable(method):
        check_choice("method", method, _METHODS, "a callable cdf(t, n_eff, q)")
    if not (is_integer(type) and 4 <= type <= 9):
        reason = ""
        if is_integer(type) and 1 <= type <= 3:
            reason = (
                ": types 1 to 3 are discontinuous in the weights; for types 1 and 2, pass "
                "method='inverted_cdf' or method='averaged_inverted_cdf'"
            )
        raise ValueError(f"type must be 4, 5, 6, 7, 8 or 9, not {type!r}{reason}")
    if width is not None:
        if not (is_number(width) and 0 < width <= 1):
            raise ValueError(f"width must be None or a number in (0, 1], not {width!r}")
        width = float(width)
    if not isinstance(ess, str) and is_number(ess) and ess >= 0:
        ess = float(ess)
    else:
        check_choice("ess", ess, ("kish", "sum"), "a Huggins-Roy order in [0, inf]")
    if isinstance(method, str) and method in _TYPES:
        method, type = "hf", _TYPES[method]
    return Options(method, int(type), width, ess)


DEFAULT_OPTIONS = check_options()


def options_among(arguments: Mapping[str, Any]) -> Options:
    """Validate the four, which must all be among these arguments."""
    return check_options(**{name: arguments[name] for name in Options._fields})


def refuse_own_cdf(options: Options, where: str) -> None:
    if callable(options.method):
        raise ValueError(
            f"method cannot be a callable {where}, because it needs the whole sorted "
            "sample; use 'hf', 'hd' or 'thd'"
        )
