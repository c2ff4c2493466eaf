"""Weighted quantiles of the errors whose predictions lie near a knot."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from wqe._engine.options import Options
from wqe._engine.reduction.lanes import reduce_array
from wqe._engine.reduction.ranks import rank_lanes
from wqe._engine.requests import Quantiles, Request, request_errors, request_statistics
from wqe._engine.threads import Threads
from wqe._inputs.arguments import is_number
from wqe._inputs.arrays import Floats
from wqe._inputs.levels import even_levels

# The ranks of the knots. Skewed predictions have most of their range in the last few percent.
_TAIL = np.array([0.001, 0.004, 0.01, 0.025])
_LEVELS = np.sort(np.r_[even_levels(21), _TAIL, 1 - _TAIL])
_OUTER = 0.1  # of the weight, within which a scale comes from ever fewer rows
_AUTO_FACTOR, _AUTO_POWER = 0.4, -0.2  # of the effective sample size
_NARROWEST = 1e-9  # bandwidth, so that squared distances stay finite
_HALVINGS = 40  # in the search for a wider bandwidth


def check_bandwidth(bandwidth: Any) -> float | None:
    """The number, or None for "auto"."""
    if isinstance(bandwidth, str) and bandwidth == "auto":
        return None
    if not (is_number(bandwidth) and bandwidth > 0):
        raise ValueError(
            "bandwidth must be 'auto' or a positive share of the weight, such as 0.1, or inf "
            f"for a constant width, not {bandwidth!r}"
        )
    return max(float(bandwidth), _NARROWEST)


def _reduce(request: Request, values: Floats, weights: Floats) -> Floats:
    return reduce_array(request, values, weights, (0,), Threads(None))[0][:, 0]


def effective_size(weights: Floats, options: Options) -> float:
    return float(_reduce(request_errors([], options), weights, weights)[-1])


def _nearness(ranks: Floats, centre: float, sharpness: float) -> Floats:
    """A Gaussian kernel that is 1 at the nearest row, so that some weight is always left."""
    squares = (ranks - centre) ** 2
    return np.exp((squares.min() - squares) * sharpness**2 / 2)


def _sharpness_for(
    size: float, ranks: Floats, weights: Floats, centre: float, most: float, options: Options
) -> float:
    """At most `most`, and less as far as it takes to reach this effective size."""

    def is_enough(sharpness: float) -> bool:
        return effective_size(weights * _nearness(ranks, centre, sharpness), options) >= size

    if is_enough(most):
        return most
    if not is_enough(0):
        return 0.0
    low, high = 0.0, most
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if is_enough(middle) else (low, middle)
    return low


class Neighbourhoods(NamedTuple):
    """The rows around each knot."""

    ranks: Floats  # [row]: the weighted rank of its prediction
    weights: Floats  # [row]
    knots: Floats  # [knot]: ascending predictions, from the least to the greatest
    centres: Floats  # [knot]: its rank
    sharpness: Floats  # [knot]: one over its bandwidth

    @classmethod
    def around(
        cls,
        predictions: Floats,
        weights: Floats,
        bandwidth: float,
        least_size: float,
        options: Options,
    ) -> "Neighbourhoods":
        """A knot gets a wider bandwidth if its rows would be worth less than `least_size`."""
        ranks = rank_lanes(predictions[None], weights[None], None)[0]
        distinct, first = np.unique(predictions, return_index=True)
        levels = np.clip(_LEVELS, ranks.min(), ranks.max())
        knots, kept = np.unique(np.interp(levels, ranks[first], distinct), return_index=True)
        sharpness = [
            _sharpness_for(least_size, ranks, weights, centre, 1 / bandwidth, options)
            for centre in levels[kept]
        ]
        return cls(ranks, weights, knots, levels[kept], np.array(sharpness))

    def narrowed(self, least_size: float, options: Options) -> "Neighbourhoods":
        """Closer towards each end, where a knot's neighbours otherwise all lie to one side."""
        nearest = least_size / effective_size(self.weights, options)
        shares = np.minimum(self.centres, 1 - self.centres).clip(nearest, None) / _OUTER
        sharpness = [
            _sharpness_for(least_size, self.ranks, self.weights, centre, own / share, options)
            if share < 1
            else own
            for centre, own, share in zip(self.centres, self.sharpness, shares, strict=True)
        ]
        return self._replace(sharpness=np.array(sharpness))

    def _weights_at(self, knot: int) -> Floats:
        return self.weights * _nearness(self.ranks, self.centres[knot], self.sharpness[knot])

    def sizes(self, options: Options) -> Floats:
        """The effective sample size at each knot."""
        knots = range(len(self.knots))
        return np.array([effective_size(self._weights_at(k), options) for k in knots])

    def quantiles(self, values: Iterable[Floats], levels: Floats, options: Options) -> Floats:
        """Those of values[knot][row], as [knot, level]."""
        request = request_statistics(Quantiles(levels), options)
        return np.array(
            [_reduce(request, own, self._weights_at(k)) for k, own in enumerate(values)]
        )

    def typical(self, values: Floats, level: float, options: Options) -> Floats:
        """One quantile of values[row] at each knot, by the default method."""
        each = [values] * len(self.knots)
        return self.quantiles(each, np.array([level]), options.as_type_7())[:, 0]

    def interpolate(self, table: Floats, predictions: Floats) -> Floats:
        """Rows of table[knot, level] for these predictions. The outer knots hold beyond."""
        last = len(self.knots) - 1
        places = np.interp(predictions, self.knots, np.arange(last + 1, dtype=np.float64))
        below = places.astype(np.intp)
        share = (places - below)[:, None]
        # Each term rises with its entry, so rounding cannot make levels cross.
        return (1 - share) * table[below] + share * table[np.minimum(below + 1, last)]


def auto_bandwidth(size: float) -> float:
    return float(_AUTO_FACTOR * size**_AUTO_POWER)
