"""Functions of weights alone: the effective sample size, and exponential decay."""

import numpy as np

from wqe._engine.decay import decay, row_ages
from wqe._engine.options import Ess
from wqe._engine.requests import request_errors
from wqe._engine.stray_times import LatestTimes
from wqe._functions.public import public
from wqe._functions.slices import estimate_slices
from wqe._inputs.arguments import check_count
from wqe._inputs.arrays import Data, Floats
from wqe._inputs.durations import HalfLife, check_half_life
from wqe._inputs.times import ROWS, as_times, elapsed
from wqe._inputs.weights import read_weights


@public
def effective_sample_size(weights: Data, ess: Ess = "kish") -> np.float64:
    """Find how many equally weighted rows these weights are worth.

    Parameters
    ----------
    weights : array_like
        Non-negative, and not all zero.
    ess : {"kish", "sum"} or float, default "kish"
        "kish" is ``sum(w) ** 2 / sum(w ** 2)``, and "sum" is ``max(sum(w), 1)``. A
        number is a Huggins-Roy order: 0 counts the positive weights, 1 is their
        perplexity, 2 is Kish, and inf is ``sum(w) / max(w)``.

    Returns
    -------
    numpy.float64
        At least 1.

    Examples
    --------
    >>> print(wqe.effective_sample_size([1, 2, 3, 4, 5]).round(4))
    4.0909
    """
    w = read_weights(weights, "weights")
    return estimate_slices(np.broadcast_to(0.0, w.shape), w, [], (), request_errors, ess=ess)


@public
def decay_weights(n_or_times: int | Data, half_life: HalfLife) -> Floats:
    """Make weights that halve with every `half_life` of age.

    Parameters
    ----------
    n_or_times : int or 1-D array_like
        A number of rows, oldest first, or their times in any order: numbers or
        datetimes.
    half_life : float or duration
        Positive, and possibly inf. With datetimes it is a duration: a timedelta, or a
        string such as "12h" if pandas is installed.

    Returns
    -------
    ndarray of shape (n,)
        The newest row has the weight 1. Beyond 1,074 half-lives it underflows to 0.

    Examples
    --------
    >>> wqe.decay_weights(4, half_life=1)
    array([0.125, 0.25 , 0.5  , 1.   ])
    """
    if np.isscalar(n_or_times):
        n = check_count("n_or_times", n_or_times, 0)
        return decay(row_ages(n), check_half_life(half_life, ROWS))
    times = as_times(n_or_times, "n_or_times")
    if not len(times.ticks):
        check_half_life(half_life, None)
        return np.empty(0)
    ages = elapsed(times.ticks, times.ticks[[np.argmax(times.ticks)]], times.tick)
    length = check_half_life(half_life, times.kind)
    LatestTimes.of(times, None).warn_if_stray(length, times.kind, "n_or_times")
    return decay(ages, length)
