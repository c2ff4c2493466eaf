"""What a fit learns from held-out errors, and the limits that follow from it."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from wqe._engine.options import Options, options_among
from wqe._engine.stored import require_array
from wqe._inputs.arrays import Floats, Mask
from wqe._inputs.levels import complement
from wqe._inputs.messages import warn
from wqe.regression._neighbourhoods import Neighbourhoods, auto_bandwidth, effective_size
from wqe.regression._ties import common_values, is_shared, moved_out

_MARGIN = 2  # a knot gets this many times the fewest rows that its levels need
# A limit moves to a tie by at most this share of a large error. If y is nearly all zeros, the
# errors are the predictions, and leaving out one fold in five can change those by a fifth.
_REACH, _LARGE_ERROR = 0.25, 0.9
_SCALE = 0.75  # the quantile of the errors' sizes that is their scale
_ROWS_FOR_SCALE = 20  # at least
_MOST_STRETCH = 3  # since a scale may be zero, where most predictions are exact
_FAR = 0.25  # of the range of the calibrated predictions
_MANY_REPEATS = 4  # of each row. With fewer, `_MARGIN` leaves about half the rows needed
_ROUNDING = 1e-12


def interval_levels(confidence: float) -> Floats:
    tail = complement(confidence) / 2
    return np.array([tail, complement(tail)])


def rows_needed(levels: Floats) -> Floats:
    """A new error is beyond all n others on one side with the chance 1 / (n + 1)."""
    return 1 / np.minimum(levels, 1 - levels) - 1


def _rescaled(errors: Floats, row_scales: Floats, scales: Floats) -> Iterator[Floats]:
    """The errors as they would be at each knot.

    Where errors grow with the prediction, a knot's neighbours would otherwise blur its tails.
    """
    for scale in scales:
        own = np.clip(row_scales, scale / _MOST_STRETCH, scale * _MOST_STRETCH)
        yield errors * (scale / own) if scale else errors


class Calibration(NamedTuple):
    near: Neighbourhoods
    options: Options
    errors: Floats  # [row]
    row_scales: Floats  # [row]: the usual size of an error at its prediction
    scales: Floats  # [knot]: the same
    sizes: Floats  # [knot]: the independent rows that its errors are worth
    levels: Floats  # [2]: those of the interval
    offsets: Floats  # [knot, 2]: from a prediction to its limits
    common: Floats  # outcomes that a limit moves out to
    reach: Floats  # [knot]: how far it moves
    floor: float  # of the limits: 0 if no outcome was negative, and else -inf

    @classmethod
    def learn(
        cls,
        y: Floats,
        predictions: Floats,
        weights: Floats,
        *,
        redundancy: float,
        confidence: float,
        bandwidth: float | None,
        floor: float,
        options: Options,
    ) -> "Calibration":
        """`redundancy` is the number of these rows that are worth one independent row."""
        errors, levels = y - predictions, interval_levels(confidence)
        if bandwidth is None:
            bandwidth = auto_bandwidth(effective_size(weights, options) / redundancy)
        least_size = _MARGIN * rows_needed(levels).max() * redundancy
        near = Neighbourhoods.around(predictions, weights, bandwidth, least_size, options)
        # Where predictions vary, near misses and near hits of a tie cancel, and no limit moves.
        at_ties = np.abs(errors) * np.isin(predictions, common_values(predictions, weights))
        reach = _REACH * near.typical(at_ties, _LARGE_ERROR, options)
        closer = near.narrowed(_ROWS_FOR_SCALE * redundancy, options)
        scales = closer.typical(np.abs(errors), _SCALE, options)
        row_scales = np.interp(predictions, near.knots, scales)
        return cls(
            near,
            options,
            errors,
            row_scales,
            scales,
            sizes=near.sizes(options) / redundancy,
            levels=levels,
            offsets=near.quantiles(_rescaled(errors, row_scales, scales), levels, options),
            common=common_values(y, weights),
            reach=reach + _ROUNDING * np.abs(near.knots),
            floor=floor,
        )

    def reaches(self, levels: Floats) -> Mask:
        """Return for which levels there are enough errors."""
        return self.sizes.min() * (1 + _ROUNDING) >= rows_needed(levels)

    def warn_if_thin(self) -> None:
        if not self.reaches(self.levels).all():
            warn(
                f"the held-out errors are worth as few as {self.sizes.min():.3g} independent "
                f"rows, and this confidence needs {rows_needed(self.levels).max():.0f}, so all "
                "limits are NaN; lower confidence, or fit with more rows or groups, with more "
                "even weights or, if a weight counts rows with the very same outcome, with "
                "ess='sum'",
                UserWarning,
            )

    def warn_if_not_repeats(self, y: Floats) -> None:
        """Populations are whole numbers too, but each has one error, and not one a person.

        In a table of true counts, most rows share their outcome with some rows, and their
        prediction with others.
        """
        if (
            self.options.ess != "sum"
            or np.mean(is_shared(y) & is_shared(self.near.ranks)) > 0.5
        ):
            return
        redundancy = self.near.sizes(self.options)[0] / self.sizes[0]
        size = self.near.sizes(self.options._replace(ess="kish")).min() / redundancy
        if size < min(rows_needed(self.levels).max(), self.sizes.min() / _MANY_REPEATS):
            warn(
                "ess='sum' takes each weight for so many rows with the very same outcome, but "
                f"some limits then rest on the errors of about {size:.2g} distinct rows, so "
                "they may be far too narrow; for populations, exposures or survey weights, "
                "keep the default ess",
                UserWarning,
            )

    def are_far(self, predictions: Floats) -> Mask:
        """Return which predictions lie far beyond the calibrated ones."""
        least, greatest = self.near.knots[[0, -1]]
        # The width allows for a model whose predictions hardly vary.
        extent = max(greatest - least, np.ptp(self.offsets, axis=1).min())
        allowed = _FAR * extent + _ROUNDING * max(abs(least), abs(greatest))
        return (predictions < least - allowed) | (predictions > greatest + allowed)

    def limits(self, predictions: Floats, levels: Floats) -> Floats:
        """The quantiles of the outcome, as [row, level]."""
        offsets = self.offsets
        if not np.array_equal(levels, self.levels):
            errors = _rescaled(self.errors, self.row_scales, self.scales)
            offsets = self.near.quantiles(errors, levels, self.options)
        limits = predictions[:, None] + self.near.interpolate(offsets, predictions)
        reach = np.interp(predictions, self.near.knots, self.reach)[:, None]
        return moved_out(limits, levels, self.common, reach)

    def stored(self) -> dict[str, Any]:
        return self._asdict() | {"near": self.near._asdict(), "options": self.options._asdict()}

    @classmethod
    def opened(cls, state: dict[str, Any]) -> "Calibration":
        near = Neighbourhoods(**state["near"])
        own = cls(**state)._replace(near=near, options=options_among(state["options"]))
        for rows in near.ranks, near.weights, own.errors, own.row_scales:
            require_array(rows, (len(own.errors),), "errors")  # a kernel reads them together
        return own


def widest_limits(
    calibrations: Sequence[Calibration], predictions: Floats, levels: Floats
) -> Floats:
    """Return the outermost of their quantiles, as [row, level].

    The first is from held-out errors near each prediction, and alone gives the levels between
    the quartiles. Any others guard against the ways in which that one can be too narrow.
    """
    first = calibrations[0]
    if np.all([each.are_far(predictions) for each in calibrations], axis=0).any():
        least, greatest = first.near.knots[[0, -1]]
        warn(
            "some predictions lie far beyond the calibrated ones, which run from "
            f"{least:.4g} to {greatest:.4g}, so their limits rest on errors of unlike "
            "rows; fit on rows like these or, for a trend, predict the change in y",
            UserWarning,
        )
    found = np.array([each.limits(predictions, levels) for each in calibrations])
    limits = np.select([levels <= 0.25, levels >= 0.75], [found.min(0), found.max(0)], found[0])
    return np.where(first.reaches(levels), np.maximum(limits, first.floor), np.nan)
