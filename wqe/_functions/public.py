"""What every public function gets on top of its body."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

from wqe._engine.errstate import with_default_errstate
from wqe._engine.options import check_options
from wqe._functions.slices import estimate_slices

Function = TypeVar("Function", bound=Callable[..., Any])


def _signature_for_help(function: Callable[..., Any]) -> inspect.Signature:
    """The signature with each name in ``**options`` spelled out, and without its types.

    `help` would expand those to a page. The docstring gives them, and editors read the source.
    """
    *parameters, last = inspect.signature(function).parameters.values()
    if last.kind is last.VAR_KEYWORD:
        names = last.annotation.__args__[0].__annotations__
        for owner in estimate_slices, check_options:  # which have the defaults
            shared = inspect.signature(owner).parameters.values()
            parameters += [p.replace(kind=p.KEYWORD_ONLY) for p in shared if p.name in names]
    else:
        parameters.append(last)
    return inspect.Signature([p.replace(annotation=p.empty) for p in parameters])


def public_statistic(function: Function) -> Function:
    """Give it a readable signature, and refuse an unknown keyword in its own name.

    That is enough for a function that leaves all its arrays to `estimate_slices`.
    """
    signature = _signature_for_help(function)
    known = frozenset(signature.parameters)

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        if keywords and not known.issuperset(keywords):
            unknown = next(name for name in keywords if name not in known)
            raise TypeError(
                f"{function.__name__}() got an unexpected keyword argument {unknown!r}"
            )
        return function(*arguments, **keywords)

    call.__dict__["__signature__"] = signature
    return cast(Function, call)


def public(function: Function) -> Function:
    """As `public_statistic`, for a function that computes with NumPy itself."""
    return public_statistic(with_default_errstate(function))
