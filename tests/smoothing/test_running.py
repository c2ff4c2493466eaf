"""The online smoother equals the batch one, and its state is bounded."""

import copy
import datetime
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import wqe
from tests import reference
from tests.assertions import assert_near, assert_same_series
from tests.catalogue import VALUES, each_method, each_option

pytestmark = pytest.mark.filterwarnings("ignore:half_life is too short")  # on purpose here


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
    expected = wqe.smooth(x, statistics, half_life=7, **others, **options)
    assert_same_series(np.transpose(found), expected, 1e-9 if "method" in options else 1e-12)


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


def events(n, seed=0):
    rng = np.random.default_rng(seed)
    x = np.where(rng.random(n) < 0.1, np.nan, rng.lognormal(size=n))
    return x, rng.integers(0, 3, n).cumsum(), rng.integers(0, 4, n)


def stream(options, **others):
    return wqe.RunningQuantile([0.1, "median", "mad"], half_life=20, **options, **others)


def assert_is_the_definition(running, x, ages, w, options):
    weights = w * np.exp2(-ages / 20)
    expected = [reference.statistic(x, s, weights, **options) for s in (0.1, 0.5, "mad")]
    assert_near(running.estimate, expected, x, 1e-10)


def test_the_estimate_changes_nothing():
    running = wqe.RunningQuantile(half_life=3)
    assert np.isnan(running.estimate)
    last, before = running.update(4), pickle.dumps(running)
    assert (running.estimate, pickle.dumps(running)) == (last, before)
    assert pickle.loads(before).estimate == 4


@each_option
@pytest.mark.parametrize("kind", ["plain", "timed", "late"])
def test_extend_equals_a_loop_of_updates(options, kind):
    x, times, w = events(1500)
    columns = [np.nan_to_num(x)] if kind == "plain" else [x, times, w]
    if kind == "late":
        times[5::7] -= 30
    looped, extended = (stream(options, late="accept") for _ in range(2))
    for rows in np.split(np.arange(1500), [9, 9, 10, 700]):
        for row in zip(*(column[rows] for column in columns), strict=True):
            looped.update(*row)
        assert_array_equal(extended.extend(*(c[rows] for c in columns)), looped.estimate)
        assert pickle.dumps(extended) == pickle.dumps(looped)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2], [6, 5]), "the one at position 1 is earlier"),
        (([1, 2], [4, 9]), "the one at position 0 is earlier"),
        (([1, 2], [6, 7], [1, -1]), "position 1 is negative"),
        (([1, 2], [6, None]), "must not be missing"),
        (([1, 2], [6]), "each of the 2 rows"),
        (([1, 2],), "one kind"),
        (([[1, 2]], [6]), "1-D"),
        ((pd.Series([1, 2]), pd.Series([6, 7], [1, 0])), "different indexes"),
    ],
)
def test_a_refused_extend_changes_nothing(arguments, message):
    running = wqe.RunningQuantile(half_life=3)
    running.update(2, 5)
    before = pickle.dumps(running)
    with pytest.raises(ValueError, match=message):
        running.extend(*arguments)
    assert pickle.dumps(running) == before


@each_option
def test_late_events_weigh_what_their_age_gives_them(options):
    x, times, w = events(600)
    order = np.argsort(times + np.random.default_rng(1).exponential(40, 600))
    running = stream(options, late="accept")
    running.extend(x[order], times[order], w[order])
    assert_is_the_definition(running, x, times[-1] - times, w, options)


@each_option
@pytest.mark.parametrize("shift", [0, 37, -400, 1e5])
@pytest.mark.parametrize("scale", [1, 1e200])
def test_a_merge_equals_one_stream_of_all_the_events(options, shift, scale):
    if options.get("ess") == 0:
        shift = min(shift, 1e4)  # it counts rows whose weights underflow in the reference
    parts = [events(500), events(300, 1), events(200, 2)]
    parts[1] = parts[1][0].round(1), parts[1][1] + shift, parts[1][2] * scale
    first, second = stream(options), stream(options)
    first.extend(*parts[0])
    second.extend(*parts[1])
    before = pickle.dumps(second)
    merged = pickle.loads(pickle.dumps(first.merge(second)))
    assert pickle.dumps(second) == before
    for n in 2, 3:
        x, times, w = map(np.concatenate, zip(*parts[:n], strict=True))
        assert_is_the_definition(merged, x, times.max() - times, w, options)
        parts[2] = parts[2][0], parts[2][1] + times.max(), parts[2][2]
        if n == 2:
            merged.extend(*parts[2])


def test_streams_without_times_both_end_now():
    x = events(300)[0]
    first, second = stream({}), stream({})
    first.extend(x[:200])
    second.extend(x[200:])
    merged = stream({}).merge(first).merge(stream({})).merge(second)
    ages = np.r_[199:-1:-1, 99:-1:-1]
    assert_is_the_definition(merged, x, ages, 1, {})
    assert_is_the_definition(merged.merge(merged), np.r_[x, x], np.r_[ages, ages], 1, {})


def test_only_like_streams_merge():
    running, timed = wqe.RunningQuantile(half_life=3), wqe.RunningQuantile(half_life=3)
    running.update(1)
    timed.update(1, 0)
    before = pickle.dumps(running)
    for other, message in [
        (wqe.RunningQuantile(half_life=4), "same settings"),
        (wqe.RunningQuantile(0.9, half_life=3), "same settings"),
        (wqe.RunningQuantile(half_life=3, method="hd"), "same settings"),
        (timed, "one kind"),
        ([1], "must be a RunningQuantile"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            running.merge(other)
    assert pickle.dumps(running) == before


def test_threads_take_turns(eager_switches):
    running = wqe.RunningQuantile(0.3, half_life=3000, late="accept")
    x, times = np.random.default_rng(2).normal(size=8000), np.arange(8000)

    def work(k):
        for row in range(k, 8000, 4):
            if k == 0:
                running.extend(x[row : row + 1], times[row : row + 1])
            else:
                running.update(x[row], row)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(4)))
    assert_near(
        running.estimate, wqe.quantile(x, 0.3, wqe.decay_weights(times, 3000)), x, 1e-10
    )


def test_rounded_events_bound_the_state():
    latencies = np.random.default_rng(3).lognormal(3, 0.5, 200_000)
    exact, rounded = (wqe.RunningQuantile(half_life=1e6) for _ in range(2))
    exact.extend(latencies)
    rounded.extend(latencies.round())
    assert 16 < len(pickle.dumps(exact)) / 200_000 < 16.1
    assert len(pickle.dumps(rounded)) < 8000


@pytest.mark.parametrize("at_once", [False, True])
def test_events_that_come_too_late_to_count_warn(at_once):
    running = wqe.RunningQuantile(half_life=60, late="accept")
    running.update(500, 1.7e12)
    running = pickle.loads(pickle.dumps(running))
    take = running.extend if at_once else running.update
    with pytest.warns(UserWarning, match="too late to count.*another unit"):
        assert take(*np.reshape([7, 1.7e9], (2, *[1] * at_once))) == 500
    assert running.update(7, 1.7e12 - 60) < 500


@pytest.mark.parametrize("at_once", [False, True])
@pytest.mark.parametrize("idle", [10, 600, 1200, 1e6])
def test_a_late_event_counts_beside_rows_of_its_own_age(idle, at_once):
    running = wqe.RunningQuantile(half_life=1, late="accept")
    events = [1, 2, 3, 4, np.nan, 100], [0, 0, 0, 0, idle, 0]
    found = running.extend(*events) if at_once else list(map(running.update, *events))[-1]
    assert_near(found, 3, events[0], 1e-12)
    assert_near(running.update(7, idle), 7, events[0], 1e-3 if idle == 10 else 1e-12)


class Alert(wqe.RunningQuantile):
    def __init__(self):
        super().__init__(0.9, half_life=5)
        self.latest, self.seen = None, []

    def update(self, value):
        self.latest = super().update(value)
        self.seen.append(value)


def test_a_subclass_keeps_its_own_attributes_through_a_pickle():
    alert = Alert()
    alert.update(3)
    alert.itself = alert
    restored = pickle.loads(pickle.dumps(alert))
    assert (restored.latest, restored.seen, restored.itself) == (3, [3], restored)
    restored.update(3)
    assert (alert.seen, restored.seen) == ([3], [3, 3])


def test_an_attribute_that_cannot_be_pickled_is_an_error():
    running = wqe.RunningQuantile(half_life=5)
    running.lock = threading.Lock()
    with pytest.raises(TypeError, match="cannot pickle"):
        pickle.dumps(running)


@pytest.mark.parametrize("ess", ["kish", "sum", 1])
@pytest.mark.parametrize("statistics", ["median", "mad"])
def test_the_effective_size_is_that_of_the_decayed_weights(ess, statistics):
    rng = np.random.default_rng(0)
    x, w, times = rng.normal(size=500), 1 + rng.random(500), rng.random(500).cumsum()
    running = wqe.RunningQuantile(statistics, half_life=20, ess=ess)
    assert (running.effective_size, running.last_time) == (0, None)
    running.update(None, -1)
    assert (running.effective_size, running.last_time) == (0, -1)
    running.extend(x, times, w)
    running.update(None, times[-1] + 5)
    expected = float(reference.effective_size(w * 2 ** ((times - times[-1] - 5) / 20), ess))
    for each in running, pickle.loads(pickle.dumps(running)):
        assert each.effective_size == pytest.approx(expected, rel=1e-11, abs=0)
    running.update(900, 3600)
    assert running.effective_size == pytest.approx(1, rel=1e-11, abs=0)


@pytest.mark.parametrize(
    "time",
    [
        datetime.datetime(2024, 5, 1, 12, 0, 0, 7),
        datetime.datetime(2999, 1, 1),
        pd.Timestamp("2024-05-01 12:00", tz="Asia/Tokyo"),
        pd.Timestamp("2024-05-01 12:00:00.000000001"),
        pd.Timestamp("2024-05-01 12:00:00.000000001", tz="Asia/Tokyo"),
        pd.Timedelta(seconds=5),
        pd.Timedelta(5),
    ],
)
def test_the_last_time_is_the_latest_and_can_be_given_again(time):
    running = wqe.RunningQuantile(half_life="1h", late="accept")
    running.extend([1, 2], [time, time - datetime.timedelta(seconds=1)])
    assert time == running.last_time
    running.update(3, running.last_time)
    assert time == running.last_time
