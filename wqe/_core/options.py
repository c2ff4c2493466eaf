"""The keywords that the public functions share, of which four choose an estimator."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple, TypeAlias, TypedDict, TypeVar, cast, get_args

from numpy.typing import ArrayLike

from wqe._input.arguments import check_choice, is_integer, is_number
from wqe._input.arrays import Floats, with_default_errstate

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
Ess: TypeAlias = Literal["kish", "sum"] | float | None
NanPolicy: TypeAlias = Literal["omit", "propagate", "raise"]
Axis: TypeAlias = int | tuple[int, ...] | None

Labelled = TypeVar("Labelled")  # a DataArray
Function = TypeVar("Function", bound=Callable[..., Any])

_METHODS = get_args(get_args(Method)[0])
NUMPY_METHODS = _METHODS[3:]
STEP_METHODS = NUMPY_METHODS[:2]
_TYPES = dict(zip(NUMPY_METHODS[2:], range(4, 10), strict=True))  # of "hf", by NumPy's names


class MethodOptions(TypedDict, total=False):
    method: Method
    type: int
    width: float | None
    ess: Ess


class WholeOptions(MethodOptions, total=False):
    nan_policy: NanPolicy
    n_jobs: int | None


class AxisOptions(WholeOptions, total=False):
    axis: Axis
    keepdims: bool


class AllOptions(AxisOptions, total=False):
    dim: Any


class Options(NamedTuple):
    """These are `MethodOptions` that have been checked."""

    method: Method = "hf"
    type: int = 7
    width: float | None = None
    ess: Literal["kish", "sum"] | float = "kish"

    @property
    def is_type_7(self) -> bool:
        """Return whether this is the default method, which keeps ties exact."""
        return self.method == "hf" and self.type == 7


def check_options(
    method: Method = "hf", type: int = 7, width: float | None = None, ess: Ess = None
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
    if ess is None:
        ess = "kish"
    elif not isinstance(ess, str) and is_number(ess) and ess >= 0:
        ess = float(ess)
    else:
        check_choice("ess", ess, ("kish", "sum"), "a Huggins-Roy order in [0, inf]")
    if isinstance(method, str) and method in _TYPES:
        method, type = "hf", _TYPES[method]
    return Options(method, int(type), width, ess)


DEFAULT_OPTIONS = Options()
TYPE_7: dict[str, Any] = {"method": "hf", "type": 7}  # as changes to any options
NO_AXIS: Any = type(
    "NoAxis", (), {"__repr__": lambda _: "<all>"}
)()  # as None, but not for frames
_DEFAULTS = {
    "axis": NO_AXIS,
    "dim": None,
    "keepdims": False,
    "nan_policy": "omit",
    "n_jobs": None,
}
_DEFAULTS |= DEFAULT_OPTIONS._asdict() | {"ess": None}


def options_among(arguments: Mapping[str, Any]) -> Options:
    """Check the four, which must all be among these arguments."""
    return check_options(**{name: arguments[name] for name in Options._fields})


def refuse_own_cdf(options: Options, where: str) -> None:
    if callable(options.method):
        raise ValueError(
            f"method cannot be a callable {where}, because it needs the whole sorted "
            "sample; use 'hf', 'hd' or 'thd'"
        )


def public_statistic(function: Function) -> Function:
    """Refuse an unknown keyword in the function's own name, and give it a short signature.

    That spells out ``**options`` and has no types, which `help` would expand to a page. The
    docstring gives them, and editors read the source.
    """
    parameters = list(inspect.signature(function).parameters.values())
    if parameters[-1].kind is inspect.Parameter.VAR_KEYWORD:
        names = parameters.pop().annotation.__args__[0].__annotations__
        parameters += [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default)
            for name, default in _DEFAULTS.items()
            if name in names
        ]
    known = frozenset(parameter.name for parameter in parameters)

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        if keywords and not known.issuperset(keywords):
            name, unknown = function.__name__, next(k for k in keywords if k not in known)
            raise TypeError(f"{name}() got an unexpected keyword argument {unknown!r}")
        return function(*arguments, **keywords)

    untyped = [parameter.replace(annotation=parameter.empty) for parameter in parameters]
    call.__dict__["__signature__"] = inspect.Signature(untyped)
    return cast(Function, call)


def public(function: Function) -> Function:
    """Do the same for a function that computes with NumPy itself."""
    return public_statistic(with_default_errstate(function))
