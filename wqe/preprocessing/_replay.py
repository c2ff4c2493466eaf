"""Recognises a table that begins as a smoother's fitted rows did."""

import datetime
import zlib
from typing import Any, NamedTuple, TypedDict

import numpy as np

from wqe._inputs.arguments import is_number
from wqe._inputs.arrays import Floats, Mask
from wqe._inputs.keys import Groups, labels
from wqe._inputs.times import Times
from wqe._kernels.columns.keys import hash_rows

_HEAD = 64  # rows
TELLING_ROWS = 3  # fewer can repeat the fitted ones by chance


class Record(TypedDict):
    n_rows: int
    digest: int  # of them all
    head: Floats  # the first of them
    telling: int  # so many rows of the head occur nowhere else in the first batch


class Replay(NamedTuple):
    """How a table compares with the recorded rows as a whole."""

    is_exact: bool  # it begins with exactly all of them
    n_matching: int  # of its first rows match theirs, to rounding and beyond chance; or 0


def _hash_key(key: Any, name: Any) -> int:
    """Stored digests hold these, so they never change. `name` is the key's label."""
    if isinstance(key, tuple | datetime.time):
        text = str(key)
    elif is_number(name):
        text = str(float(name))
    else:
        text = str(name)
    return zlib.crc32(text.encode())


def as_table(x: Floats, times: Times | None, groups: Groups | None) -> Floats:
    """The values, with any times and groups as further columns of numbers."""
    parts = [x]
    if times is not None:
        parts.append(times.ticks[:, None].astype(np.float64) * float(times.tick))
    if groups is not None:
        hashes = np.array([*map(_hash_key, groups.keys, labels(groups.keys)), -1.0])
        parts.append(hashes[groups.codes, None])
    return np.hstack(parts)


def _digest(table: Floats, position: int) -> int:
    positions = np.arange(position, position + len(table))
    return int(hash_rows(table, positions).sum())


def _match(rows: Floats, head: Floats, like: Floats) -> Mask:
    """Which rows equal `like`, but for the rounding of an earlier step in a pipeline."""
    finite = np.where(np.isfinite(head), head, np.nan)
    with np.errstate(invalid="ignore", over="ignore"):
        step = np.abs(np.diff(finite, axis=0))
        least = np.min(step, axis=0, where=step > 0, initial=np.inf)
        tolerance = np.where(least < np.inf, 1e-4 * least, 0)
        near = np.abs(rows - like) <= tolerance
    return (near | (rows == like) | (np.isnan(rows) & np.isnan(like))).all(axis=1)


def _count_telling(table: Floats, head: Floats) -> int:
    """The fewest first rows that occur nowhere else, or more than the head has."""
    starts = np.arange(1, len(table))
    for length, row in enumerate(head, 1):
        starts = starts[starts + length <= len(table)]
        starts = starts[_match(table[starts + length - 1], head, row)]
        # In the second half of a short table, a repeat has no room to show.
        if length >= TELLING_ROWS and not len(starts) and 2 * length <= len(table):
            return length
    return _HEAD + 1


def extended(record: Record | None, table: Floats) -> Record:
    if record is None:
        head = table[:_HEAD].copy()
        record = Record(n_rows=0, digest=0, head=head, telling=_count_telling(table, head))
    digest = (record["digest"] + _digest(table, record["n_rows"])) % 2**64
    return {**record, "n_rows": record["n_rows"] + len(table), "digest": digest}


def compare(record: Record, table: Floats) -> Replay:
    n_rows, head = record["n_rows"], record["head"]
    is_exact = len(table) >= n_rows and _digest(table[:n_rows], 0) == record["digest"]
    n = min(len(head), len(table))
    is_beyond_chance = n >= record["telling"]
    begins_alike = is_beyond_chance and _match(table[:n], head, head[:n]).all()
    return Replay(is_exact, n_matching=n if begins_alike else 0)
