"""The format of pickled state, and the checks it passes before any kernel sees it.

docs/architecture.md describes the format.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from wqe._engine.series import Smoothing
from wqe._inputs.arguments import is_integer, is_number
from wqe._inputs.half_lives import is_clear_duration, read_as_pandas_does
from wqe._inputs.messages import warn
from wqe._inputs.times import ROWS

FORMAT_VERSION = 1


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
        require(is_integer(version) and version == FORMAT_VERSION, "format version")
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


def require_floats(array: Any, shape: tuple[int | None, ...], what: str) -> None:
    """Require a float64 array of this shape, in which None is any length."""
    require(
        isinstance(array, np.ndarray)
        and array.dtype == np.float64
        and array.ndim == len(shape)
        and all(n in (None, found) for n, found in zip(shape, array.shape, strict=True)),
        what,
    )


def _require_series(state: dict[str, Any], smoothing: Smoothing) -> None:
    settled, recent = state["settled"], state["recent"]
    for name, rows in ("settled", settled), ("recent", recent):
        require_floats(rows, (2, None), f"{name} rows")
        require(not np.isnan(rows[0]).any(), f"{name} values")
        require(((rows[1] > 0) & (rows[1] < 1e60)).all(), f"{name} weights")
    require((settled[0, 1:] > settled[0, :-1]).all(), "order of values")
    require(settled[1].sum() > 0.1 if settled.size else not recent.size, "total weight")

    for name in "count", "estimated_from", "streak":
        require(is_integer(state[name]) and 0 <= state[name] < 2**62, name)
    for name in "unit", "total", "largest", "rest", "steady_size":
        require(is_number(state[name]) and 0 <= state[name] < math.inf, name)
    require(state["unit"] > 0, "unit")
    require(is_number(state["power"]) and math.isfinite(state["power"]), "power")
    require(isinstance(state["stale"], bool), "stale")
    require(state["estimated_from"] <= state["count"], "estimated_from")
    require(settled.shape[1] + recent.shape[1] <= state["count"], "count")
    held = settled[1].sum() + recent[1].sum()
    require(math.isclose(held, state["total"], rel_tol=1e-6), "total")

    require_floats(state["elapsed"], (2,), "elapsed time")
    value, error = state["elapsed"].tolist()
    require(value == math.inf or 0 <= abs(error) <= value, "elapsed time")
    require_floats(state["estimates"], (smoothing.request.plan().n_slots,), "estimates")


def require_checkpoint(
    checkpoint: Any, smoothing: Smoothing, n_columns: int, kind: Any
) -> None:
    """Require a `Checkpoint` for these settings and this kind of time."""
    time = checkpoint["time"]
    if kind in (ROWS, None):
        require(time is None, "time")
    else:
        require(is_number(time) and math.isfinite(time), "time")
    require(len(checkpoint["columns"]) == n_columns, "number of columns")
    for state in checkpoint["columns"]:
        _require_series(state, smoothing)
