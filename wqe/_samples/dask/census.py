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
from wqe._input.keys import Groups, Keys, as_groups, key_columns
from wqe._samples.dask.blocks import as_block, join_blocks
from wqe._samples.dask.chunks import Chunks
from wqe._samples.dask.ranges import changed_error
from wqe._samples.origin import Faults
from wqe._samples.sample import Sample

_MANY = 50_000  # keys, whose sums are so large that a task merges only two at a time
_SOON = 20  # rows for each key, among which nearly all keys come if they are mixed


def _padded(part: Groups) -> Groups:
    """Return the groups with one more, the last, for any missing keys."""
    if part.given_codes.min(initial=0) >= 0:
        return part
    return Groups(np.empty(len(part.keys) + 1), part.codes % (len(part.keys) + 1))


def _group(blocks: list[Any], names: Sequence[str]) -> Groups:
    """Return the rows by all the keys, where a missing one is a key too."""
    parts = Keys.read(key_columns(blocks), itertools.chain(names, itertools.cycle(names))).parts
    return functools.reduce(Groups.divided, map(_padded, parts))


def _examples(blocks: list[Any], groups: Groups) -> list[Any]:
    rows = groups.take(slice(_SOON * len(groups.keys))).examples()
    rows = groups.examples() if rows.min(initial=0) < 0 else rows
    return [join_blocks([getattr(b, "iloc", b)[rows]], labelled=False) for b in blocks]


def some_examples(block: Any, count: int) -> Any:
    """Return at most so many different rows of a block."""
    (examples,) = _examples(blocks := [as_block(block)], _group(blocks, ["y"]))
    return getattr(examples, "iloc", examples)[:count]


class Census(NamedTuple):
    select: Callable[[Sample], list[Any]]  # gives a chunk's columns of keys
    names: Sequence[str]  # of those, for messages
    blocks: list[Any]  # the examples, in the caller's own types
    counts: Indices  # [2, example]: the rows that it stands for, and the unusable ones
    faults: list[Faults]  # of each column that is judged on its own

    def find(self, chunk: Sample) -> Groups:
        """Return its rows by their keys, with the number of its example for each key."""
        groups = _group(blocks := list(map(as_block, self.select(chunk))), self.names)
        pairs, n = zip(self.blocks, _examples(blocks, groups), strict=True), len(self.blocks[0])
        both = _group([join_blocks(pair, labelled=False) for pair in pairs], self.names)
        if len(both.keys) != n:
            raise changed_error()
        examples = both.take(slice(n)).examples()
        return Groups(examples[both.codes[n:]], groups.given_codes)

    def attach(self, chunk: Sample) -> Sample:
        """Only the passes that need the keys will look for them."""
        return replace(chunk, examples=functools.cache(partial(self.find, chunk)))


def _find_the_keys(chunk: Sample, select: Any, names: Sequence[str]) -> Census:
    groups, keyed = _group(blocks := list(map(as_block, select(chunk))), names), None
    unusable = np.zeros(len(groups.keys), np.intp)
    if chunk.origin.table is not None:
        codes = groups.codes[~chunk.undecayed().are_usable().any(axis=0)]
        unusable += np.bincount(codes, minlength=len(groups.keys))
    if chunk.origin.nan_policy == "raise":
        keyed = as_groups(blocks, chunk.n_rows)
    faults = [origin.find_faults(keyed) for origin in chunk.origin.each_column()]
    counts = np.array([np.diff(groups.bounds), unusable])
    return Census(select, names, _examples(blocks, groups), counts, faults)


def _merge_keys(parts: list[Census]) -> Census:
    (select, *_), (names, *_), blocks, counts, faults = zip(*parts, strict=True)
    joined = [join_blocks(column, labelled=False) for column in zip(*blocks, strict=True)]
    groups = _group(joined, names)
    sums = [np.bincount(groups.codes, each, len(groups.keys)) for each in np.hstack(counts)]
    merged = [functools.reduce(Faults.then, each) for each in zip(*faults, strict=True)]
    return Census(select, names, _examples(joined, groups), np.array(sums, np.intp), merged)


def take_census(chunks: Chunks, select: Any, names: Sequence[str]) -> tuple[Census, Chunks]:
    """Return it, and chunks that can find their rows in it."""
    census = (in_pairs := replace(chunks, fan_in=2)).fold(
        _find_the_keys, _merge_keys, select, names
    )
    return census, (in_pairs if len(census.blocks[0]) > _MANY else chunks).then(census.attach)
