"""Container x type x way of being missing x role x entry point.

Each cell gives the result of the clean float64 column, or the error that the manual lists.
"""

import itertools

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import wqe
from tests.assertions import assert_close
from tests.input.containers import (
    CONTAINERS,
    GAPS,
    KINDS,
    RANKS,
    N,
    arrow_column,
    as_frame,
    holds,
)
from wqe.preprocessing import (
    QuantileSmoother,
    WeightedQuantileEncoder,
    WeightedQuantileImputer,
    WeightedRobustScaler,
)

X = np.random.default_rng(1).lognormal(size=N)
GAPPY_X = np.where(GAPS, np.nan, X)  # a missing weight is allowed beside a missing value
BY = np.arange(N) % 2


def running(values, times=(None,) * N, half_life=3):
    stream = wqe.RunningQuantile(half_life=half_life)
    return [stream.update(value, time) for value, time in zip(values, times, strict=True)]


def chunked(x):
    return da.from_array(x, 13)


def now(lazy):
    return lazy.compute(scheduler="synchronous")


def encode(X, y=X, **arguments):
    return WeightedQuantileEncoder(smooth=1).fit(X, y, **arguments).transform(X)


AS_VALUES_OR_DURATIONS = [
    lambda c: wqe.quantile(c, [0.2, 0.7], X),
    lambda c: wqe.median([c, c], axis=1),
    lambda c: wqe.grouped(c, BY).values,
]
AS_VALUES = [
    lambda c: wqe.median(as_frame(c, other=X), axis=0),
    lambda c: wqe.coefficients(c, 0.4),
    lambda c: wqe.mixture_quantile([c, X], 0.4, [1, 1]),
    lambda c: wqe.smooth(c, half_life=3),
    lambda c: WeightedRobustScaler().fit(as_frame(c)).center_,
    lambda c: WeightedQuantileImputer().fit_transform(as_frame(c, other=X)),
    lambda c: QuantileSmoother().fit_transform(as_frame(c, other=X)),
    lambda c: encode(BY[:, None], c),
    running,
]
AS_WEIGHTS = [
    lambda c: wqe.quantile(GAPPY_X, [0.2, 0.7], c),
    lambda c: wqe.grouped(GAPPY_X, BY, weights=c).values,
    lambda c: wqe.smooth(GAPPY_X, weights=c, half_life=3),
    lambda c: now(wqe.smooth(chunked(GAPPY_X), weights=c, half_life=3)),
    lambda c: WeightedRobustScaler().fit(GAPPY_X[:, None], sample_weight=c).center_,
    lambda c: encode(BY[:, None], GAPPY_X, sample_weight=c),
]
AS_KEYS = [
    lambda c: wqe.grouped(X, c).values,
    lambda c: wqe.grouped(X, [c, BY]).values,
    lambda c: wqe.smooth(X, by=c, half_life=3),
    lambda c: now(wqe.smooth(chunked(X), by=c, half_life=3)),
    lambda c: encode(as_frame(c, other=BY)),
    lambda c: QuantileSmoother(group_column=0).fit_transform(as_frame(c, other=X)),
]
AS_TIMES = [
    lambda c, tick: wqe.decay_weights(c, tick),
    lambda c, tick: wqe.smooth(X, times=c, half_life=tick),
    lambda c, tick: QuantileSmoother(time_column=0, half_life=tick).fit_transform(
        as_frame(c, other=X)
    ),
]


def check_numbers(column, kind, missing):
    if kind.family not in ("numbers", "flags", "large"):
        for call in *AS_VALUES_OR_DURATIONS, *AS_VALUES, *AS_WEIGHTS:
            if kind.family == "durations" and call in AS_VALUES_OR_DURATIONS:
                expected = call(np.where(missing, np.nan, RANKS * 1800e9)).round()
                assert_array_equal(call(column), expected.astype("m8[ns]"))
                continue
            with pytest.raises(TypeError, match=r"must hold real numbers|mixes durations"):
                call(column)
        return
    clean = np.where(missing, np.nan, [float(kind.item(k)) for k in RANKS.tolist()])
    for call in *AS_VALUES_OR_DURATIONS, *AS_VALUES, *AS_WEIGHTS, wqe.rank:
        assert_array_equal(call(column), call(clean))
    if missing.any():
        with pytest.raises(ValueError, match=f"position {missing.argmax()} is missing"):
            wqe.median(X, column)


def check_keys(column, kind, missing):
    clean = np.where(missing, np.nan, RANKS > 1 if kind.family == "flags" else RANKS)
    for call in AS_KEYS:
        assert_array_equal(call(column), call(clean))


def check_times(column, kind, missing):
    # In a list of rows, flags beside numbers are numbers.
    for call in AS_TIMES[: 2 if isinstance(column, list) and kind.family == "flags" else None]:
        if missing.any():
            with pytest.raises(ValueError, match=f"position {missing.argmax()} is"):
                call(column, kind.tick)
        elif kind.family in ("flags", "strings", "clock"):
            with pytest.raises(TypeError, match="must be numbers or datetimes"):
                call(column, 1)
        else:
            assert_close(call(column, kind.tick), call(RANKS * 1.0, 1), rtol=1e-14, atol=0)


@pytest.mark.parametrize(
    ("container", "kind", "missing"),
    [
        cell
        for cell in itertools.product(CONTAINERS, KINDS, ["none", "null", "nan"])
        if holds(*cell)
    ],
)
def test_every_role_and_entry_point(container, kind, missing):
    column = CONTAINERS[container](arrow_column(kind, missing))
    for check in check_numbers, check_keys, check_times:
        check(column, KINDS[kind], GAPS & (missing != "none"))
