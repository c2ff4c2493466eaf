"""Defines every statistic, and derives its levels with a single rounding.

A step method jumps at a level, so 1 - 0.07 must be 0.93 and not the float next to it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from scipy.special import ndtri

from wqe._core.limits import MOST_STATISTICS
from wqe._input.arguments import check_choice, check_count, check_probability, is_number
from wqe._input.libraries import refuse_lazy

Scale: TypeAlias = Literal["normal"] | float

# The mass of a normal distribution within one standard deviation of its mean.
ONE_SIGMA = 0.682689492137086


# Fractions this simple lie far enough apart that two never round to one float below 100.
_LARGEST_DENOMINATOR = 10**6
_LARGEST_SINGLE_DENOMINATOR = 1000  # likewise, for float32 below 1


def _meant(number: float) -> Fraction:
    """Return the simple fraction that rounds to a number, or else the number itself."""
    simple = Fraction(number).limit_denominator(_LARGEST_DENOMINATOR)
    return simple if float(simple) == number else Fraction(number)


def meant_level(level: Any) -> float:
    """Return the level that a float32 stands for: 0.1 and not 0.10000000149."""
    if not isinstance(level, np.float32):
        return float(level)
    simple = float(Fraction(float(level)).limit_denominator(_LARGEST_SINGLE_DENOMINATOR))
    return simple if np.float32(simple) == level else float(str(level))


def complement(p: float) -> float:
    return float(1 - _meant(p))


class Definition(NamedTuple):
    """This defines a statistic of x or, if `of_deviations`, of abs(x - median).

    It is sum(factors * Q(levels)) or, if `is_difference`, the second quantile less the
    first, divided by `divisor`. The step methods take `meant` for the levels, if it is given.
    If `is_mean`, it is the mean of the weight between its two levels.
    """

    name: str
    levels: tuple[float, ...]
    factors: tuple[float, ...] = (1.0,)
    is_difference: bool = False
    divisor: float = 1.0
    of_deviations: bool = False
    meant: tuple[float, ...] = ()
    is_mean: bool = False

    @property
    def is_spread(self) -> bool:
        return self.of_deviations or self.is_difference

    @property
    def normal_value(self) -> float:
        """Return the value of a spread, before the divisor, for a standard normal."""
        if self.of_deviations:
            return float(ndtri((1 + self.levels[0]) / 2))
        return float(ndtri(self.levels[1])) - float(ndtri(self.levels[0]))

    def scaled(self, scale: Scale) -> "Definition":
        if not isinstance(scale, str) and is_number(scale) and 0 < scale < math.inf:
            if scale == 1:
                return self
            return self._replace(name=f"{self.name}_over{scale}", divisor=float(scale))
        check_choice("scale", scale, ["normal"], "a positive number")
        if not 0 < self.normal_value < math.inf:
            raise ValueError(
                f"{self.name} has no normal scaling, because it is {self.normal_value} "
                "for a normal distribution; use distinct probabilities inside (0, 1)"
            )
        return self._replace(name=f"{self.name}_normal", divisor=self.normal_value)


class _WithParameters:
    def __post_init__(self) -> None:
        self._define()

    def _define(self) -> Definition:
        raise NotImplementedError


@dataclass(frozen=True)
class Midsummary(_WithParameters):
    """The statistic (Q(p) + Q(1 - p)) / 2.

    Parameters
    ----------
    p : float
        A probability. 0.25 gives the midhinge.

    Examples
    --------
    >>> wqe.grouped([1, 2, 9], ["a", "a", "a"], wqe.Midsummary(0)).values
    array([5.])
    """

    p: float

    def _define(self) -> Definition:
        p = check_probability("p", self.p)
        meant = meant_level(self.p)
        return Definition(
            f"midsummary{p}", (p, complement(p)), (0.5, 0.5), meant=(meant, complement(meant))
        )


@dataclass(frozen=True)
class QuantileRange(_WithParameters):
    """The statistic Q(high) - Q(low).

    Parameters
    ----------
    low, high : float, default 0.25 and 0.75
        Probabilities, with low <= high.
    scale : float or "normal", default 1.0
        A divisor. "normal" makes the result estimate a normal's standard deviation.

    Examples
    --------
    >>> wqe.grouped([1, 2, 9], ["a", "a", "a"], wqe.QuantileRange(0, 1)).values
    array([8.])
    """

    low: float = 0.25
    high: float = 0.75
    scale: Scale = field(default=1.0, kw_only=True)

    def _define(self) -> Definition:
        low = check_probability("low", self.low)
        high = check_probability("high", self.high)
        if low > high:
            raise ValueError(f"low must not exceed high, but {low} > {high}")
        meant = meant_level(self.low), meant_level(self.high)
        definition = Definition(
            f"range{low}_{high}", (low, high), (), is_difference=True, meant=meant
        )
        return definition.scaled(self.scale)


@dataclass(frozen=True)
class QAD(_WithParameters):
    """The quantile absolute deviation, Q(abs(x - median), p), as a statistic.

    Parameters
    ----------
    p : float, default 0.682689492137086
        A probability. 0.5 gives the MAD.
    scale : float or "normal", default 1.0
        A divisor. "normal" makes the result estimate a normal's standard deviation.

    Examples
    --------
    >>> wqe.smooth([1, 2, 9], wqe.QAD(0.5, scale="normal"), half_life=np.inf).round(3)
    array([0.   , 0.741, 1.483])
    """

    p: float = ONE_SIGMA
    scale: Scale = field(default=1.0, kw_only=True)

    def _define(self) -> Definition:
        p = check_probability("p", self.p)
        meant = (meant_level(self.p),)
        return Definition(f"qad{p}", (p,), of_deviations=True, meant=meant).scaled(self.scale)


@dataclass(frozen=True)
class TrimmedMean(_WithParameters):
    """The weighted mean of the rows between two quantiles, as a statistic.

    A row that a cut crosses counts by its part inside, so `method`, `type` and `ess` play no
    part. A tail, such as 0.95 to 1, gives an expected shortfall.

    Parameters
    ----------
    low, high : float
        Probabilities, with low < high. 0.1 and 0.9 cut a tenth of the weight from each end.

    Examples
    --------
    >>> wqe.grouped([1, 2, 6, 900], ["a"] * 4, wqe.TrimmedMean(0, 0.75)).values
    array([3.])
    """

    low: float
    high: float

    def _define(self) -> Definition:
        check_probability("low", self.low)
        check_probability("high", self.high)
        low, high = meant_level(self.low), meant_level(self.high)
        if low >= high:
            raise ValueError(
                f"low must be less than high, but {low} >= {high}; they are the two levels "
                "between which rows count, such as 0.1 and 0.9. For one level, use wqe.quantile"
            )
        return Definition(f"mean{low}_{high}", (low, high), (0.5, 0.5), is_mean=True)


StatisticObject: TypeAlias = Midsummary | QuantileRange | QAD | TrimmedMean
Statistic: TypeAlias = float | str | StatisticObject
Statistics: TypeAlias = Statistic | Sequence[Statistic] | np.ndarray[Any, Any]

NAMED = {
    name: definition._replace(name=name)
    for name, definition in {
        "median": Definition("", (0.5,)),
        "mean": TrimmedMean(0, 1)._define(),
        "trimean": Definition("", (0.25, 0.5, 0.75), (0.25, 0.5, 0.25)),
        "midhinge": Midsummary(0.25)._define(),
        "gastwirth": Definition("", (1 / 3, 0.5, 2 / 3), (0.3, 0.4, 0.3)),
        "iqr": QuantileRange(0.25, 0.75)._define(),
        "idr": QuantileRange(0.1, 0.9)._define(),
        "mad": QAD(0.5)._define(),
        "qad": QAD()._define(),
    }.items()
}
MEDIAN = NAMED["median"]


def define(statistic: Any, name: str = "statistics") -> Definition:
    if is_number(statistic):
        q = check_probability(name, statistic)
        return Definition(f"q{q}", (q,), meant=(meant_level(statistic),))
    if isinstance(statistic, _WithParameters):
        return statistic._define()
    others = "a probability, or a wqe.Midsummary, wqe.QuantileRange, wqe.QAD or wqe.TrimmedMean"
    check_choice(name, statistic, list(NAMED), others)
    return NAMED[statistic]


def percent_range(percents: Any, name: str = "quantile_range") -> QuantileRange:
    """Return the range between two percentiles."""
    pair = list(percents) if np.iterable(percents) else []
    if not (len(pair) == 2 and all(map(is_number, pair)) and 0 <= pair[0] <= pair[1] <= 100):
        raise ValueError(
            f"{name} must be two percentages with 0 <= low <= high <= 100, such as "
            f"(25.0, 75.0), not {percents!r}"
        )
    return QuantileRange(*(float(_meant(meant_level(percent)) / 100) for percent in pair))


def define_all(statistics: Any) -> tuple[tuple[Definition, ...], tuple[int, ...]]:
    """Return the definitions of one statistic or of a sequence, and the axes that they add."""
    if hasattr(statistics, "__array__"):
        refuse_lazy(statistics, "statistics")
        array = np.asarray(statistics)
        is_single = array.dtype == np.float32 and array.ndim <= 1
        statistics = (list(array) if array.ndim else array[()]) if is_single else array.tolist()
    if isinstance(statistics, str) or not isinstance(statistics, Sequence):
        return (define(statistics),), ()
    if not statistics:
        raise ValueError("statistics is empty; name at least one")
    check_count("the number of statistics", len(statistics), 1, MOST_STATISTICS)
    return tuple(map(define, statistics)), (len(statistics),)
