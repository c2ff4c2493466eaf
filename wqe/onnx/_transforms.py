"""What each transformer computes. As in `transform`, that is always in doubles."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from wqe._input.arrays import bounds_of
from wqe.onnx._columns import GraphColumn, read_matrix
from wqe.onnx._graph import Graph
from wqe.onnx._keys import look_up
from wqe.onnx._ranks import normal_scores, one_map, ranks_of
from wqe.preprocessing import (
    WeightedQuantileDiscretizer,
    WeightedQuantileEncoder,
    WeightedQuantileImputer,
    WeightedQuantileTransformer,
    WeightedRobustScaler,
    WeightedWinsorizer,
)
from wqe.preprocessing._base import WeightedTransformer
from wqe.preprocessing._quantile_transformer import NORMAL_LIMIT


class Input(NamedTuple):
    values: list[GraphColumn]
    keys: list[GraphColumn]

    @property
    def precision(self) -> Any:
        are_single = all(c.variable is None or c.dtype == np.float32 for c in self.values)
        return np.float32 if are_single else np.float64


def _numbers(graph: Graph, X: Input) -> str:
    for column in X.values:
        if column.dtype.kind == "O":
            raise ValueError(
                f"{graph.step} needs numbers in the column {column.name!r}, but gets strings; "
                "give it as floats in the example input"
            )
    return read_matrix(graph, X.values, np.float64)


def _entries(graph: Graph, model: WeightedTransformer, X: Input) -> str | None:
    return (
        look_up(graph, model._groups[0].index, X.keys, "the group_column")[-1]
        if model._groups
        else None
    )


def _statistics(graph: Graph, model: WeightedTransformer, X: Input, *overall: Any) -> list[Any]:
    """Return what `_statistics_at` gives in `transform`."""
    if (entries := _entries(graph, model, X)) is None:
        return [None if each is None else np.asarray(each, np.float64) for each in overall]
    return [None if t is None else graph("Gather", t, entries) for t in model._groups[0].tables]


def _scale(graph: Graph, model: WeightedRobustScaler, X: Input) -> str:
    x = _numbers(graph, X)
    center, scale = _statistics(graph, model, X, model.center_, model.scale_)
    if center is not None:
        x = graph.exactly("Sub", x, center)
        if X.precision is np.float32:  # `transform` rounds here, and a later step may see ties
            x = graph.cast(graph.cast(x, np.float32), np.float64)
    return x if scale is None else graph.exactly("Div", x, scale)


def _winsorize(graph: Graph, model: WeightedWinsorizer, X: Input) -> str:
    """ONNX does not say what `Min` and `Max` make of NaN."""
    x = _numbers(graph, X)
    limits = _statistics(graph, model, X, *model._overall_limits())
    for limit, within in zip(limits, ("GreaterOrEqual", "LessOrEqual"), strict=True):
        if limit is not None:
            x = graph(
                "Where", graph("Or", graph(within, x, limit), graph("IsNaN", x)), x, limit
            )
    return x


def _impute(graph: Graph, model: WeightedQuantileImputer, X: Input) -> str:
    x = _numbers(graph, X)
    (fills,) = _statistics(graph, model, X, model.statistics_)
    missing, marker = graph("IsNaN", x), model._marker()
    if not np.isnan(marker):
        x = graph.refuse(x, missing, "got_NaN_but_missing_values_is_a_number")
        with np.errstate(over="ignore"):
            single = np.float32(marker)
        markers = [single if column.dtype == np.float32 else marker for column in X.values]
        missing = graph("Equal", x, np.array(markers, np.float64))
    x = graph("Where", missing, fills, x)
    chosen = np.concatenate([~np.isnan(model.statistics_), model._indicated])
    if model._indicated.any():
        x = graph.side_by_side([x, graph.cast(missing, np.float64)])
    return graph("Gather", x, np.flatnonzero(chosen), axis=1)


def _rank(graph: Graph, model: WeightedQuantileTransformer, X: Input) -> str:
    if model.ignore_implicit_zeros:
        raise ValueError(
            f"{graph.step} has ignore_implicit_zeros=True, but a tensor in ONNX has no "
            "implicit zeros; fit it on dense data, with NaN for the values to leave out"
        )
    x, maps = _numbers(graph, X), model._group_maps
    if maps is None:
        maps = one_map(model.quantiles_, model.references_)
    ranks = ranks_of(graph, maps, x, _entries(graph, model, X))
    if model.output_distribution == "normal":
        ranks = normal_scores(graph, ranks, NORMAL_LIMIT)
    is_unknown = graph("Or", graph("IsNaN", x), np.isnan(model.quantiles_[0]))
    return graph("Where", is_unknown, np.nan, ranks)


def _discretize(graph: Graph, model: WeightedQuantileDiscretizer, X: Input) -> str:
    x, offsets = _numbers(graph, X), bounds_of(model.n_bins_)
    is_bad = graph("Or", graph("IsNaN", x), graph("IsInf", x))
    x = graph.refuse(x, is_bad, "got_NaN_or_infinity_which_has_no_bin")
    lower = np.concatenate([edges[:-1] for edges in model.bin_edges_], dtype=np.float64)
    bins = graph.search(lower, x, offsets[:-1], offsets[1:] - 1, int(model.n_bins_.max()))
    if model.encode == "ordinal":
        return graph("Sub", bins, offsets[:-1])
    owners = np.repeat(np.arange(len(X.values), dtype=np.int64), model.n_bins_)
    numbers = np.arange(len(owners), dtype=np.int64)
    return graph("Equal", graph("Gather", bins, owners, axis=1), numbers)


def _encode(graph: Graph, model: WeightedQuantileEncoder, X: Input) -> str:
    columns, blocks = iter(X.values), list[str]()
    for index, tables, *_ in model._groups:
        for entries in look_up(graph, index, columns, "the column"):
            blocks.append(graph("Gather", np.hstack(tables), entries))
    return graph.side_by_side(blocks)


TRANSFORMS: dict[type, Callable[[Graph, Any, Input], str]] = {
    WeightedRobustScaler: _scale,
    WeightedWinsorizer: _winsorize,
    WeightedQuantileImputer: _impute,
    WeightedQuantileTransformer: _rank,
    WeightedQuantileDiscretizer: _discretize,
    WeightedQuantileEncoder: _encode,
}
