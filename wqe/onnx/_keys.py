"""Finds each row's entry among the groups that `fit` saw, as `GroupIndex` does."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from wqe._groups.index import GroupIndex, KeyIndex, first_entries
from wqe._input.messages import warn
from wqe.onnx._columns import GraphColumn
from wqe.onnx._graph import Graph

# A tensor of strings has no gaps. onnxruntime writes these for None, NaN and pandas.NA.
_MISSING_STRINGS = ("None", "nan", "<NA>")


def _holds(dtype: np.dtype[Any], key: str | float, fitted: np.dtype[Any]) -> bool:
    """Return whether an input of this type can give the key, and rounds no other to it."""
    if isinstance(key, str) or dtype.kind == "O":
        return isinstance(key, str) and dtype.kind == "O"
    may_be_id = isinstance(key, int) or (key.is_integer() and fitted.itemsize > dtype.itemsize)
    if dtype.kind == "f" and may_be_id:
        return abs(key) < 2 ** (np.finfo(dtype).nmant + 1)
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            return float(dtype.type(key)) == key
    if isinstance(key, float) and not (key.is_integer() and abs(key) < 2**53):
        return False
    if dtype.kind == "b":
        return key in (0, 1)
    return np.iinfo(dtype).min <= key <= np.iinfo(dtype).max


def _check_keys(keys: Sequence[Any], index: KeyIndex, dtype: np.dtype[Any], where: str) -> None:
    for key in keys:
        if type(key) not in (str, int, float, bool):
            raise ValueError(
                f"{where} has keys such as {index.keys[0]!r}, which ONNX cannot hold; make "
                "them strings or integers, and fit again"
            )
        if not _holds(dtype, key, index.keys.dtype):
            given = "strings" if dtype.kind == "O" else dtype.name
            wanted = "strings" if isinstance(key, str) else np.asarray(key).dtype.name
            raise ValueError(
                f"{where} has the key {key!r}, which an input of {given} cannot match exactly; "
                f"give that column as {wanted} in the example input, and pass it through no "
                "step that runs in float32, such as SimpleImputer"
            )


def _find_strings(graph: Graph, x: str, codes: dict[Any, int], missing: int, where: str) -> str:
    spare = [text for text in _MISSING_STRINGS if text not in codes]
    if taken := [text for text in _MISSING_STRINGS if text in codes]:
        remedy = f"send a missing key as {spare[0]!r}" if spare else "rename it, and fit again"
        warn(
            f"{where} has the key {taken[0]!r}, which is also what onnxruntime makes of a "
            f"missing value, so such a row would count as that key; {remedy}"
        )
    codes = codes | dict.fromkeys(spare, missing)
    return graph.look_up(x, list(codes), codes.values())


def _find_floats(graph: Graph, x: str, codes: dict[Any, int], missing: int) -> str:
    """A table in ONNX-ML 2 cannot have doubles as its keys."""
    codes = codes or {np.nan: -1}
    keys = sorted(codes)
    points, x = np.array(keys, np.float64), graph.cast(x, np.float64)
    nearest = graph.search(points, x, 0, len(keys) - 1, len(keys))
    is_equal = graph("Equal", graph("Gather", points, nearest), x)
    its_code = graph("Gather", np.array([codes[key] for key in keys]), nearest)
    matched = graph("Where", is_equal, its_code, -1)
    return matched if missing < 0 else graph("Where", graph("IsNaN", x), missing, matched)


def _find_integers(graph: Graph, x: str, codes: dict[Any, int], dtype: np.dtype[Any]) -> str:
    codes = codes or {0: -1}
    keys = np.array(list(map(int, codes)), dtype).astype(np.int64)  # uint64 wraps as in Cast
    return graph.look_up(graph.cast(x, np.int64), keys.tolist(), codes.values())


def _find(graph: Graph, index: KeyIndex, column: GraphColumn, setting: str) -> str:
    codes, dtype = dict(index.codes), column.dtype
    missing, where = codes.pop(None, -1), f"{setting} {column.name!r} of {graph.step}"
    _check_keys(list(codes), index, dtype, where)
    x = graph("Gather", column.variable.full_name, column.position, axis=1)
    if dtype.kind == "O":
        return _find_strings(graph, x, codes, missing, where)
    if dtype.kind == "f":
        return _find_floats(graph, x, codes, missing)
    if missing >= 0:
        warn(
            f"{where} has a category for missing values, which an input of {dtype.name} cannot "
            "express; give that column as float64 in the example input, and send them as NaN"
        )
    return _find_integers(graph, x, codes, dtype)


def look_up(
    graph: Graph, index: GroupIndex, columns: Iterable[GraphColumn], setting: str
) -> list[str]:
    """Return each row's entry at each depth that has any. `setting` says what a column is."""
    pairs = zip(index.columns, columns, strict=False)
    first, *later = (_find(graph, keys, column, setting) for keys, column in pairs)
    codes = [first]
    for depth, last in enumerate(later, 1):
        # With one spare number for each parent, a pair that has a -1 is no group's.
        stride = len(index.columns[depth].keys) + 1
        parents, children = index.split(depth)
        numbers = parents.astype(np.int64) * stride + children
        known = dict(zip(numbers.tolist(), itertools.count()))
        x = graph("Add", graph("Mul", codes[-1], stride), last)
        codes.append(_find_integers(graph, x, known, np.dtype(np.int64)))
    if not index.nested:
        return codes[-1:]
    entries: list[Any] = [-1]
    for start, each in zip(first_entries(index.lengths()), codes, strict=True):
        is_unknown = graph("Less", each, 0)
        entries.append(graph("Where", is_unknown, entries[-1], graph("Add", each, start)))
    return entries[1:]
