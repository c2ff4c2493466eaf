"""Weighted quantiles of the errors whose predictions lie near a knot."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from wqe._core.options import Options
from wqe._core.requests import Quantiles, request_errors, request_statistics
from wqe._input.arguments import is_number
from wqe._input.arrays import Floats, even_levels
from wqe._input.keys import as_groups
from wqe._samples.sample import Sample
from wqe._stats.rank import rank_rows

# The ranks of the knots. Skewed predictions have most of their range in the last few percent.
_TAIL = np.array([0.001, 0.004, 0.01, 0.025])
_LEVELS = np.sort(np.r_[even_levels(21), _TAIL, 1 - _TAIL])
_OUTER = 0.1  # of the weight, within which a scale comes from ever fewer rows
_AUTO_FACTOR, _AUTO_POWER = 0.4, -0.2  # of the effective sample size
_NARROWEST = 1e-9  # bandwidth, so that squared distances stay finite
_HALVINGS = 40  # in the search for a wider bandwidth


def check_bandwidth(bandwidth: Any) -> float | None:
    """Return the number, or None for "auto"."""
    if isinstance(bandwidth, str) and bandwidth == "auto":
        return None
    if not (is_number(bandwidth) and bandwidth > 0):
        raise ValueError(
            "bandwidth must be 'auto' or a positive share of the weight, such as 0.1, or inf "
            f"for a constant width, not {bandwidth!r}"
        )
    return max(float(bandwidth), _NARROWEST)


def auto_bandwidth(size: float) -> float:
    return float(_AUTO_FACTOR * size**_AUTO_POWER)


def effective_size(weights: Floats, options: Options) -> float:
    sample = Sample(weights[None], weights[None])
    return sample.estimate(request_errors([], options)).values.item()


def _nearness(ranks: Floats, centre: float, sharpness: float) -> Floats:
    """Return a Gaussian kernel that is 1 at the nearest row, so that some weight is left."""
    squares = (ranks - centre) ** 2
    return np.exp((squares.min() - squares) * sharpness**2 / 2)


def _sharpness_for(
    size: float, ranks: Floats, weights: Floats, centre: float, most: float, options: Options
) -> float:
    """Return at most `most`, and less as far as it takes to reach this effective size."""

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
    """These are the rows around each knot."""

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
        ranks = rank_rows(Sample(predictions[None], weights[None]))[0]
        distinct = as_groups(predictions, len(predictions))
        levels = np.clip(_LEVELS, ranks.min(), ranks.max())
        at_levels = np.interp(levels, ranks[distinct.examples()], distinct.keys)
        knots, kept = np.unique(at_levels, return_index=True)
        centres, rows = levels[kept], (least_size, ranks, weights)
        sharpness = [_sharpness_for(*rows, each, 1 / bandwidth, options) for each in centres]
        return cls(ranks, weights, knots, centres, np.array(sharpness))

    def narrowed(self, least_size: float, options: Options) -> "Neighbourhoods":
        """Draw closer towards each end, where a knot's neighbours otherwise lie to one side."""
        nearest = least_size / effective_size(self.weights, options)
        sharpness = self.sharpness.copy()
        shares = np.minimum(self.centres, 1 - self.centres).clip(nearest, None) / _OUTER
        for k in np.flatnonzero(shares < 1):
            rows = self.ranks, self.weights, self.centres[k]
            sharpness[k] = _sharpness_for(least_size, *rows, sharpness[k] / shares[k], options)
        return self._replace(sharpness=sharpness)

    def _weights(self) -> Iterator[Floats]:
        for centre, sharpness in zip(self.centres, self.sharpness, strict=True):
            yield self.weights * _nearness(self.ranks, centre, sharpness)

    def sizes(self, options: Options) -> Floats:
        return np.array([effective_size(weights, options) for weights in self._weights()])

    def quantiles(self, values: Iterable[Floats], levels: Floats, options: Options) -> Floats:
        """Return those of values[knot][row], as [knot, level]."""
        request = request_statistics(Quantiles(levels), options)
        pairs = zip(values, self._weights(), strict=False)
        samples = (Sample(x[None], w[None]) for x, w in pairs)
        return np.array([sample.estimate(request).values[:, 0, 0] for sample in samples])

    def typical(self, values: Floats, level: float, options: Options) -> Floats:
        """Return one quantile of values[row] at each knot, by the default method."""
        default = Options(ess=options.ess)
        return self.quantiles(itertools.repeat(values), np.array([level]), default)[:, 0]

    def interpolate(self, table: Floats, predictions: Floats) -> Floats:
        """Return table[knot, level] at these predictions. The outer knots hold beyond."""
        last = len(self.knots) - 1
        positions = np.interp(predictions, self.knots, np.arange(last + 1, dtype=np.float64))
        below = positions.astype(np.intp)
        share = (positions - below)[:, None]
        # Each term rises with its entry, so rounding cannot make levels cross.
        return (1 - share) * table[below] + share * table[np.minimum(below + 1, last)]
