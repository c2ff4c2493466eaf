"""Gives a transformer's lazy output for Dask input, from `transform` or `fit_transform`."""

import itertools
import sys
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import dask
import numpy as np
from sklearn.utils import get_tags

from wqe._core.estimator import count_folds
from wqe._groups import long_periods
from wqe._input.arrays import Floats, Indices
from wqe._input.libraries import is_dask, is_frame
from wqe._input.messages import warn
from wqe._pickles import class_of_ours
from wqe._samples.dask.blocks import is_dask_frame, join_blocks, shared, task, worker_memory
from wqe._samples.dask.census import Census
from wqe._samples.dask.chunks import Chunks, split_together
from wqe._samples.dask.maps import (
    as_collection,
    checksum,
    empty_table,
    first_block,
    map_frames,
    map_rows,
)
from wqe._samples.dask.progress import Progress
from wqe._samples.decay import decays
from wqe._samples.sample import Sample
from wqe.preprocessing._columns import as_output, check_output_names, inputs_of, value_positions
from wqe.preprocessing._folds import MANY_FOLDS, deal_folds

_VALUE_BYTES = 150  # that a `fit_transform` in memory takes for each value of X


def labelled_as(block: Any, out: Any, names: Any) -> Any:
    """Return the output for a block of a Dask collection, as a frame if that is one."""
    needs_labels = is_frame(block) and isinstance(out, np.ndarray)
    return type(block)(out, block.index, names) if needs_labels else out


def frozen_copy(estimator: Any, *, fitting: bool = False) -> Any:
    """Return one for a graph. A later fit cannot change it, and it writes to no block."""
    frozen = object.__new__(class_of_ours(type(estimator)))
    vars(frozen).update(vars(estimator), copy=True)
    vars(frozen).update(_sklearn_output_config={"transform": "default"})
    if not fitting:
        vars(frozen).update(_takes_blocks=True, cv=None)  # a generator could not be sent
    return frozen


def _apply_to_block(method: Any, names: Any, arguments: Any, keywords: Any, block: Any) -> Any:
    return labelled_as(block, method(block, *arguments, **keywords), names)


def map_blocks(estimator: Any, name: str, X: Any, arguments: Any, keywords: Any) -> Any:
    """Return what the estimator's method of that name gives for each block of rows."""
    inputs, names = inputs_of(estimator), estimator.get_feature_names_out()
    if name == "inverse_transform":
        names = [inputs.names[k] for k in inputs.layout.values]
    method = getattr(frozen_copy(estimator), name)
    return map_rows(partial(_apply_to_block, method, names, arguments, keywords), X)


def _marks(chunk: Sample, censuses: Sequence[Census]) -> Floats:
    """Return each row's target, or NaN if it is not usable, and its example in each census."""
    examples = (found.keys[found.codes] for found in (each.find(chunk) for each in censuses))
    y = np.where(chunk.are_usable()[0], chunk.values[0], np.nan)
    return np.ascontiguousarray(np.column_stack([y, *examples]))


def _count_the_targets(chunk: Sample, censuses: Sequence[Census]) -> Indices:
    """Return [1, 4]: the rows, the usable ones, and checksums without the keys and with."""
    marks = _marks(chunk, censuses)
    checksums = checksum(marks[:, 0]), checksum(marks)
    return np.array([[len(marks), np.count_nonzero(~np.isnan(marks[:, 0])), *checksums]])


class _Dealer(NamedTuple):
    """A row's fold follows from its position among the usable rows, as it does in memory."""

    between: Callable[[int, int], Indices]
    n_folds: int
    counts: Indices  # from `_count_the_targets`, for each chunk

    def folds_of(self, marks: Floats, number: int) -> Indices:
        folds, usable = np.full(len(marks), self.n_folds), ~np.isnan(marks[:, 0])
        if n := int(np.count_nonzero(usable)):
            checksums = self.counts[:, 2 if marks.shape[1] == 1 else 3]
            first = first_block(self.counts[:, 0], checksums, marks, number)
            start = int(self.counts[:first, 1].sum())
            folds[usable] = self.between(start, start + n)
        return folds

    def as_lanes(self, chunk: Sample) -> Sample:
        """Lane k lacks fold k, and the last has all the rows."""
        folds = self.folds_of(_marks(chunk, []), chunk.number)
        is_left_out = folds == np.arange(self.n_folds + 1)[:, None]
        return replace(chunk, values=np.where(is_left_out, np.nan, chunk.values))


def _encode(chunk: Any, encoder: Any, dealer: _Dealer, censuses: Any, nests: Any) -> Any:
    marks, table = _marks(chunk, censuses), chunk.origin.table
    out = encoder._new_output(list(map(table.column, value_positions(encoder))))
    folds, outputs = dealer.folds_of(marks, chunk.number), iter(out.T)
    for examples, (depths, tables) in zip(marks.T[1:].astype(np.intp), nests, strict=True):
        for entries, encodings in itertools.product(depths, tables):
            next(outputs)[:] = encodings[folds, entries[examples]]
    chunk.origin.refuse_infinite(~np.isfinite(out).all(axis=None, keepdims=True))
    out = as_output(encoder, table.X, out)
    return labelled_as(table.X, out, encoder.get_feature_names_out())


def _cross_fit(encoder: Any, X: Any, y: Any, sample_weight: Any) -> Any:
    """Fit the encoder, and return each row's lazy encoding from the other folds."""
    splitter, training = encoder._splitter(), encoder._begin(X, y, sample_weight)
    check_output_names(encoder)
    target = training.target
    censuses = [nest.rows.census for nest in training.nests]
    counts = target.fold(_count_the_targets, np.vstack, censuses)
    dealer = _Dealer(deal_folds(splitter, int(counts[:, 1].sum())), splitter.n_splits, counts)
    encoder._groups, learned = training.learn_folds(lambda rows: rows.map(dealer.as_lanes))
    entries = (nest.entries(slice(None)) for nest in training.nests)
    arguments = frozen_copy(encoder), dealer, censuses, list(zip(entries, learned, strict=True))
    meta = _encode(target.no_rows(), *arguments)
    return target.chunks.then(_encode, *arguments).collected(meta, X)


def _hashes(frame: Any) -> Any:
    return sys.modules["pandas"].util.hash_pandas_object(frame).to_numpy()


def _fit_all_the_rows(estimator: Any, given: Any, blocks: Any) -> Any:
    """Return what the client needs, and what stays on the workers."""
    arguments = given | {name: join_blocks(parts) for name, parts in blocks.items()}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        out = (estimator := frozen_copy(estimator, fitting=True)).fit_transform(**arguments)
    out = labelled_as(arguments["X"], out, estimator.get_feature_names_out())
    checksums = [checksum(_hashes(block)) for block in blocks["X"] if is_frame(block)]
    meta = getattr(out, "iloc", out)[:0].copy()
    return (estimator, [each.message for each in caught], meta), (out, checksums)


def _rows_of(partition: Any, kept: Any, lengths: Any, partition_info: Any = None) -> Any:
    first = first_block(lengths, kept[1], _hashes(partition), partition_info["number"])
    return kept[0].iloc[(start := sum(lengths[:first])) : start + len(partition)]


def _as_chunks(X: Any, arguments: dict[str, Any]) -> Chunks:
    return split_together(None, X, {k: v for k, v in arguments.items() if is_dask(v)}, (0,))


def _stays_aligned(X: Any, arguments: dict[str, Any]) -> bool:
    """Return whether Dask would join what `_cross_fit` gives to the right rows of X.

    Otherwise it would go by an index that may repeat, and pair them wrongly in silence.
    """
    if not is_dask_frame(X) or X.known_divisions or X.npartitions == 1:
        return True
    are_lazy = all(data is None or is_dask(data) for data in arguments.values())
    return are_lazy and _as_chunks(X, arguments).frames is not None


def _in_one_task(estimator: Any, X: Any, chunks: Chunks, arguments: dict[str, Any]) -> Any:
    """Run the `fit_transform` of memory on one worker, and leave its output there."""
    lengths = chunks.lengths()
    given = {name: data for name, data in arguments.items() if name not in chunks.others}
    blocks = {name: each.blocks for name, each in {"X": chunks.x, **chunks.others}.items()}
    name = chunks.progress.name(_fit_all_the_rows)
    whole = task(shared(_fit_all_the_rows, estimator, given, name=name), blocks)
    found, output = chunks.progress.compute(name, whole[0], whole[1], run=dask.persist)
    fitted, messages, meta = found.compute()
    for message in messages:
        warn(str(message), type(message))
    kept = {*estimator.get_params(deep=False), "copy", "_sklearn_output_config"}
    vars(estimator).update({k: v for k, v in vars(fitted).items() if k not in kept})
    if is_frame(meta):
        return map_frames(_rows_of, meta, X, output, tuple(lengths))
    bounds = itertools.pairwise(itertools.accumulate(lengths, initial=0))
    return as_collection([output[0][a:b] for a, b in bounds], meta, X, lengths)


def _rows_in_a_task(X: Any) -> int:
    """Return how many fit in half of the smallest worker. Those of a short table always do."""
    n_values = max(worker_memory() // 2 // _VALUE_BYTES, long_periods.MOST_VALUES_IN_ORDER)
    return int(n_values // max(empty_table(X).shape[1], 1))


def _change_to_folds(encoder: Any, X: Any, arguments: dict[str, Any]) -> str | None:
    """Return what the caller must change if the folds are to leave the rows in their chunks."""
    if arguments.get("groups") is not None:
        return "leave groups out, if no rows belong together"
    if (n_folds := count_folds(encoder.cv)) is None:
        return "give cv as a number, and not as a splitter"
    if decays(encoder.half_life):  # so periods take the place of folds
        return None
    if n_folds > MANY_FOLDS:
        return f"lower cv to {MANY_FOLDS}"
    if not _stays_aligned(X, arguments):
        return "take y and the weights from the Dask frame that X comes from"
    return None


def fit_transform_on_dask(
    method: Any, estimator: Any, X: Any, y: Any = None, sample_weight: Any = None, **others: Any
) -> Any:
    """Choose a route. The estimator's own `method` serves if the rows need not meet."""
    is_encoder = get_tags(estimator).target_tags.required
    has_half_life = decays(estimator.half_life)
    if not (is_encoder or has_half_life):
        return method(estimator, X, y, sample_weight, **others)
    arguments = {"y": y if is_encoder else None, "sample_weight": sample_weight, **others}
    if has_half_life and estimator.time_column is None:
        change: str | None = "give the half_life a time_column"
    else:
        change = _change_to_folds(estimator, X, arguments) if is_encoder else None
    if not (change or has_half_life):
        return _cross_fit(estimator, X, y, sample_weight)
    chunks = replace(_as_chunks(X, arguments), progress=Progress(total=2))
    if (n := sum(chunks.lengths())) <= (most := _rows_in_a_task(X)):
        return _in_one_task(estimator, X, chunks, arguments)  # far sooner than by passes
    if change is None:
        return method(estimator, X, y, sample_weight, **others)
    raise ValueError(
        f"this fit_transform needs all {n:,} rows in one task, which has room for {most:,}. To "
        f"leave them in their partitions, {change}. Otherwise use workers with more memory, or "
        "call fit on some rows and transform on the others"
    )
