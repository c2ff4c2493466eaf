"""Does a `fit_transform` on Dask that is more than a `fit` and then a `transform`."""

import warnings
import zlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import dask
import numpy as np
from sklearn.model_selection import KFold

from wqe._core.limits import MOST_ROWS_IN_ONE_TASK
from wqe._groups.index import FittedGroups
from wqe._input.arrays import Indices
from wqe._input.libraries import is_dask
from wqe._input.messages import warn
from wqe._samples.dask.blocks import as_collection, join_blocks, shared, split_together, task
from wqe._samples.dask.progress import Progress
from wqe._samples.sample import Sample
from wqe.preprocessing._columns import as_output, frozen_copy, labelled_as, value_positions
from wqe.preprocessing._folds import deal_folds
from wqe.preprocessing._training import Training


def _count_the_targets(chunk: Sample) -> list[tuple[int, int]]:
    """Return how many are usable, and a checksum of their order."""
    targets = np.where(usable := chunk.are_usable(), chunk.values, np.nan)
    return [(int(np.count_nonzero(usable)), zlib.crc32(targets.tobytes()))]


class _Dealer(NamedTuple):
    """A row's fold follows from its position among the usable rows, as it does in memory."""

    between: Callable[[int, int], Indices]
    n_folds: int
    chunks: list[tuple[int, int]]  # from `_count_the_targets`

    def folds_of(self, chunk: Sample) -> Indices:
        folds = np.full(chunk.n_rows, self.n_folds)
        if not chunk.n_rows:
            return folds
        if _count_the_targets(chunk) != [self.chunks[chunk.number]]:
            raise RuntimeError(
                "the rows of a Dask partition changed or came in another order, so a row could "
                "be encoded from its own target; .persist() the frame after a shuffle or a join"
            )
        start = sum(count for count, _ in self.chunks[: chunk.number])
        folds[chunk.are_usable()[0]] = self.between(start, start + self.chunks[chunk.number][0])
        return folds

    def as_lanes(self, chunk: Sample) -> Sample:
        """Lane k lacks fold k, and the last has all the rows."""
        is_left_out = self.folds_of(chunk) == np.arange(self.n_folds + 1)[:, None]
        return replace(chunk, values=np.where(is_left_out, np.nan, chunk.values))


def _encode(chunk: Any, encoder: Any, dealer: _Dealer, nests: Sequence[Any]) -> Any:
    folds, table = dealer.folds_of(chunk), chunk.origin.table
    out = encoder._new_output(list(map(table.column, value_positions(encoder))))
    outputs = iter(out.T)
    for census, depths, tables in nests:
        found = census.find(chunk)
        for entries in depths:
            for encodings in tables:
                next(outputs)[:] = encodings[folds, entries[found.keys][found.codes]]
    chunk.origin.refuse_infinite(~np.isfinite(out).all(axis=None, keepdims=True))
    out = as_output(encoder, table.X, out)
    return labelled_as(table.X, out, encoder.get_feature_names_out())


def cross_fit(
    encoder: Any, X: Any, training: Training, splitter: KFold
) -> tuple[list[FittedGroups], Any]:
    """Return what all the rows give, and each row's lazy encoding from the other folds."""
    target: Any = training.target
    chunks = target.fold(_count_the_targets, partial(sum, start=[]))
    dealer = _Dealer(deal_folds(splitter, sum(n for n, _ in chunks)), splitter.n_splits, chunks)
    fitted, learned = training.learn_folds(lambda rows: rows.map(dealer.as_lanes))
    nests = [
        (nest.depths[0].sample.census, nest.entries(slice(None)), tables)  # type: ignore[attr-defined]
        for nest, tables in zip(training.nests, learned, strict=True)
    ]
    arguments = frozen_copy(encoder), dealer, nests
    meta = _encode(target.no_rows(), *arguments)
    return fitted, as_collection(
        target.chunks.each(_encode, *arguments), meta, X, target.chunks
    )


def _fit_all_the_rows(estimator: Any, given: Any, lengths: Any, blocks: Any) -> Any:
    arguments = given | {name: join_blocks(parts) for name, parts in blocks.items()}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        out = (estimator := frozen_copy(estimator, fitting=True)).fit_transform(**arguments)
    out = labelled_as(arguments["X"], out, estimator.get_feature_names_out())
    rows, stops = getattr(out, "iloc", out), np.cumsum(lengths)
    parts = [rows[stop - n : stop] for n, stop in zip(lengths, stops, strict=True)]
    return (estimator, [each.message for each in caught], rows[:0].copy()), *parts


def in_one_task(estimator: Any, X: Any, cause: str, **arguments: Any) -> Any:
    """Run the `fit_transform` of memory on one worker, and leave its output there."""
    lazy = {name: data for name, data in arguments.items() if is_dask(data)}
    chunks = replace(split_together(None, X, lazy, (0,)), progress=Progress(total=2))
    chunks.count_the_rows()
    if (n := sum(lengths := chunks.x.lengths or [])) > MOST_ROWS_IN_ONE_TASK:
        raise ValueError(
            f"{cause}, fit_transform needs all the rows in one task, and the limit on Dask is "
            f"{MOST_ROWS_IN_ONE_TASK:,} rows, not {n:,}; fit on earlier or other rows, and "
            "then transform these"
        )
    given = {name: data for name, data in arguments.items() if name not in lazy}
    blocks = {name: each.blocks for name, each in {"X": chunks.x, **chunks.others}.items()}
    name = chunks.progress.name(_fit_all_the_rows)
    whole = task(shared(_fit_all_the_rows, estimator, given, lengths, name=name), blocks)
    results = (whole[k] for k in range(1 + len(lengths)))
    found, *parts = chunks.progress.compute(name, *results, run=dask.persist)
    fitted, messages, meta = found.compute()
    for message in messages:
        warn(str(message), type(message))
    kept = {*estimator.get_params(deep=False), "copy", "_sklearn_output_config"}
    vars(estimator).update({k: v for k, v in vars(fitted).items() if k not in kept})
    return as_collection(parts, meta, X, chunks)
