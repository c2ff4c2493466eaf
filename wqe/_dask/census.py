"""The first pass: validates the chunks, totals their weights and samples their values."""

import functools
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wqe._engine.requests import Request
from wqe._inputs.arrays import Floats, Numbers
from wqe._inputs.messages import first_position
from wqe._inputs.weights import find_bad_weight, total_weight
from wqe._kernels.selection.chunks import count_chunk, merge_moments
from wqe._kernels.selection.selector import Finding

Position = tuple[int, ...]

_INCOMPLETE = Finding.MISSING | Finding.EMPTY


@dataclass
class Tally:
    """The census of one column."""

    findings: int
    moments: dict[str, float]
    # Ascending values that stand for equal shares of the weight.
    sample: Floats


@dataclass
class Census:
    """What is known of successive rows. Positions count from the first of them."""

    n_rows: int
    n_weighted: int  # rows of positive weight
    row_total: float  # of their weights
    all_zero: bool
    bad_weight: tuple[str, Position] | None = None
    missing_value: Position | None = None
    columns: list[Tally] = field(default_factory=list)


def lanes(pair: tuple[Numbers, Numbers | None], flat: bool) -> list[tuple[Any, Any]]:
    """Each column of a block and its weights, as the matrices that kernels read."""
    x, weights = pair
    arrays = [x] if weights is None else [x, np.broadcast_to(weights, x.shape)]
    shape = (x.size, 1) if flat else (len(x), int(np.prod(x.shape[1:])))
    values, *w = (array.reshape(shape).T for array in arrays)
    return [(values[k : k + 1], w[0][k : k + 1] if w else None) for k in range(shape[1])]


def _count_weights(census: Census, x: Numbers, weights: Numbers) -> None:
    """Describe the weights. They are read again only if no column's findings can tell."""
    complete = [column for column in census.columns if not column.findings & _INCOMPLETE]
    if complete and not any(column.findings & Finding.INVALID for column in census.columns):
        census.n_weighted = int(complete[0].moments["count"])
        census.row_total = complete[0].moments["total"]
        return
    census.bad_weight = find_bad_weight(x, weights)
    census.n_weighted = int(np.count_nonzero(weights > 0))
    census.row_total = total_weight(weights)
    census.all_zero = not weights.any()


def count_block(
    pair: tuple[Numbers, Numbers | None], request: Request, flat: bool, size: int
) -> Census:
    x, weights = pair
    census = Census(n_rows=len(x), n_weighted=len(x), row_total=len(x), all_zero=False)
    plan = request.plan()
    for values, w in lanes(pair, flat):
        findings, moments, sample = count_chunk(plan, values, w, size)
        census.columns.append(Tally(findings, moments, np.sort(sample)))
    if weights is not None:
        _count_weights(census, x, weights)
    if any(column.findings & Finding.MISSING for column in census.columns):
        absent = False if weights is None else weights == 0
        census.missing_value = first_position(np.isnan(x) & ~np.asarray(absent))
    return census


def _merge_columns(columns: tuple[Tally, ...], request: Request, size: int) -> Tally:
    merge = functools.partial(merge_moments, request.plan())
    moments = functools.reduce(merge, [column.moments for column in columns])
    findings = int(np.bitwise_or.reduce([column.findings for column in columns]))
    if not all(column.findings & (Finding.COUNTS | Finding.EMPTY) for column in columns):
        findings &= ~Finding.COUNTS
    sample = np.concatenate([column.sample for column in columns])
    if len(sample):
        chances = np.concatenate(
            [
                np.full(
                    len(column.sample),
                    column.moments["largest"] / moments["largest"]
                    * (1 + column.moments["rest"]) / max(len(column.sample), 1),
                )
                for column in columns
            ]
        )  # fmt: skip
        order = np.argsort(sample, kind="stable")[None]
        size = min(size, len(sample))
        *_, sample = count_chunk(request.plan(), sample[order], chances[order], size)
    return Tally(findings, moments, sample)


def merge_censuses(censuses: list[Census], request: Request, size: int) -> Census:
    whole = Census(n_rows=0, n_weighted=0, row_total=0, all_zero=True)
    for part in censuses:
        if part.bad_weight and not whole.bad_weight:
            cause, (row, *rest) = part.bad_weight
            whole.bad_weight = cause, (whole.n_rows + row, *rest)
        if part.missing_value and not whole.missing_value:
            row, *rest = part.missing_value
            whole.missing_value = (whole.n_rows + row, *rest)
        whole.n_rows += part.n_rows
        whole.n_weighted += part.n_weighted
        whole.row_total += part.row_total
        whole.all_zero &= part.all_zero
    by_column = zip(*[part.columns for part in censuses], strict=True)
    whole.columns = [_merge_columns(columns, request, size) for columns in by_column]
    return whole
