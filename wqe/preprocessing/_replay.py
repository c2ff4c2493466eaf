"""Recognises a table that begins as a smoother's fitted rows did."""

import datetime
import zlib
from typing import Any, TypedDict

import numpy as np

from wqe._engine.stored import require, require_array
from wqe._inputs.arguments import is_integer, is_number
from wqe._inputs.arrays import Floats
from wqe._inputs.keys import Groups, labels
from wqe._inputs.times import Times
from wqe._kernels.columns.keys import hash_rows

_HEAD = 64  # rows


class Record(TypedDict):
    n_rows: int
    digest: int  # of them all
    head: Floats  # the first of them
    telling: int  # so many rows of the head occur nowhere else in the first batch


def as_table(x: Floats, times: Times | None, groups: Groups | None) -> Floats:
    """The values, with any times and groups as further columns of numbers."""
    parts = [x]
    if times is not None:
        parts.append(times.ticks[:, None].astype(np.float64) * float(times.tick))
    if groups is not None:
        # Stored digests hold these hashes: of a tuple or a time of day as it is, and of a
        # number as a float.
        pairs = zip(groups.keys, labels(groups.keys), strict=True)
        keys = (
            key
            if isinstance(key, tuple | datetime.time)
            else float(name)
            if is_number(name)
            else name
            for key, name in pairs
        )
        hashes = np.array([*(zlib.crc32(str(key).encode()) for key in keys), -1.0])
        parts.append(hashes[groups.codes, None])
    return np.hstack(parts)


def _digest(table: Floats, position: int) -> int:
    return int(
        hash_rows(table, np.arange(position, position + len(table), dtype=np.intp)).sum()
    )


def _match(rows: Floats, head: Floats, like: Floats) -> Any:
    """Which rows equal `like`, but for the rounding of an earlier step in a pipeline."""
    finite = np.where(np.isfinite(head), head, np.nan)
    with np.errstate(invalid="ignore", over="ignore"):
        step = np.abs(np.diff(finite, axis=0))
        least = np.min(step, axis=0, where=step > 0, initial=np.inf)
        tolerance = np.where(least < np.inf, 1e-4 * least, 0)
        near = np.abs(rows - like) <= tolerance
    return (near | (rows == like) | (np.isnan(rows) & np.isnan(like))).all(axis=1)


def _telling(table: Floats, head: Floats) -> int:
    starts = np.arange(1, len(table), dtype=np.intp)
    for length, row in enumerate(head, 1):
        starts = starts[starts + length <= len(table)]
        starts = starts[_match(table[starts + length - 1], head, row)]
        # In the second half of a short table, a repeat has no room to show.
        if length >= 3 and not len(starts) and 2 * length <= len(table):
            return length
    return _HEAD + 1


def extended(record: Record | None, table: Floats) -> Record:
    if record is None:
        head = table[:_HEAD].copy()
        record = Record(n_rows=0, digest=0, head=head, telling=_telling(table, head))
    digest = (record["digest"] + _digest(table, record["n_rows"])) % 2**64
    return {**record, "n_rows": record["n_rows"] + len(table), "digest": digest}


def is_replay(record: Record, table: Floats) -> bool:
    """Whether the table begins with exactly all the recorded rows."""
    n = record["n_rows"]
    return len(table) >= n and _digest(table[:n], 0) == record["digest"]


def count_resembling(record: Record, table: Floats) -> int:
    """How many first rows match the recorded ones, if that is unmistakable, or else 0."""
    head = record["head"]
    n = min(len(head), len(table))
    return n if n >= record["telling"] and _match(table[:n], head, head[:n]).all() else 0


def require_record(record: Any, n_columns: int) -> None:
    require_array(record["head"], (None, n_columns), "first rows")
    counts = [record[key] for key in ("n_rows", "digest", "telling")]
    require(all(is_integer(count) and count >= 0 for count in counts), "record of rows")
    require(len(record["head"]) and record["telling"] >= 3, "first rows")
