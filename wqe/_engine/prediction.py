"""Quantiles of a forecast's next error, from those of its past errors over their scales."""

import numpy as np

from wqe._engine.lag import count_due
from wqe._engine.options import check_options
from wqe._engine.requests import define_quantiles, request_statistics
from wqe._engine.series import Smoothing, smooth_columns
from wqe._engine.threads import Threads
from wqe._engine.timeline import Timeline
from wqe._inputs.arrays import Floats
from wqe._inputs.messages import warn
from wqe._kernels.columns.scales import recent_scales, recent_sizes

HALF_LIFE, SCALE_HALF_LIFE = 200, 10  # rows, unless the caller gives one
SLOW_SCALE = 20  # times the scale's half-life: that of the part that remembers longer
FAST_PART = 0.7
_LARGEST_RATIO = 100  # beyond it the error was wild or the scale void, and it is left out
_LARGEST_ERROR = 1e300  # so that an infinite one leaves everything finite


def error_quantiles(
    errors: Floats,
    weights: Floats,
    timeline: Timeline,
    confidence: float,
    half_life: float | None,
    scale_half_life: float | None,
    lag: float,
) -> Floats:
    """The lower and the upper quantile for each place. The arrays are by place too."""
    bounds, in_rows = timeline.bounds, timeline._replace(order=None, times=None)
    in_time = timeline._replace(order=None)
    times = None if timeline.times is None else timeline.times.in_units()
    due = count_due(times, bounds, np.arange(len(errors)), lag)
    too_early = due == np.repeat(bounds[:-1], np.diff(bounds))

    def as_known(after: Floats) -> Floats:
        """From a value after each row, the latest that each row may use."""
        return np.where(too_early, np.nan, after[..., due - 1])

    errors = np.clip(errors, -_LARGEST_ERROR, _LARGEST_ERROR)
    steps = (in_rows if scale_half_life is None else in_time).steps()
    fast = scale_half_life or SCALE_HALF_LIFE
    heaviest = np.repeat(np.fmax.reduceat(weights, bounds[:-1]), np.diff(bounds))
    with np.errstate(all="ignore"):
        scaled = weights / heaviest
        scales = as_known(
            recent_scales(errors, scaled, steps, bounds, fast, SLOW_SCALE * fast, FAST_PART)
        )
        ratios = errors / scales
    ratios[np.abs(ratios) > _LARGEST_RATIO] = np.nan
    ratios[(errors == 0) & (scales == 0)] = 0

    # Under type 6, the next of n* exchangeable values falls below Q(q) with probability q.
    tail = (1 - confidence) / 2
    request = request_statistics(define_quantiles([tail, 1 - tail])[0], check_options(type=6))
    slow, clock = half_life or HALF_LIFE, in_rows if half_life is None else in_time
    smoothing = Smoothing(request, (slow,))
    after, _ = smooth_columns(
        smoothing, ratios[:, None], weights[:, None], clock, Threads(None)
    )

    counted = np.where(np.isnan(ratios), 0, scaled)
    needed = 0.5 / tail
    enough = recent_sizes(counted, clock.steps(), bounds, slow) > needed - 0.5
    if (
        not enough.any()
        and (np.add.reduceat(counted > 0, bounds[:-1], dtype=int) > 2 * needed).any()
    ):
        warn(
            f"no row has an interval, since confidence={confidence:g} needs an effective "
            f"{needed:.0f} errors; raise half_life, or lower confidence",
            RuntimeWarning,
        )
    return as_known(np.where(enough, after[:, 0, :, 0], np.nan)) * scales
