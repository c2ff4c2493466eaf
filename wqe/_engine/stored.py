"""The version of pickled state, and the checks it passes before any kernel sees it.

docs/architecture.md describes the format.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from wqe._inputs.arguments import is_integer
from wqe._inputs.durations import is_clear_duration, read_as_pandas_does
from wqe._inputs.messages import warn

FORMAT_VERSION = 4
REAL = "real"  # in place of a dtype, for a public attribute that a user may have cast


def require(condition: Any, what: str) -> None:
    if not condition:
        raise ValueError(f"bad {what}")


@contextmanager
def opening(owner: object, state: Any) -> Iterator[None]:
    """Check the version, and report any fault within as corrupt state."""
    name = type(owner).__name__
    version = state.get("format_version") if isinstance(state, dict) else None
    if is_integer(version) and state["format_version"] > FORMAT_VERSION:
        raise ValueError(
            f"this {name} was stored by a newer wqe, in format version {version}; this "
            f"release reads up to version {FORMAT_VERSION}, so upgrade wqe"
        )
    try:
        require(is_integer(version) and state["format_version"] >= 1, "format version")
        yield
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError) as error:
        raise ValueError(f"this stored {name} is corrupt: {error!r}") from error


def with_clear_half_life(settings: dict[str, Any]) -> dict[str, Any]:
    """Stored settings, where a half-life that is now refused has the value it had."""
    text = settings.get("half_life")
    if not isinstance(text, str) or is_clear_duration(text):
        return settings
    duration = read_as_pandas_does(text)
    warn(
        f"the stored half_life={text!r} was read as {duration}, and stays so; if that is not "
        "what it meant, start again with another",
        UserWarning,
    )
    return settings | {"half_life": duration}


def require_array(
    array: Any, shape: tuple[int | None, ...], what: str, dtype: Any = np.float64
) -> None:
    """Require an array of this shape, in which None is any length."""
    require(
        isinstance(array, np.ndarray)
        and (array.dtype.kind in "fiu" if dtype is REAL else array.dtype == dtype)
        and array.ndim == len(shape)
        and all(n in (None, found) for n, found in zip(shape, array.shape, strict=True)),
        what,
    )
