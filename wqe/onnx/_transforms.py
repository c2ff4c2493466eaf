"""What each transformer computes. As in `transform`, that is always in doubles.

The quantile transformer's maps use the same arithmetic as `_kernels/groups/knots`.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy.special import ndtr, ndtri

from wqe._core.threads import Threads
from wqe._groups.maps import GroupMaps
from wqe._input.arrays import Floats, Indices, bounds_of
from wqe.onnx._columns import ROUNDING, GraphColumn, read_matrix, rounding_in
from wqe.onnx._graph import Graph, Tensor
from wqe.onnx._keys import look_up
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

_DEGREE = 18  # normal scores are then within 2e-14, and rounding allows no better


def one_map(knots: Floats, heights: Floats) -> GroupMaps:
    """Return the maps of knots[level, column], as if all the rows were one group."""
    n_levels, n_columns = knots.shape
    return GroupMaps(
        knots.T.ravel().astype(np.float64),
        np.tile(heights.astype(np.float64), n_columns),
        np.arange(n_columns + 1) * n_levels,
        np.ones((n_columns, 1)),
        np.array([-1], np.intp),
    )


def _heights_at_knots(maps: GroupMaps, rounding: float) -> Floats:
    """Return each knot's rank by its own map, under the kernel's rule for ties.

    A lone knot that `rounding` cannot tell from a tie just below it gets the rank of that tie.
    """
    n, knots = maps.credibilities.size, maps.knots.copy()
    apart = maps._replace(credibilities=np.ones((1, n)), parents=np.full(n, -1, np.intp))
    owners = np.repeat(np.arange(n), np.diff(maps.bounds))
    gaps = np.diff(knots / 2, append=np.inf)  # halved, so that none overflows
    is_near = (gaps[1:-1] < 2 * rounding * np.abs(knots[2:])) & (owners[2:] == owners[:-2])
    lone = 2 + np.flatnonzero(is_near & (gaps[:-2] == 0) & (gaps[2:] != 0))
    knots[lone] = knots[lone - 1]
    return apart.apply(knots[:, None], owners, Threads(1), inverse=False)[:, 0]


class Slack(NamedTuple):
    """This says how far an earlier step may have moved each value."""

    distances: str  # [row, column]
    rounding: float  # the greatest, as in `ROUNDING`


def _mixtures(maps: GroupMaps) -> tuple[Indices, Floats]:
    """Return the maps that an entry mixes and their factors, as [generation, entry, column]."""
    numbers = np.arange(maps.credibilities.size).reshape(maps.credibilities.shape).T
    entries, left = np.arange(len(numbers)), np.ones(numbers.shape)
    mixed, factors = [], []
    while left.any():  # the last entry has all the credibility that is left
        mixed.append(numbers[entries])
        factors.append(left * maps.credibilities.T[entries])
        left, entries = left * (1 - maps.credibilities.T[entries]), maps.parents[entries]
    return np.array(mixed), np.array(factors)


def _own_ranks(
    graph: Graph, maps: GroupMaps, x: str, first: Tensor, last: Tensor, slack: Slack | None
) -> str:
    reach = x if slack is None else graph("Add", x, slack.distances)
    below = graph.search(maps.knots, reach, first, last, int(np.diff(maps.bounds).max()))
    above = graph("Min", graph("Add", below, 1), last)
    low, high = (graph("Gather", maps.knots, k) for k in (below, above))
    if slack is not None:
        is_near = graph("Less", graph("Abs", graph("Sub", x, low)), slack.distances)
        x = graph("Where", is_near, low, x)
    start, end = (graph("Gather", maps.heights, k) for k in (below, above))
    is_between = graph("And", graph("Less", low, x), graph("Less", x, high))
    at_knot = graph("Gather", _heights_at_knots(maps, slack.rounding if slack else 0), below)
    elsewhere = graph("Where", graph("Equal", x, low), at_knot, start)
    if (np.abs(maps.knots) > np.finfo(np.float64).max / 2).any():  # a gap may overflow
        factor = graph("Where", graph("IsInf", graph("Sub", high, low)), 0.5, 1.0)
        x, low, high = (graph("Mul", point, factor) for point in (x, low, high))
    fraction = graph("Div", graph("Sub", x, low), graph("Sub", high, low))
    line = graph("Add", start, graph("Mul", fraction, graph("Sub", end, start)))
    return graph("Where", is_between, graph("Min", line, end), elsewhere)


def ranks_of(
    graph: Graph, maps: GroupMaps, x: str, entries: str | None, slack: Slack | None = None
) -> str:
    """Return those of x[row, column], where neither x nor the knots are NaN.

    A value within `slack` of a knot is at that knot.
    """
    mixed, factors = _mixtures(maps)
    firsts = maps.bounds[mixed]
    lasts = np.maximum(maps.bounds[mixed + 1] - 1, firsts)  # a map of no knots has the factor 0
    first, last, factor = (
        table if entries is None else graph("Gather", table, entries, axis=1)
        for table in (firsts, lasts, factors)
    )
    terms = graph("Mul", factor, _own_ranks(graph, maps, x, first, last, slack))
    each = [graph("Gather", terms, generation) for generation in range(len(mixed))]
    return graph("Min", functools.reduce(functools.partial(graph, "Add"), each), 1.0)


def normal_scores(graph: Graph, ranks: str, limit: float) -> str:
    """ONNX has no inverse of the normal distribution.

    A score is smooth in log(-log(tail)), so one polynomial of that covers all the tails.
    """
    least = float(ndtr(-limit)) / 2
    series = Chebyshev.interpolate(
        lambda u: -ndtri(np.exp(-np.exp(u))), _DEGREE, np.log(-np.log([0.5, least]))
    )
    offset, factor = map(float, series.mapparms())
    tail = graph("Max", graph("Min", ranks, graph("Sub", 1.0, ranks)), least)
    u = graph("Log", graph("Neg", graph("Log", tail)))
    u = graph("Add", graph("Mul", u, factor), offset)
    size, *lower = Chebyshev(series.coef).convert(kind=Polynomial).coef[::-1].tolist()
    for coefficient in lower:
        size = graph("Add", graph("Mul", size, u), coefficient)
    return graph("Mul", graph("Sign", graph("Sub", ranks, 0.5)), graph("Min", size, limit))


class Input(NamedTuple):
    values: list[GraphColumn]
    keys: list[GraphColumn]

    @property
    def precision(self) -> Any:
        are_single = all(c.variable is None or c.dtype == np.float32 for c in self.values)
        return np.float32 if are_single else np.float64


def rounding_of(model: Any) -> float:
    """Return how far the graph may leave a step's output from that of `transform`."""
    return ROUNDING[np.float64] * (getattr(model, "output_distribution", "") == "normal")


def _usual_size(points: Floats) -> float:
    sizes = np.abs(points[np.abs(points) > 0])
    return float(np.median(sizes)) if len(sizes) else 1.0


def _numbers(graph: Graph, X: Input) -> str:
    for column in X.values:
        if column.dtype.kind == "O":
            raise ValueError(
                f"{graph.step} needs numbers in the column {column.name!r}, but gets strings; "
                "give it as floats in the example input"
            )
    return read_matrix(graph, X.values, np.float64)


def _entries(graph: Graph, model: WeightedTransformer, X: Input) -> str | None:
    if not model._groups:
        return None
    return look_up(graph, model._groups[0].index, X.keys, "the group_column")[-1]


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
            is_kept = graph("Or", graph(within, x, limit), graph("IsNaN", x))
            x = graph("Where", is_kept, x, limit)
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
    slack = None
    if (roundings := np.array(list(map(rounding_in, X.values)), float)).any():  # it parts ties
        usual = np.array(list(map(_usual_size, model.quantiles_.T)))
        distances = graph.exactly("Mul", graph("Add", graph("Abs", x), usual), roundings)
        slack = Slack(distances, roundings.max())
    ranks = ranks_of(graph, maps, x, _entries(graph, model, X), slack)
    if model.output_distribution == "normal":
        ranks = normal_scores(graph, ranks, NORMAL_LIMIT)
    is_unknown = graph("Or", graph("IsNaN", x), np.isnan(model.quantiles_[0]))
    return graph("Where", is_unknown, np.nan, ranks)


def _discretize(graph: Graph, model: WeightedQuantileDiscretizer, X: Input) -> str:
    x, offsets = _numbers(graph, X), bounds_of(model.n_bins_)
    is_bad = graph("Or", graph("IsNaN", x), graph("IsInf", x))
    x = graph.refuse(x, is_bad, "got_NaN_or_infinity_which_has_no_bin")
    # Tied values often lie at an edge, and an earlier step may have rounded them to below it.
    lowered = (
        edges[:-1] - rounding_in(column) * (np.abs(edges[:-1]) + _usual_size(edges[:-1]))
        if len(edges) > 2
        else edges[:-1]
        for edges, column in zip(model.bin_edges_, X.values, strict=True)
    )
    lower = np.concatenate(list(lowered), dtype=np.float64)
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
