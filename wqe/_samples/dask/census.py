"""Finds the keys of a collection, as a small table with an example of each combination.

The code that groups rows in memory runs on that table, and each chunk finds its rows in it.
"""

import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from wqe._input.arrays import Indices
from wqe._input.keys import Groups, Keys, key_columns
from wqe._samples.dask.blocks import Chunks, as_block, join_blocks
from wqe._samples.dask.ranges import changed_error
from wqe._samples.origin import Faults
from wqe._samples.sample import Sample


def _group(blocks: list[Any], names: Sequence[str]) -> tuple[Groups, list[Groups]]:
    """Return the rows by all the keys, where a missing one is a key too, and by each."""
    parts = Keys.read(key_columns(blocks), itertools.chain(names, itertools.cycle(names))).parts
    padded = (Groups(np.empty(len(part.keys) + 1), part.codes + 1) for part in parts)
    return functools.reduce(Groups.divided, padded), parts


def _examples(blocks: list[Any], groups: Groups, counts: Any) -> tuple[list[Any], Indices]:
    seen = np.flatnonzero((rows := groups.examples()) >= 0)
    chosen = [getattr(block, "iloc", block)[rows[seen]] for block in blocks]
    return chosen, np.array(counts, np.intp)[:, seen]


def some_examples(block: Any, count: int) -> Any:
    """Return at most so many different rows of a block."""
    groups = _group([block := as_block(block)], ["y"])[0]
    return getattr(block, "iloc", block)[np.setdiff1d(groups.examples(), -1)[:count]]


class Census(NamedTuple):
    select: Callable[[Sample], list[Any]]  # gives a chunk's columns of keys
    names: Sequence[str]  # of those, for messages
    blocks: list[Any]  # the examples, in the caller's own types
    counts: Indices  # [2, example]: the rows that it stands for, and the unusable ones
    faults: list[Faults]  # of each column that is judged on its own

    def find(self, chunk: Sample) -> Indices:
        """Return the example of each of its rows."""
        pairs, n = zip(self.blocks, self.select(chunk), strict=True), self.counts.shape[1]
        groups = _group([join_blocks(pair, labelled=False) for pair in pairs], self.names)[0]
        examples = np.full(len(groups.keys), -1, np.intp)
        examples[groups.codes[:n]] = np.arange(n)
        if (found := examples.take(groups.codes[n:])).min(initial=0) < 0:
            raise changed_error()
        return found

    def attach(self, chunk: Sample) -> Sample:
        """Only the passes that need the keys will look for them."""
        return replace(chunk, examples=functools.cache(partial(self.find, chunk)))


def _find_the_keys(chunk: Sample, select: Any, names: Sequence[str]) -> Census:
    groups, parts = _group(blocks := list(map(as_block, select(chunk))), names)
    unusable = groups.codes[~chunk.undecayed().are_usable().any(axis=0)]
    counts = np.diff(groups.bounds), np.bincount(unusable, minlength=len(groups.keys))
    keyed = Groups(groups.keys, functools.reduce(np.minimum, (part.codes for part in parts)))
    faults = [origin.find_faults(keyed) for origin in chunk.origin.each_column()]
    return Census(select, names, *_examples(blocks, groups, counts), faults)


def _merge_keys(parts: list[Census]) -> Census:
    (select, *_), (names, *_), blocks, counts, faults = zip(*parts, strict=True)
    joined = [join_blocks(column, labelled=False) for column in zip(*blocks, strict=True)]
    groups = _group(joined, names)[0]
    sums = [np.bincount(groups.codes, each, len(groups.keys)) for each in np.hstack(counts)]
    merged = [functools.reduce(Faults.then, each) for each in zip(*faults, strict=True)]
    return Census(select, names, *_examples(joined, groups, sums), merged)


def take_census(chunks: Chunks, select: Any, names: Sequence[str]) -> Census:
    census: Census = chunks.fold(_find_the_keys, _merge_keys, select, names)
    return census._replace(blocks=[join_blocks([b], labelled=False) for b in census.blocks])
