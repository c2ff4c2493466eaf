"""Checkpoints as a few plain arrays, however many groups there are."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from wqe._engine.errstate import with_default_errstate
from wqe._engine.series.lag import Waiting
from wqe._engine.series.smoothing import Checkpoint, Smoothing, all_series
from wqe._engine.series.timeline import bounds_of
from wqe._engine.stored import require, require_array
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
    """The kernel trusts the shapes, and finds its way among rows by their order and weight,
    which the unit and the elapsed time scale.
    """
    for name in COUNTS:
        require_array(state[name], (n,), name, np.int64)
        require(((state[name] >= 0) & (state[name] < 2**62)).all(), name)
    for name in REALS:
        require_array(state[name], (n,), name)
    for name in BY_SLOT:
        require_array(state[name], (n, n_slots), name)
    unit, passed = state["unit"], state["elapsed"]
    require(((unit > 0) & (unit < np.inf)).all(), "unit")
    require(((passed == np.inf) | (np.abs(state["elapsed_error"]) <= passed)).all(), "time")
    require((2 * state["total"] >= np.abs(state["below"]).T).all(), "weight below the cursors")
    counts = np.column_stack([state["n_settled"], state["n_recent"]])
    require_array(state["rows"], (2, sum(counts.ravel().tolist())), "rows")
    x, w = state["rows"]
    require(not np.isnan(x).any(), "values")
    require(((w > 0) & (w < _HEAVIEST)).all(), "weights")
    part = np.repeat(np.arange(2 * n), counts.ravel())  # even for settled rows
    require(((x[1:] > x[:-1]) | (part[1:] != part[:-1]) | (part[1:] % 2 == 1)).all(), "order")
    settled, recent = np.bincount(part, w, 2 * n).reshape(n, 2).T
    require(np.where(counts[:, 0], settled > 0.1, recent == 0).all(), "total weight")
    require(np.isclose(settled + recent, state["total"], rtol=1e-6, atol=0).all(), "total")


def _open_waiting(state: dict[str, Any]) -> list[Waiting]:
    """The kernel takes these rows as they fall due, so their times must not go back."""
    x, weights, times = state["x"], state["weights"], state["times"]
    bounds = bounds_of(state["counts"])
    require_array(weights, x.shape, "waiting rows")
    require(not find_bad_weight(x, weights), "waiting weights")
    if times is not None:
        rising = np.append(True, times[1:] >= times[:-1])
        rising[bounds[:-1]] = True
        require(rising.all(), "waiting times")
    return [
        Waiting(x[a:b], weights[a:b], None if times is None else times[a:b])
        for a, b in itertools.pairwise(bounds.tolist())
    ]


@with_default_errstate
def open_stored(
    state: dict[str, Any], smoothing: Smoothing, n_columns: int
) -> dict[Any, Checkpoint]:
    """Return the checkpoints that `store` was given."""
    names, each = state["labels"], n_columns * len(smoothing.half_lives)
    if not (names and each):
        return {}
    plan = smoothing.request.plan()
    _require_series(state, len(names) * each, plan.n_slots)
    waiting: Sequence[Waiting | None] = [None] * len(names)
    if smoothing.lag:
        waiting = _open_waiting(state["waiting"])
    series = unpack(plan, smoothing.half_lives, state)
    parts = (series[k : k + each] for k in range(0, len(series), each))
    return dict(zip(names, map(Checkpoint, state["times"], parts, waiting), strict=True))
