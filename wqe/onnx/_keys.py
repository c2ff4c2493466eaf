"""Finds each row's keys among those that `fit` saw, as `GroupIndex` does."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wqe._fitting.key_index import GroupIndex, KeyIndex
from wqe._fitting.learned import GroupStatistics
from wqe._inputs.keys import labels
from wqe._inputs.messages import warn
from wqe.onnx._columns import Column, read_vector
from wqe.onnx._graph import Graph

# A tensor of strings has no gaps. onnxruntime writes these for None, NaN and pandas.NA.
_MISSING_STRINGS = ("None", "nan", "<NA>")


def _holds(dtype: np.dtype[Any], key: str | float) -> bool:
    """Whether an input of this type can give the key, and no neighbour is rounded to it."""
    if isinstance(key, str) or dtype.kind == "O":
        return isinstance(key, str) and dtype.kind == "O"
    if dtype.kind == "f":
        if isinstance(key, int):
            return abs(key) < 2 ** (np.finfo(dtype).nmant + 1)
        with np.errstate(over="ignore"):
            return float(dtype.type(key)) == key
    if isinstance(key, float) and not (key.is_integer() and abs(key) < 2**53):
        return False
    return (
        key in (0, 1)
        if dtype.kind == "b"
        else np.iinfo(dtype).min <= key <= np.iinfo(dtype).max
    )


def _check_keys(keys: Sequence[Any], index: KeyIndex, dtype: np.dtype[Any], where: str) -> None:
    for key in keys:
        if type(key) not in (str, int, float, bool):
            raise ValueError(
                f"{where} has keys such as {index.keys()[0]!r}, which ONNX cannot hold; make "
                "them strings or integers, and fit again"
            )
        if not _holds(dtype, key):
            given = "strings" if dtype.kind == "O" else dtype.name
            wanted = "strings" if isinstance(key, str) else np.asarray(key).dtype.name
            raise ValueError(
                f"{where} has the key {key!r}, which an input of {given} cannot match exactly; "
                f"give that column as {wanted} in the example input"
            )


def _find_strings(
    graph: Graph, x: str, places: dict[Any, int], missing: int, where: str
) -> str:
    spare = [text for text in _MISSING_STRINGS if text not in places]
    if taken := [text for text in _MISSING_STRINGS if text in places]:
        remedy = f"send a missing key as {spare[0]!r}" if spare else "rename it, and fit again"
        warn(
            f"{where} has the key {taken[0]!r}, which is also what onnxruntime makes of a "
            f"missing value, so such a row would count as that key; {remedy}",
            UserWarning,
        )
    places = places | dict.fromkeys(spare, missing)
    return graph.look_up(x, list(places), places.values())


def _find_floats(graph: Graph, x: str, places: dict[Any, int], missing: int) -> str:
    """A table in ONNX-ML 2 cannot have doubles as its keys."""
    places = places or {np.nan: -1}
    keys = sorted(places)
    points, x = np.array(keys, np.float64), graph.cast(x, np.float64)
    nearest = graph.search(points, x, 0, len(keys) - 1, len(keys))
    found = graph(
        "Where",
        graph("Equal", graph("Gather", points, nearest), x),
        graph("Gather", np.array([places[key] for key in keys]), nearest),
        -1,
    )
    return found if missing < 0 else graph("Where", graph("IsNaN", x), missing, found)


def _find_integers(graph: Graph, x: str, places: dict[Any, int], dtype: np.dtype[Any]) -> str:
    places = places or {0: -1}
    keys = np.array(list(map(int, places)), dtype).astype(np.int64)  # uint64 wraps as in Cast
    return graph.look_up(graph.cast(x, np.int64), keys.tolist(), places.values())


def _find(graph: Graph, index: KeyIndex, column: Column, setting: str) -> str:
    places = {key: place for place, key in enumerate(labels(index.keys()))}
    missing, dtype = places.pop(None, -1), column.dtype
    where = f"{setting} {column.name!r} of {graph.step}"
    _check_keys(list(places), index, dtype, where)
    x = read_vector(graph, column)
    if dtype.kind == "O":
        return _find_strings(graph, x, places, missing, where)
    if dtype.kind == "f":
        return _find_floats(graph, x, places, missing)
    if missing >= 0:
        warn(
            f"{where} has a category for missing values, which an input of {dtype.name} cannot "
            "express; give that column as float64 in the example input, and send them as NaN",
            UserWarning,
        )
    return _find_integers(graph, x, places, dtype)


def find_depths(
    graph: Graph, index: GroupIndex, columns: Sequence[Column], setting: str
) -> list[str]:
    """At each depth, the place of each row's group or -1. `setting` says what a column is."""
    first, *later = (
        _find(graph, keys, column, setting)
        for keys, column in zip(index.columns, columns, strict=True)
    )
    places = [first]
    for depth, own in enumerate(later, 1):
        # With one spare number for each parent, a pair that has a -1 is no group's.
        stride, (parents, children) = len(index.columns[depth]) + 1, index.split(depth)
        pairs = (parents.astype(np.int64) * stride + children).tolist()
        x = graph("Add", graph("Mul", places[-1], stride), own)
        known = {pair: place for place, pair in enumerate(pairs)}
        places.append(_find_integers(graph, x, known, np.dtype(np.int64)))
    return places


def find_places(graph: Graph, groups: GroupStatistics, columns: Sequence[Column]) -> str:
    """Each row's finest known place, or -1, which `Gather` takes for the last."""
    depths = find_depths(graph, groups.keys, columns, "the group_column")
    if not groups.nested:
        return depths[-1]
    places: Any = -1
    for start, own in zip(groups.starts(), depths, strict=True):
        places = graph("Where", graph("Less", own, 0), places, graph("Add", own, start))
    return places
