"""Checkpoints as a few plain arrays, however many groups there are."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wqe._engine.errstate import default_errstate
from wqe._engine.series.lag import Waiting
from wqe._engine.series.smoothing import Checkpoint, Smoothing, all_series
from wqe._engine.series.timeline import bounds_of
from wqe._engine.stored import require, require_array
from wqe._inputs.keys import label
from wqe._inputs.times import ROWS
from wqe._inputs.weights import find_bad_weight
from wqe._kernels.smoothing.packing import BY_SLOT, COUNTS, REALS, pack, unpack

_HEAVIEST = 1e70  # the kernel holds no weight near this


def store(smoothing: Smoothing, checkpoints: Mapping[Any, Checkpoint]) -> dict[str, Any]:
    state = {
        "labels": list(checkpoints),
        "times": [found.time for found in checkpoints.values()],
        **pack(smoothing.request.plan(), all_series(checkpoints.values())),
    }
    if waiting := [found.waiting for found in checkpoints.values() if found.waiting]:
        x, weights, times = zip(*waiting, strict=True)
        state["waiting"] = {
            "counts": np.array(list(map(len, x)), np.int64),
            "x": np.concatenate(x),
            "weights": np.concatenate(weights),
            "times": None if times[0] is None else np.concatenate(times),
        }
    return state


def _require_series(state: dict[str, Any], n: int, n_slots: int) -> None:
    for name in COUNTS:
        require_array(state[name], (n,), name, np.int64)
        require(((state[name] >= 0) & (state[name] < 2**62)).all(), name)
    for name in REALS:
        require_array(state[name], (n,), name)
    for name in "unit", "total", "largest", "rest":
        require(((state[name] >= 0) & (state[name] < np.inf)).all(), name)
    require((state["unit"] > 0).all() and np.isfinite(state["power"]).all(), "unit or power")
    passed, error = state["elapsed"], state["elapsed_error"]
    require(((passed == np.inf) | (np.abs(error) <= passed)).all(), "elapsed time")
    for name in BY_SLOT:
        require_array(state[name], (n, n_slots), name)
    require((2 * state["total"] >= np.abs(state["below"]).T).all(), "below")

    counts = np.column_stack([state["n_settled"], state["n_recent"]])
    require_array(state["rows"], (2, sum(counts.ravel().tolist())), "rows")
    require((counts.sum(axis=1) <= state["count"]).all(), "count")
    require((state["estimated_from"] <= state["count"]).all(), "estimated_from")
    x, w = state["rows"]
    require(not np.isnan(x).any(), "values")
    require(((w > 0) & (w < _HEAVIEST)).all(), "weights")
    part = np.repeat(np.arange(2 * n, dtype=np.intp), counts.ravel())  # even for settled rows
    require(((x[1:] > x[:-1]) | (part[1:] != part[:-1]) | (part[1:] % 2 == 1)).all(), "order")
    settled, recent = np.bincount(part, w, 2 * n).reshape(n, 2).T
    require(np.where(counts[:, 0], settled > 0.1, recent == 0).all(), "total weight")
    require(np.isclose(settled + recent, state["total"], rtol=1e-6, atol=0).all(), "total")


def _open_waiting(state: dict[str, Any], ends: list[Any], n_columns: int) -> list[Waiting]:
    require_array(state["counts"], (len(ends),), "counts of waiting rows", np.int64)
    require((state["counts"] > 0).all(), "counts of waiting rows")
    x, weights, times = state["x"], state["weights"], state["times"]
    for rows in x, weights:
        require_array(rows, (sum(state["counts"].tolist()), n_columns), "waiting rows")
    require(not find_bad_weight(x, weights), "waiting weights")
    bounds = bounds_of(state["counts"])
    if ends[0] is None:
        require(times is None, "waiting times")
    else:
        require(times.shape == (len(x),) and times.dtype.kind in "ifO", "waiting times")
        rising = np.append(True, times[1:] >= times[:-1])
        rising[bounds[:-1]] = True
        require(rising.all() and np.isfinite(times.astype(float)).all(), "waiting times")
    return [
        Waiting(x[a:b], weights[a:b], None if times is None else times[a:b])
        for a, b in itertools.pairwise(bounds.tolist())
    ]


def open_stored(
    state: dict[str, Any], smoothing: Smoothing, n_columns: int, kind: str | None
) -> dict[Any, Checkpoint]:
    """The checkpoints of `store`, once they are seen to suit these settings and times."""
    names, times, each = state["labels"], state["times"], n_columns * len(smoothing.half_lives)
    require(len(set(names)) == len(names) == len(times), "labels")
    if kind in (ROWS, None):
        require(set(times) <= {None}, "times")
    else:
        require(
            set(map(type, times)) <= {int, float} and all(map(math.isfinite, times)), "times"
        )
    plan = smoothing.request.plan()
    with default_errstate():
        _require_series(state, len(names) * each, plan.n_slots)
    waiting: Sequence[Waiting | None] = [None] * len(names)
    if smoothing.lag and names:
        waiting = _open_waiting(state["waiting"], times, n_columns)
    series = unpack(plan, smoothing.half_lives, state)
    parts = (series[k : k + each] for k in range(0, len(series), each or 1))
    return dict(zip(names, map(Checkpoint, times, parts, waiting), strict=bool(each)))


def from_format_1(tails: Mapping[Any, Any], n_slots: int) -> dict[str, Any]:
    """Format 1 held a dict for each column of each group."""
    # It did not label the parts of a tuple, nor take one with a missing part as missing.
    tails = {label(key): tail for key, tail in tails.items()}
    columns = []
    for column in (column for tail in tails.values() for column in tail["columns"]):
        settled, recent = column["settled"], column["recent"]
        passed, error = column["elapsed"]
        counts = {"n_settled": settled.shape[1], "n_recent": recent.shape[1]}
        columns.append(column | counts | {"elapsed": passed, "elapsed_error": error})

    def gather(name: str, dtype: Any) -> NDArray[Any]:
        found = np.array([column[name] for column in columns], None if columns else dtype)
        return found.astype(dtype, casting="safe")

    rows = [column[name] for column in columns for name in ("settled", "recent")]
    return {
        "labels": list(tails),
        "times": [tail["time"] for tail in tails.values()],
        "rows": np.hstack([np.empty((2, 0)), *rows]),
        "estimates": gather("estimates", np.float64).reshape(len(columns), n_slots),
        "latest": np.full((len(columns), n_slots), np.nan),
        "cursors": np.full((len(columns), n_slots), np.nan),
        "below": np.zeros((len(columns), n_slots)),
        **{name: gather(name, np.int64) for name in COUNTS},
        **{name: gather(name, np.float64) for name in REALS},
    }
