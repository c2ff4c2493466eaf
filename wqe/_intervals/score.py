"""The default interval of a quantile: Wilson's score interval, for rows of any weights.

A value is plausible while the share of the weight below it is within z standard errors of q.
The variance of that share is q (1 - q) ((1 - q) A + q B), where A and B are the typical shares
of one row below and above the value: sum(share ** 2) / sum(share). For n rows of equal weight
both are 1 / n. Where weights follow the values the two differ, which Kish's n* would miss.

The constants were chosen on the simulations in benchmarks/evidence/coverage.py.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from wqe._core.options import Ess, Options
from wqe._input.arrays import Floats
from wqe._samples.sample import Sample, Sides

_FEW_ROWS = 20  # which cannot show that the rows on one side are the lighter ones
_DOUBT = 1.5  # a short sample tends to miss its heaviest rows, and so understates the variance
_OUTER_PART = 1 / 3  # of a heavy outermost row: a limit must lie at least so far inside it
_Z_OF_ERRORS = float(ndtri(0.975))


class _Shares(NamedTuple):
    """These are typical shares of one row. All broadcast to [quantile, cell]."""

    even: Floats  # 1 / n
    below: Floats  # the estimate
    above: Floats
    least: Floats  # of the rows at the least value
    greatest: Floats
    doubt: Floats  # a factor on the variance

    @classmethod
    def around(cls, sides: Sides, ess: Ess) -> "_Shares":
        total = sides.whole[0]
        if ess == "sum":
            even = 1 / np.minimum(total * sides.unit, 1e300)
            return cls(even, even, even, even, even, np.ones(len(even)))
        overall, (least, greatest), *beside = (
            np.nan_to_num(squares / weights / total)
            for weights, squares in (sides.whole, sides.ends, sides.below, sides.above)
        )
        even = 1 / sides.n_rows
        pull = np.minimum(_FEW_ROWS * even, 1) ** 2
        below, above = (np.maximum(side, side + pull * (overall - side)) for side in beside)
        return cls(even, below, above, least, greatest, 1 + _DOUBT * (overall - even))

    def mirrored(self) -> "_Shares":
        """Return those of the same rows with the sign of their values turned."""
        return self._replace(
            below=self.above, above=self.below, least=self.greatest, greatest=self.least
        )

    def error(self, q: Floats) -> Floats:
        """Return the standard error of the share of the weight below the quantile."""
        return np.sqrt(q * (1 - q) * ((1 - q) * self.below + q * self.above) * self.doubt)

    def room_above(self, q: Floats) -> Floats:
        """Return how far above q the rows can still place a level."""
        return 1 - q - np.maximum(self.even / 2, _OUTER_PART * self.greatest)

    def margin_above(self, q: Floats, z: float) -> Floats:
        """Return the level of the upper limit less q, or NaN if the rows do not reach it."""
        # The nearer that limit is to the end, the more the rows above it are like the last.
        nearness = np.fmin(z * self.error(q) / (1 - q), 1) ** 2
        heavier = np.maximum(self.greatest - self.above, 0) * nearness
        margin = z * self._replace(above=self.above + heavier).error(q)
        # The count of rows in a lower tail is skewed upwards: the Cornish-Fisher term.
        margin += max(z**2 - 1, 0) / 6 * np.maximum(1 - 2 * q, 0) * self.even
        return np.where(margin < self.room_above(q), margin, np.nan)


def _values_at(
    sample: Sample, levels: Floats, estimates: Floats, sides: Sides, row: Floats
) -> Floats:
    """Return the quantiles at levels[end, quantile, cell], with each row at its middle.

    `row` is the share of one row, if all weighed the same.
    """
    # Where the estimate lies on a tie that reaches a row past the level, no pass is needed.
    ess = sample.options.ess
    below, above = sides.below[0] / sides.whole[0], sides.above[0] / sides.whole[0]
    is_tied = (levels + row < below) & (1 - levels + row < above)
    asked = np.concatenate(np.where(is_tied, np.nan, levels.clip(0, 1)))
    values = sample.quantiles_at(asked, Options(type=5, ess="sum" if ess == "sum" else 0.0))
    return np.where(is_tied, estimates, values.reshape(levels.shape))


@np.errstate(all="ignore")
def score_limits(
    sample: Sample, estimates: Floats, levels: Floats, confidence: float
) -> Floats:
    """Return the low and the high limits, which enclose estimates[quantile, cell]."""
    if not estimates.size:
        return np.array([estimates, estimates])
    sides, q = sample.sides(estimates), levels[:, None]
    z = -float(ndtri((1 - confidence) / 2))
    shares = _Shares.around(sides, sample.options.ess)
    down, up = shares.mirrored().margin_above(1 - q, z), shares.margin_above(q, z)
    low, high = _values_at(sample, np.array([q - down, q + up]), estimates, sides, shares.even)
    return np.array([np.minimum(low, estimates), np.maximum(high, estimates)])


@np.errstate(all="ignore")
def score_errors(sample: Sample, estimates: Floats, levels: Floats) -> Floats:
    """Return the error of the share, times the slope of the quantiles around each level.

    The slope is taken over the 95% interval. Quantiles steepen towards the end of the rows, so
    near it that narrows to one standard error on each side. With less room the result is NaN.
    """
    if not estimates.size:
        return estimates
    sides, q = sample.sides(estimates), levels[:, None]
    shares = _Shares.around(sides, sample.options.ess)
    room = np.minimum(shares.room_above(q), shares.mirrored().room_above(1 - q))
    error = shares.error(q)
    z = np.clip(room / error / 2, 1, _Z_OF_ERRORS)
    z = np.where((room >= error) & ~np.isnan(estimates), z, np.nan)
    around = np.array([q - z * error, q + z * error])
    low, high = _values_at(sample, around, estimates, sides, shares.even)
    return (high / 2 - low / 2) / z
