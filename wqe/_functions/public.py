"""What every public function gets on top of its body."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

from wqe._engine.errstate import default_errstate
from wqe._functions.docs import documented
from wqe._functions.reduce import reduce

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _spell_out_options(function: Callable[..., Any]) -> inspect.Signature:
    """The signature, with the names that type checkers see in place of ``**options``."""
    signature = inspect.signature(function)
    *own, last = signature.parameters.values()
    if last.kind is not last.VAR_KEYWORD:
        return signature
    names = last.annotation.__args__[0].__annotations__
    shared = inspect.signature(reduce).parameters.values()
    return signature.replace(parameters=own + [p for p in shared if p.name in names])


def public(function: _Function) -> _Function:
    """Expand the docstring, refuse unknown keywords by this name, and fix the errstate."""
    signature = _spell_out_options(documented(function))
    known = frozenset(signature.parameters)

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        if not known.issuperset(keywords):
            unknown = next(name for name in keywords if name not in known)
            raise TypeError(
                f"{function.__name__}() got an unexpected keyword argument {unknown!r}"
            )
        with default_errstate():
            return function(*arguments, **keywords)

    call.__dict__["__signature__"] = signature
    return cast(_Function, call)
