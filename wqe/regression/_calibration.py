"""What a fit learns from held-out errors, and the limits that follow from it."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from wqe._core.options import Options, options_among
from wqe._core.statistics import complement
from wqe._input.arrays import Floats, Indices, Mask
from wqe._input.keys import as_groups
from wqe._input.messages import warn
from wqe._pickles import require_array
from wqe.regression._dependence import count_redundancy, do_persist, does_recall
from wqe.regression._neighbourhoods import Neighbourhoods, auto_bandwidth, effective_size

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
_COMMON = 0.01  # of the weight, which a value holds if it is common
_MANY_ERRORS = 5000  # from which other levels are looked up, since each needs a pass over them
_FAR_TAIL = np.geomspace(1e-9, 1e-3, 120, endpoint=False)
_TABLED = np.r_[_FAR_TAIL, np.arange(1, 1000) / 1000, 1 - _FAR_TAIL[::-1]]


def interval_levels(confidence: float) -> Floats:
    tail = complement(confidence) / 2
    return np.array([tail, complement(tail)])


def _rows_needed(levels: Floats) -> Floats:
    """A new error is beyond all n others on one side with the chance 1 / (n + 1)."""
    return 1 / np.minimum(levels, 1 - levels) - 1


def _rescaled(errors: Floats, row_scales: Floats, scales: Floats) -> Iterator[Floats]:
    """Yield the errors as they would be at each knot.

    Where errors grow with the prediction, a knot's neighbours would otherwise blur its tails.
    """
    for scale in scales:
        clipped = np.clip(row_scales, scale / _MOST_STRETCH, scale * _MOST_STRETCH)
        yield errors * (scale / clipped) if scale else errors


def _common_values(x: Floats, weights: Floats) -> Floats:
    """Return the values that several rows share and that hold much of the weight, in order."""
    groups = as_groups(x, len(x))  # which, unlike np.unique, Ctrl-C can stop
    totals = np.bincount(groups.codes, weights / weights.max())
    return groups.keys[(np.bincount(groups.codes) > 1) & (totals >= _COMMON * totals.sum())]


def _is_shared(x: Floats) -> Mask:
    codes = as_groups(x, len(x)).codes
    return np.bincount(codes)[codes] > 1


def _moved_out(limits: Floats, levels: Floats, common: Floats, reach: Floats) -> Floats:
    """Move a limit out by at most `reach` to a common outcome that it would just miss.

    A fold's model and the final one predict a little differently. So a limit that should be 0
    may come out as 0.001, and if many rows share that prediction, it misses all their zeros.
    """
    padded = np.concatenate([[-np.inf], common, [np.inf]])
    below = padded[np.searchsorted(common, limits, "right")]
    above = padded[np.searchsorted(common, limits, "left") + 1]
    nearest = np.where(levels < 0.5, below, above)
    return np.where((np.abs(nearest - limits) <= reach) & (levels != 0.5), nearest, limits)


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
    table: Floats | None  # [knot, level]: the offsets at `_TABLED` and `levels`, in order

    def reaches(self, levels: Floats) -> Mask:
        """Return for which levels there are enough errors."""
        return self.sizes.min() * (1 + _ROUNDING) >= _rows_needed(levels)

    def warn_if_thin(self) -> None:
        if not self.reaches(self.levels).all():
            warn(
                f"the held-out errors are worth as few as {self.sizes.min():.3g} independent "
                f"rows, and this confidence needs {_rows_needed(self.levels).max():.0f}, so "
                "all limits are NaN; lower confidence, or fit with more rows or groups, with "
                "more even weights or, if a weight counts rows with the very same outcome, "
                "with ess='sum'"
            )

    def warn_if_not_repeats(self, y: Floats) -> None:
        """Populations are whole numbers too, but each has one error, and not one a person.

        In a table of true counts, most rows share their outcome with some rows, and their
        prediction with others.
        """
        ranks = self.near.ranks
        if self.options.ess != "sum" or np.mean(_is_shared(y) & _is_shared(ranks)) > 0.5:
            return
        redundancy = self.near.sizes(self.options)[0] / self.sizes[0]
        size = self.near.sizes(self.options._replace(ess="kish")).min() / redundancy
        if size < min(_rows_needed(self.levels).max(), self.sizes.min() / _MANY_REPEATS):
            warn(
                "ess='sum' takes each weight for so many rows with the very same outcome, but "
                f"some limits then rest on the errors of about {size:.2g} distinct rows, so "
                "they may be far too narrow; for populations, exposures or survey weights, "
                "keep the default ess"
            )

    def are_far(self, predictions: Floats) -> Mask:
        """Return which predictions lie far beyond the calibrated ones."""
        least, greatest = self.near.knots[[0, -1]]
        # The width allows for a model whose predictions hardly vary.
        extent = max(greatest - least, np.ptp(self.offsets, axis=1).min())
        allowed = _FAR * extent + _ROUNDING * max(abs(least), abs(greatest))
        return (predictions < least - allowed) | (predictions > greatest + allowed)

    def _offsets_at(self, levels: Floats) -> Floats:
        if self.table is None:
            errors = _rescaled(self.errors, self.row_scales, self.scales)
            return self.near.quantiles(errors, levels, self.options)
        tabled = np.union1d(_TABLED, self.levels)
        return np.array([np.interp(levels, tabled, row) for row in self.table])

    def limits(self, predictions: Floats, levels: Floats) -> Floats:
        """Return the quantiles of the outcome, as [row, level]."""
        offsets = self.offsets
        if not np.array_equal(levels, self.levels):
            offsets = self._offsets_at(levels)
        limits = predictions[:, None] + self.near.interpolate(offsets, predictions)
        reach = np.interp(predictions, self.near.knots, self.reach)[:, None]
        return _moved_out(limits, levels, self.common, reach)

    def stored(self) -> dict[str, Any]:
        return self._asdict() | {"near": self.near._asdict(), "options": self.options._asdict()}

    @classmethod
    def opened(cls, state: dict[str, Any]) -> "Calibration":
        near = Neighbourhoods(**state["near"])
        opened = cls(**state)._replace(near=near, options=options_among(state["options"]))
        for rows in near.ranks, near.weights, opened.errors, opened.row_scales:
            require_array(rows, (len(opened.errors),), "errors")  # a kernel reads them together
        return opened


class Outcomes(NamedTuple):
    """These are the outcomes and the settings of one fit."""

    y: Floats
    weights: Floats
    originals: Indices  # from `find_originals`
    groups: Any
    confidence: float
    bandwidth: float | None
    options: Options

    def calibrate(self, rows: Indices, predictions: Floats) -> Calibration:
        y, options, levels = self.y[rows], self.options, interval_levels(self.confidence)
        errors, groups = y - predictions, None if self.groups is None else self.groups[rows]
        # A row that is tested k times shares its weight among its k errors.
        weights = self.weights[rows] / np.bincount(rows)[rows]
        redundancy = count_redundancy(errors, self.originals[rows], groups, options)
        size = effective_size(weights, options) / redundancy
        bandwidth = self.bandwidth or auto_bandwidth(size)
        least_size = _MARGIN * _rows_needed(levels).max() * redundancy
        near = Neighbourhoods.around(predictions, weights, bandwidth, least_size, options)
        # Where predictions vary, near misses and near hits of a tie cancel, and no limit moves.
        at_ties = np.abs(errors) * np.isin(predictions, _common_values(predictions, weights))
        narrow = near.narrowed(_ROWS_FOR_SCALE * redundancy, options)
        scales = narrow.typical(np.abs(errors), _SCALE, options)
        reach = _REACH * near.typical(at_ties, _LARGE_ERROR, options)
        row_scales = np.interp(predictions, near.knots, scales)
        has_table = len(rows) > _MANY_ERRORS and not callable(options.method)
        tabled = np.union1d(_TABLED, levels) if has_table else levels
        table = near.quantiles(_rescaled(errors, row_scales, scales), tabled, options)
        return Calibration(
            near,
            options,
            errors,
            row_scales,
            scales,
            sizes=near.sizes(options) / redundancy,
            levels=levels,
            offsets=table[:, tabled.searchsorted(levels)],
            common=_common_values(y, weights),
            reach=reach + _ROUNDING * np.abs(near.knots),
            floor=0.0 if self.y[self.originals >= 0].min() >= 0 else -np.inf,
            table=table if has_table else None,
        )

    def guards(self, rows: Indices, held_out: Floats, fitted: Floats) -> list[Calibration]:
        """Return calibrations that hold where folds mislead. `fitted` is by the final model."""
        errors = self.y[rows] - held_out
        present = np.flatnonzero(self.originals >= 0)
        guards = []
        # The rows near one prediction may all be from one period or cluster.
        if self.bandwidth is None and do_persist(rows, errors):
            guards.append(self._replace(bandwidth=np.inf).calibrate(rows, held_out))
        # The folds' models may all differ from the final one, as they do over a wild outcome.
        if not does_recall(self.y[present] - fitted, errors):
            guards.append(self.calibrate(present, fitted))
        return guards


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
            "rows; fit on rows like these or, for a trend, predict the change in y"
        )
    each_one = np.array([each.limits(predictions, levels) for each in calibrations])
    outer = levels <= 0.25, levels >= 0.75
    limits = np.select(outer, [each_one.min(0), each_one.max(0)], each_one[0])
    return np.where(first.reaches(levels), np.maximum(limits, first.floor), np.nan)
