"""The online smoother equals the batch one, and its state is bounded."""

import copy
import datetime
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import wqe
from tests.catalogue import VALUES, each_method, each_option


@each_option
@pytest.mark.parametrize("irregular", [False, True])
@pytest.mark.parametrize("statistics", [[0.05, 0.5], ["trimean", "mad"]])
def test_row_by_row_and_across_pickles_equals_batch(options, irregular, statistics):
    rng = np.random.default_rng(0)
    x = rng.normal(size=900).round(2)
    weights, times = np.ones(900), [None] * 900
    if irregular:
        x[rng.random(900) < 0.1] = np.nan
        weights, times = (
            rng.integers(0, 4, 900),
            (rng.geometric(0.4, 900) ** 2 // 2).cumsum(),
        )
    running, found = wqe.RunningQuantile(statistics, half_life=7, **options), []
    for i, row in enumerate(zip(x, times, weights, strict=True)):
        if i % 101 == 0:
            running = pickle.loads(pickle.dumps(running))
        found.append(running.update(*row))
    others = {"weights": weights, "times": times} if irregular else {}
    assert_array_equal(
        np.transpose(found), wqe.smooth(x, statistics, half_life=7, **others, **options)
    )


def test_a_copy_is_independent():
    running = wqe.RunningQuantile(half_life=np.inf)
    assert type(running.update(1)) is np.float64
    assert (copy.copy(running).update(9), running.update(3)) == (5, 2)


def test_datetimes_of_mixed_types():
    running = wqe.RunningQuantile(half_life="1h")
    times = [
        datetime.date(2020, 1, 1),
        pd.Timestamp("2020-01-01 01:00"),
        np.datetime64("2020-01-01T03"),
    ]
    found = [running.update(value, time) for value, time in zip([1, 5, 2], times, strict=True)]
    assert_array_equal(found, wqe.smooth([1, 5, 2], half_life=1, times=[0, 1, 3]))


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((1, 4), ValueError, "must not go back"),
        ((1, np.nan), ValueError, "must not be missing"),
        ((1, pd.NaT), ValueError, "must not be missing"),
        ((1,), ValueError, "one kind"),
        ((1, datetime.date.today()), ValueError, "one kind"),
        ((1, "noon"), TypeError, "numbers or datetimes"),
        ((1, 9, -1), ValueError, "weight"),
        ((np.nan, 9, np.inf), ValueError, "weight"),
        ((1, 9, np.nan), ValueError, "weight"),
        (("1", 9), TypeError, "strings"),
        ((np.ones(2), 9), TypeError, "single number"),
    ],
)
def test_a_refused_update_changes_nothing(arguments, error, message):
    running = wqe.RunningQuantile(half_life=3)
    running.update(2, 5)
    before = pickle.dumps(running)
    with pytest.raises(error, match=message):
        running.update(*arguments)
    assert pickle.dumps(running) == before


@each_method
@pytest.mark.parametrize("values", ["lognormal", "sorted", "few values"])
@pytest.mark.parametrize(("q", "half_lives"), [(0.5, 150), (0.001, 1300)])
def test_state_is_bounded(options, values, q, half_lives):
    running = wqe.RunningQuantile(q, half_life=2, **options)
    for value in VALUES[values](np.random.default_rng(1), 6000):
        running.update(value)
    assert len(pickle.dumps(running)) < 2000 + 16 * 2 * half_lives
