"""Leaves a public class's names, and what is stored under them, to its subclasses too."""

import functools
import io
import pickle
from typing import Any, TypeVar

from wqe._inputs.messages import warn

_Value = TypeVar("_Value")


class computed(functools.cached_property[_Value]):
    """A property whose name an instance may assign, as `property` forbids. It is not cached."""

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        return self if instance is None else self.func(instance)


def picklable(owner: object, attributes: dict[str, Any]) -> dict[str, Any]:
    """Those of an object's attributes that can be pickled. It warns of any other."""

    class Trial(pickle.Pickler):
        def persistent_id(self, item: Any) -> int | None:
            return 0 if isinstance(item, type(owner)) else None  # a cycle may lead back

    kept = {}
    for name, value in attributes.items():
        try:
            Trial(io.BytesIO()).dump(value)
            kept[name] = value
        except (pickle.PicklingError, TypeError, AttributeError) as error:
            warn(
                f"the attribute {name!r} is left out, since it cannot be pickled ({error}); "
                "set it again in __setstate__",
                UserWarning,
            )
    return kept
