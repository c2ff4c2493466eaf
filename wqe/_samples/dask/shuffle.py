"""Moves plain arrays between tasks through Dask's own shuffle.

A row of the shuffled frame holds all that one chunk sends to one task, as bytes. So Dask does
no work for each value, and still spills to disk and survives the loss of a worker.
"""

from collections.abc import Callable, Sequence
from typing import Any

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
from dask.utils import get_default_shuffle_method

from wqe._samples.dask.blocks import shared, task
from wqe._samples.dask.chunks import Chunks
from wqe._samples.sample import Sample

_FEW = 32  # tasks, whose rows may wait in memory. That is far sooner than on disk


def _as_bytes(array: Any, cuts: Any) -> Any:
    buffers = (cuts * array[:1].nbytes).astype(np.int64), np.ascontiguousarray(array)
    parts = [None, *(pa.py_buffer(each.reshape(-1)) for each in buffers)]
    return pd.arrays.ArrowExtensionArray(
        pa.Array.from_buffers(pa.large_binary(), len(cuts) - 1, parts)
    )


def _frame(number: int, parts: Sequence[Any]) -> Any:
    columns = {str(k): _as_bytes(*part) for k, part in enumerate(parts)}
    return pd.DataFrame({"to": np.arange(len(columns["0"])), "from": number} | columns)


def _move_rows(chunk: Sample, split: Callable[..., Any]) -> Any:
    return _frame(chunk.number, split(chunk))


def _receive_rows(finish: Callable[..., Any], dtypes: Sequence[Any], frame: Any) -> Any:
    order = np.argsort(frame["from"].to_numpy())
    columns = (pa.array(frame[str(k)]) for k in range(len(dtypes)))
    return finish(
        *(
            np.concatenate([np.frombuffer(column[k].as_buffer(), dtype) for k in order])
            for column, dtype in zip(columns, dtypes, strict=True)
        )
    )


def _method(n_tasks: int) -> str:
    """Workers spill the parts that "tasks" holds, while "p2p" buffers more than they have."""
    if chosen := dask.config.get("dataframe.shuffle.method", None):
        return str(chosen)
    return "disk" if n_tasks > _FEW and get_default_shuffle_method() == "disk" else "tasks"


def shuffle(
    chunks: Chunks, split: Callable[..., Any], dtypes: Sequence[Any], finishes: Sequence[Any]
) -> Any:
    """Return the result of each of the `finishes` on its part of some arrays.

    split(chunk) gives each array with the bounds of its parts. They arrive flat, and in order.
    """
    name, n = chunks.progress.name(_move_rows), len(finishes)
    meta = _frame(0, [(np.empty(0), np.zeros(1))] * len(dtypes))
    frame = dd.from_delayed(chunks.each(_move_rows, split, name=name), meta, verify_meta=False)
    parts = frame.set_index(
        "to", divisions=[*range(n), n - 1], shuffle_method=_method(n)
    ).to_delayed()
    calls = (shared(_receive_rows, finish, dtypes) for finish in finishes)
    return chunks.progress.compute(
        name, *(task(*each) for each in zip(calls, parts, strict=True))
    )
