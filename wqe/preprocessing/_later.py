"""Parameters that came after a release, whose names a subclass may have used for itself.

Such a parameter is ours unless a subclass defines the name, or has a constructor that does not
pass it on. Otherwise the subclass keeps the name, and the transformer uses the default.
"""

import functools
from collections.abc import Callable, Container
from typing import Any, TypeVar, cast

_Init = TypeVar("_Init", bound=Callable[..., None])
_DEFAULTS = {"group_column": None, "smooth": "auto", "time_column": None}


def _listed(transformer: object) -> tuple[str, ...]:
    """The later parameters of its constructor, if that is one of ours."""
    return getattr(type(transformer).__init__, "later_parameters", ())


def _unclaimed(transformer: object, attributes: Container[str] = ()) -> list[str]:
    kind = type(transformer)
    return [n for n in _listed(transformer) if not (hasattr(kind, n) or n in attributes)]


def with_later(*names: str) -> Callable[[_Init], _Init]:
    """Make a constructor keep only those of these keyword parameters that are ours."""

    def decorate(init: _Init) -> _Init:
        @functools.wraps(init)
        def __init__(self: Any, *args: Any, **keywords: Any) -> None:
            ours = [name for name in names if name in keywords or name in _unclaimed(self)]
            theirs = set(names).difference(ours)
            before = {name: value for name, value in vars(self).items() if name in theirs}
            init(self, *args, **keywords)
            for name in theirs:
                del vars(self)[name]
            vars(self).update(before, _later_parameters=ours)

        vars(__init__)["later_parameters"] = names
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
    """A state that was stored before these parameters came."""
    ours = _unclaimed(transformer, state)
    return state | {name: _DEFAULTS[name] for name in ours} | {"_later_parameters": ours}
