"""What every public function gets on top of its body."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, cast

from wqe._engine.errstate import Function, with_default_errstate
from wqe._engine.options import check_options
from wqe._functions.docs import documented
from wqe._functions.reduce import reduce


def _spell_out_options(function: Callable[..., Any]) -> inspect.Signature:
    """The signature, with the names that type checkers see in place of ``**options``."""
    signature = inspect.signature(function)
    *own, last = signature.parameters.values()
    if last.kind is not last.VAR_KEYWORD:
        return signature
    names = last.annotation.__args__[0].__annotations__
    shared = [
        p for f in (reduce, check_options) for p in inspect.signature(f).parameters.values()
    ]
    return signature.replace(
        parameters=own + [p.replace(kind=p.KEYWORD_ONLY) for p in shared if p.name in names]
    )


def public_reduction(function: Function) -> Function:
    """Expand the docstring, and refuse an unknown keyword in this function's name.

    It is enough for a function that leaves all its arrays to `reduce`.
    """
    signature = _spell_out_options(documented(function))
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
    """As `public_reduction`, for a function that computes with NumPy itself."""
    return public_reduction(with_default_errstate(function))
