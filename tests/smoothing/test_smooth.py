"""Smoothing equals the statistic of every prefix."""

import datetime
import decimal
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

import wqe
from tests import reference
from tests.assertions import assert_close, assert_near
from tests.catalogue import NAMES, VALUES, each_method, each_option

pytestmark = pytest.mark.filterwarnings("ignore:half_life is too short")  # on purpose here


def assert_smooths(x, statistics, rows=None, **arguments):
    found = wqe.smooth(x, statistics, **arguments)
    for row, statistic in zip(found, statistics, strict=True):
        expected = reference.smooth(x, statistic, rows=rows, **arguments)
        assert_near(row if rows is None else row[rows], expected, x, 1e-10)


@each_option
@pytest.mark.parametrize("half_life", [0.4, 3, np.inf])
def test_every_prefix(options, half_life):
    x = np.random.default_rng(0).normal(size=260)
    x[[0, 50, 51]] = np.nan
    assert_smooths(x, [0, 0.02, 0.5, 0.9, 1, "mad"], half_life=half_life, **options)


@each_option
@pytest.mark.parametrize("include_current", [True, False])
def test_weights_and_unsorted_tied_times(options, include_current):
    rng = np.random.default_rng(1)
    x, w = rng.lognormal(size=200), rng.integers(0, 4, 200)
    times = rng.integers(0, 150, 200) + 90 * rng.integers(0, 2, 200) ** 2 * 2
    assert_smooths(
        x,
        [0.05, 0.5, "qad"],
        half_life=2.5,
        weights=w,
        times=times,
        include_current=include_current,
        **options,
    )


@each_method
@pytest.mark.parametrize("values", VALUES)
@pytest.mark.parametrize("half_life", [10, 70])
def test_long_hostile_series(options, values, half_life):
    x = VALUES[values](np.random.default_rng(2), 7000)
    rows = range(3, 7000, 331)
    assert_smooths(x, [0.01, 0.5, 0.9, "mad"], rows, half_life=half_life, **options)


@each_method
def test_every_statistic(instruction_set, options):
    x = np.random.default_rng(3).lognormal(size=400)
    statistics = [*NAMES, wqe.QAD(0), wqe.QAD(0.05), wqe.QAD(1)]
    assert_smooths(x, statistics, range(0, 400, 9), half_life=4, **options)


@each_method
@pytest.mark.parametrize("decimals", [1, 9])
def test_a_settled_series_with_every_instruction_set(instruction_set, options, decimals):
    x = np.random.default_rng(16).normal(size=3000).round(decimals)
    assert_smooths(x, [0.1, 0.5, 1, "mad"], range(5, 3000, 199), half_life=10, **options)


def test_a_long_half_life(instruction_set):
    x = np.random.default_rng(17).normal(size=60_000)
    for statistics in [0.5], ["mad"]:
        assert_smooths(x, statistics, range(29_999, 60_000, 7500), half_life=1000)


def test_a_window_over_thousands_of_light_rows(instruction_set):
    rng = np.random.default_rng(4)
    x = np.r_[rng.normal(size=5000), rng.normal(size=3000) + 99 * (-1) ** np.arange(3000)]
    for offset in 0, 1e4:
        assert_smooths(x + offset, [0.5, "mad"], range(5000, 8000, 61), half_life=100)


@pytest.mark.parametrize("method", ["hd", "thd"])
@pytest.mark.parametrize("gap", [300, 2000, 6000])
def test_a_gap_brings_back_old_extremes_in_the_tails(method, gap):
    x = np.r_[np.linspace(-9, 0, 1500), np.random.default_rng(5).random(1505)]
    times = np.arange(3005) + gap * (np.arange(3005) >= 3000)
    rows = range(2999, 3005)
    assert_smooths(x, [0.02, 0.25], rows, half_life=20, times=times, method=method)


@each_method
@pytest.mark.parametrize("gap", [1e6, 1e308])
def test_no_gap_is_too_long(options, gap):
    times = [-gap, -gap, 0, gap, gap]
    found = wqe.smooth([1, 3, np.nan, 7, 9], half_life=0.5, times=times, **options)
    assert_close(found, [1, 2, 2, 7, 8], rtol=1e-13, atol=0)


@each_method
def test_a_missing_value_repeats_the_estimate(options):
    x = np.r_[np.random.default_rng(6).normal(size=300), np.full(5000, np.nan)]
    found = wqe.smooth(x, half_life=2, **options)
    assert (found[300:] == found[299]).all()


@pytest.mark.parametrize("method", ["hf", "thd"])
@pytest.mark.parametrize("outlier", [1e300, -1e300, 1.7e308, np.inf, -np.inf])
def test_an_outlier_leaves_no_trace(method, outlier):
    x = np.random.default_rng(7).normal(size=5000)
    mild, wild = x.copy(), x.copy()
    mild[500::700], wild[500::700] = 100 * np.sign(outlier), outlier
    arguments = {"statistics": ["median", "mad"], "half_life": 30, "method": method}
    assert_close(
        wqe.smooth(wild, **arguments), wqe.smooth(mild, **arguments), rtol=0, atol=1e-11
    )


def test_an_infinity_counts_where_it_has_a_coefficient(instruction_set):
    x = np.random.default_rng(8).normal(size=200)
    x[[20, 90, 91]] = np.inf
    assert_smooths(x, [0.5, 0.9], half_life=3)


def test_harrell_davis_weighs_a_far_outlier_to_its_last_digits():
    x = np.random.default_rng(9).normal(size=900)
    x[700] = 1e300
    rows = range(699, 900, 10)
    expected = reference.smooth(x, 0.5, 10, rows=rows, method="hd")
    assert_close(wqe.smooth(x, half_life=10, method="hd")[rows], expected, rtol=1e-9, atol=0)


def test_offset_data_keeps_its_last_digits():
    x = np.random.default_rng(10).normal(size=9000) + 1e12
    expected = wqe.smooth(x - 1e12, half_life=100) + 1e12
    assert_close(wqe.smooth(x, half_life=100), expected, rtol=0, atol=np.spacing(1e12))


@each_method
def test_nothing_drifts(options):
    x = np.random.default_rng(11).normal(size=300_000)
    fresh = wqe.smooth(x[-1000:], half_life=5, **options)
    assert_near(wqe.smooth(x, half_life=5, **options)[-500:], fresh[-500:], x, 1e-11)


@each_method
def test_later_rows_never_change_earlier_output(options):
    x = np.random.default_rng(12).normal(size=900)
    whole = wqe.smooth(x, NAMES, half_life=6, **options)
    changed = wqe.smooth(np.r_[x[:600], 1e9 * x[600:]], NAMES, half_life=6, **options)
    assert_array_equal(changed[:, :600], whole[:, :600])


def test_the_expanding_median_is_that_of_pandas():
    x = pd.Series(np.random.default_rng(13).normal(size=30_000))
    x[::7] = np.nan
    found = wqe.smooth(x, half_life=np.inf, min_periods=5, weights=np.full(len(x), 0.1))
    assert_close(found, x.expanding(5).median(), rtol=0, atol=1e-15)


def test_min_periods_counts_only_the_rows_used():
    found = wqe.smooth(
        [1, np.nan, 9, 3, 5, 5],
        half_life=np.inf,
        weights=[1, 1, 0, 1, 1, 1],
        min_periods=2,
        include_current=False,
    )
    assert_array_equal(found, [np.nan] * 4 + [2, 3])


@pytest.mark.parametrize("n_jobs", [None, 3])
@each_method
def test_columns_and_groups_are_separate_series(options, n_jobs):
    rng = np.random.default_rng(14)
    x, w = rng.lognormal(size=(2, 900, 2, 2))
    by, times = rng.choice(["a", "b", "c", None], 900), rng.integers(0, 500, 900)
    arguments = {"statistics": [0.2, "mad"], "half_life": 9, **options}
    found = wqe.smooth(x, weights=w, by=by, times=times, n_jobs=n_jobs, **arguments)
    assert np.isnan(found[:, pd.isna(by)]).all()
    for key in "abc":
        at = (by == key, 1, 0)
        alone = wqe.smooth(x[at], weights=w[at], times=times[at[0]], **arguments)
        assert_array_equal(found[:, *at], alone)


MINUTES = np.array([0, 7, 7, 3, 50, 51, 200])
STAMPS = np.datetime64("2024-03-31T00:30") + MINUTES.astype("m8[m]")


@pytest.mark.parametrize(
    "times",
    [
        STAMPS,
        STAMPS.astype("M8[ns]"),
        STAMPS.astype(">M8[s]"),
        STAMPS.tolist(),
        STAMPS - STAMPS[0],
        pd.Series(STAMPS),
        pd.DatetimeIndex(STAMPS, tz="UTC").tz_convert("Europe/Paris"),
        pd.Series(STAMPS).dt.tz_localize("UTC").dt.tz_convert("Europe/Paris"),
        list(pd.DatetimeIndex(STAMPS, tz="UTC").tz_convert("Europe/Paris")),
        pd.Series(STAMPS).astype("timestamp[s, tz=UTC][pyarrow]"),
        pl.Series(STAMPS.astype("M8[ms]")).dt.convert_time_zone("Europe/Paris"),
    ],
    ids=lambda times: type(times).__name__,
)
@pytest.mark.parametrize(
    "half_life",
    [
        "30min",
        datetime.timedelta(minutes=30),
        np.timedelta64(30, "m"),
        pd.Timedelta("30min"),
    ],
    ids=str,
)
def test_datetimes_equal_numbers(times, half_life):
    x = [3, 1, 4, 1, 5, 9, 2]
    expected = wqe.smooth(x, half_life=30, times=MINUTES)
    assert_close(wqe.smooth(x, half_life=half_life, times=times), expected, rtol=1e-14, atol=0)
    assert_close(
        wqe.decay_weights(times, half_life), 2 ** ((MINUTES - 200) / 30), rtol=1e-13, atol=0
    )


def test_large_integer_times_are_exact():
    x = [3, 1, 4, 1, 5, 9, 2]
    assert_array_equal(
        wqe.smooth(x, half_life=30, times=MINUTES + 2**62),
        wqe.smooth(x, half_life=30, times=MINUTES),
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"half_life": 0}, "half_life must be a positive"),
        ({"half_life": np.nan}, "half_life must be a positive"),
        ({"half_life": "soon"}, "half_life must be a positive"),
        ({"half_life": "5", "times": STAMPS[:2]}, "half_life must be a positive"),
        ({"half_life": np.timedelta64(1, "M")}, "fixed length"),
        ({"half_life": "1h"}, "is a duration"),
        ({"times": STAMPS[:2]}, "has no unit"),
        ({"times": [1, np.nan]}, "times must not be missing.*position 1"),
        ({"times": [None, 1]}, "position 0"),
        ({"times": pd.to_datetime(["2020", None])}, "position 1"),
        ({"times": [1, 2, 3]}, "each of the 2 rows"),
        ({"by": [1]}, "one key a row"),
        ({"min_periods": -1}, "min_periods"),
        ({"include_current": "no"}, "include_current"),
        ({"statistics": "mode"}, "'median', 'mean'"),
        ({"statistics": []}, "empty"),
        ({"method": lambda t, n, q: t}, "cannot be a callable"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        wqe.smooth([1, 2], **{"half_life": 3} | arguments)


def test_equal_fractions_as_counts_leak_no_neighbour():
    x, w = [-5, *range(10), np.inf], [0.1] * 12
    assert_close(
        wqe.smooth(x, weights=w, half_life=np.inf, ess="sum")[-1], 4.5, rtol=1e-13, atol=0
    )


def test_shares_within_groups_are_refused_as_counts():
    with pytest.raises(ValueError, match="as shares do"):
        wqe.smooth([1, 2, 3, 4], half_life=1, by=[0, 0, 1, 1], weights=[0.5] * 4, ess="sum")


def test_no_rows():
    assert wqe.smooth([], [0.1, 0.5], half_life=1, times=[], by=[]).shape == (2, 0)


def test_a_series_with_nothing_usable_warns_once():
    with pytest.warns(RuntimeWarning, match="no usable") as caught:
        found = wqe.smooth([np.nan, 1, np.nan], by=[0, 1, 2], half_life=1)
    assert len(caught) == 1
    assert_array_equal(found, [np.nan, 1, np.nan])


@pytest.mark.parametrize("count", [1e3, 1e6, 1e12, 1e17, 1e200])
def test_equal_huge_counts_give_the_plain_deviation(count):
    x = np.random.default_rng(15).normal(size=301)
    found = wqe.smooth(x, "mad", half_life=np.inf, weights=np.full(301, count), ess="sum")
    assert_close(found, [wqe.mad(x[:n]) for n in range(1, 302)], rtol=0, atol=1e-12)


@pytest.mark.parametrize("statistic", ["median", 0.9, "trimean"])
def test_a_result_never_rounds_past_the_data(statistic):
    assert wqe.smooth([1.7, 3.9], statistic, half_life=1, times=[0, 46])[-1] <= 3.9
    rng = np.random.default_rng(0)
    x, times = rng.integers(-99, 99, (3000, 2)) / 10, rng.integers(35, 60, (3000, 1)) * [0, 1]
    by = np.arange(6000) // 2
    found = wqe.smooth(x.ravel(), statistic, half_life=1, times=times.ravel(), by=by)[1::2]
    assert_array_equal(found.clip(x.min(axis=1), x.max(axis=1)), found)


@pytest.mark.parametrize("half_life", [1e4, 1e5])
def test_the_error_of_a_long_memory_is_within_its_bound(half_life):
    """Each 0 has the weight of the next 1 times a step's decay, which gives the result."""
    n = 200_000
    with decimal.localcontext(prec=60):
        r = Decimal(2) ** (-1 / Decimal(half_life))
        size = (1 + r) / (1 - r) * (1 - r**n) / (1 + r**n)
        exact = float(Decimal("0.5") + size * (1 / (1 + r) - Decimal("0.5")))
    found = wqe.smooth(np.arange(n) % 2, half_life=half_life)[-1]
    assert abs(found - exact) <= max(1e-9, 1e-18 * float(size) ** 2)


@pytest.mark.parametrize("lag", [0, 3])
def test_short_columns_equal_each_alone(lag):
    rng = np.random.default_rng(0)
    x, w = rng.random((2, 30, 5))
    arguments = {
        "times": rng.integers(0, 20, 30),
        "by": rng.choice([0, 1, np.nan], 30),
        "lag": lag,
    }
    found = wqe.smooth(x, [0.3, "mad"], half_life=4, weights=w, **arguments)
    for k in range(5):
        alone = wqe.smooth(x[:, k], [0.3, "mad"], half_life=4, weights=w[:, k], **arguments)
        assert_array_equal(found[..., k], alone)
