"""The quantile transformer's maps, in the same arithmetic as `_kernels/groups/knots`."""

import functools

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy.special import ndtr, ndtri

from wqe._core.threads import Threads
from wqe._groups.maps import GroupMaps
from wqe._input.arrays import Floats, Indices
from wqe.onnx._graph import Graph, Tensor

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


def _heights_at_knots(maps: GroupMaps) -> Floats:
    """Return each knot's rank by its own map, under the kernel's rule for ties."""
    n = maps.credibilities.size
    apart = maps._replace(credibilities=np.ones((1, n)), parents=np.full(n, -1, np.intp))
    owners = np.repeat(np.arange(n), np.diff(maps.bounds))
    return apart.apply(maps.knots[:, None], owners, Threads(1), inverse=False)[:, 0]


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


def _own_ranks(graph: Graph, maps: GroupMaps, x: str, first: Tensor, last: Tensor) -> str:
    below = graph.search(maps.knots, x, first, last, int(np.diff(maps.bounds).max()))
    above = graph("Min", graph("Add", below, 1), last)
    low, high = (graph("Gather", maps.knots, k) for k in (below, above))
    start, end = (graph("Gather", maps.heights, k) for k in (below, above))
    is_between = graph("And", graph("Less", low, x), graph("Less", x, high))
    at_knot = graph("Gather", _heights_at_knots(maps), below)
    elsewhere = graph("Where", graph("Equal", x, low), at_knot, start)
    if (np.abs(maps.knots) > np.finfo(np.float64).max / 2).any():  # a gap may overflow
        factor = graph("Where", graph("IsInf", graph("Sub", high, low)), 0.5, 1.0)
        x, low, high = (graph("Mul", point, factor) for point in (x, low, high))
    fraction = graph("Div", graph("Sub", x, low), graph("Sub", high, low))
    line = graph("Add", start, graph("Mul", fraction, graph("Sub", end, start)))
    return graph("Where", is_between, graph("Min", line, end), elsewhere)


def ranks_of(graph: Graph, maps: GroupMaps, x: str, entries: str | None) -> str:
    """Return those of x[row, column], where neither x nor the knots are NaN."""
    mixed, factors = _mixtures(maps)
    firsts = maps.bounds[mixed]
    lasts = np.maximum(maps.bounds[mixed + 1] - 1, firsts)  # a map of no knots has the factor 0
    first, last, factor = (
        table if entries is None else graph("Gather", table, entries, axis=1)
        for table in (firsts, lasts, factors)
    )
    terms = graph("Mul", factor, _own_ranks(graph, maps, x, first, last))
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
