"""Parameters that came after a release, whose names a subclass may have used for itself.

Such a parameter is ours unless a subclass defines the name, or has a constructor that does not
pass it on. Otherwise the subclass keeps the name, and the transformer uses the default.
"""

import functools
from collections.abc import Callable, Container, Sequence
from types import SimpleNamespace
from typing import Any, TypeVar, cast

_Init = TypeVar("_Init", bound=Callable[..., None])
_DEFAULTS = {"group_column": None, "smooth": "auto", "time_column": None}


def _listed(transformer: object) -> Sequence[str]:
    """The later parameters of its constructor, if that is one of ours."""
    return getattr(type(transformer).__init__, "later_parameters", ())


def _unclaimed(transformer: object, attributes: Container[str] = ()) -> list[str]:
    kind = type(transformer)
    return [n for n in _listed(transformer) if not (hasattr(kind, n) or n in attributes)]


def _assign(transformer: object, name: str, value: Any) -> None:
    found = getattr(type(transformer), name, None)
    if isinstance(found, property) and found.fset is None:
        vars(transformer)[name] = value
    else:
        setattr(transformer, name, value)


def constructor(later: Sequence[str] = ()) -> Callable[[_Init], _Init]:
    """Mark an `__init__` that only assigns its parameters, of which some came `later`.

    The assignments go to a blank object first. So a subclass may fix any of these names with a
    property that has no setter, and the instance gets only those later parameters
    that are ours.
    """

    def decorate(init: _Init) -> _Init:
        @functools.wraps(init)
        def __init__(self: Any, *args: Any, **keywords: Any) -> None:
            blank = SimpleNamespace()
            init(blank, *args, **keywords)
            ours = [name for name in later if name in keywords or name in _unclaimed(self)]
            for name, value in vars(blank).items():
                if name in ours or name not in later:
                    _assign(self, name, value)
            self._later_parameters = ours

        vars(__init__)["later_parameters"] = later
        return cast(_Init, __init__)

    return decorate


def later(transformer: object, name: str) -> Any:
    """The value of a later parameter."""
    is_ours = name in getattr(transformer, "_later_parameters", ())
    return getattr(transformer, name) if is_ours else _DEFAULTS[name]


def left_to_subclass(transformer: object) -> set[str]:
    """The names in our constructor's signature that are not parameters of this instance."""
    return set(_listed(transformer)).difference(getattr(transformer, "_later_parameters", ()))


def with_later_defaults(transformer: object, state: dict[str, Any]) -> dict[str, Any]:
    """A state that may have been stored before some of these parameters came."""
    new = _unclaimed(transformer, state)
    ours = [*state.get("_later_parameters", ()), *new]
    return state | {name: _DEFAULTS[name] for name in new} | {"_later_parameters": ours}
