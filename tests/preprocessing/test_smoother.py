import datetime
import itertools
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from sklearn.compose import make_column_transformer
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.metrics import mean_pinball_loss
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit, cross_validate
from sklearn.pipeline import make_pipeline

import wqe
from tests.assertions import assert_close, assert_same_series
from tests.catalogue import each_method
from wqe.preprocessing import QuantileSmoother

SETTINGS = {"statistics": [0.9, "mad"], "half_life": "2h"}
COLUMNS = {"time_column": "when", "group_column": "shop"}


@pytest.fixture
def frame():
    rng = np.random.default_rng(0)
    minutes = np.cumsum(rng.integers(0, 3, 600) * 10)
    return pd.DataFrame(
        {
            "when": pd.Timestamp("2024", tz="Asia/Tokyo") + pd.to_timedelta(minutes, "min"),
            "delay": np.where(rng.random(600) < 0.1, np.nan, rng.lognormal(size=600)),
            "shop": rng.choice(["a", "b", "c"], 600),
        }
    )


def smoothed(frame, **arguments):
    return wqe.smooth(frame.delay, times=frame.when, by=frame.shop, **SETTINGS, **arguments).T


@each_method
@pytest.mark.parametrize("include_current", [True, False])
@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas])
def test_chunks_and_pickles_equal_the_whole(frame, options, include_current, convert):
    options = options | {"include_current": include_current, "min_periods": 2}
    expected = smoothed(frame, **options)
    smoother = QuantileSmoother(**SETTINGS, **COLUMNS, **options)
    assert_array_equal(smoother.fit_transform(convert(frame[:100])), expected[:100])
    for start, stop in [*((k, k + 1) for k in range(100, 112)), (112, 400), (400, 600)]:
        stored = pickle.dumps(smoother)
        assert_array_equal(smoother.transform(convert(frame[start:stop])), expected[start:stop])
        assert pickle.dumps(smoother) == stored
        smoother = pickle.loads(stored).partial_fit(convert(frame[start:stop]))
    assert_array_equal(smoother.transform(convert(frame)), expected)
    assert smoother.get_feature_names_out().tolist() == ["delay_q0.9", "delay_mad"]


def test_without_times_only_the_fitted_rows_start_cold():
    X = np.random.default_rng(1).normal(size=(90, 2))
    whole = wqe.smooth(X, half_life=10)
    smoother = QuantileSmoother().fit(X[:20]).partial_fit(X[20:50])
    assert_array_equal(smoother.transform(X), whole)
    assert_same_series(smoother.transform(X[50:]), whole[50:])
    cold = smoother.set_params(carry_history=False).transform(X[50:])
    assert_array_equal(cold, wqe.smooth(X[50:], half_life=10))


def test_unseen_and_overlapping_groups_start_cold(frame):
    known = frame[(frame.shop == "a") & (frame.index < 300) | (frame.shop == "b")]
    smoother, later = QuantileSmoother(**SETTINGS, **COLUMNS).fit(known), frame[300:]
    warm = (later.shop == "a").to_numpy()[:, None]
    with pytest.warns(UserWarning, match="before the end"):
        found = smoother.transform(later)
    assert_array_equal(
        found,
        np.where(warm, smoothed(frame)[300:], smoothed(later)),
    )
    stored = pickle.dumps(smoother)
    with pytest.raises(ValueError, match="times before the end"):
        smoother.partial_fit(later)
    assert pickle.dumps(smoother) == stored


def test_the_unit_of_time_may_change_but_not_its_kind(frame):
    smoother, later = (
        QuantileSmoother(**SETTINGS, **COLUMNS).fit(frame[:300]),
        frame[300:],
    )
    other = later.assign(when=later.when.dt.as_unit("s").dt.tz_convert("UTC"))
    assert_array_equal(smoother.transform(other), smoothed(frame)[300:])
    with pytest.raises(ValueError, match="one kind"):
        smoother.transform(later.assign(when=range(300)))


def test_new_rows_get_the_mean_fitted_weight():
    x, w = np.random.default_rng(2).lognormal(size=(2, 60))
    smoother = QuantileSmoother().fit(x[:40, None], sample_weight=w[:40])
    for given, used in (w[40:], w), (None, np.r_[w[:40], [w[:40].mean()] * 20]):
        found = smoother.transform(x[40:, None], sample_weight=given)
        assert_close(
            found[:, 0], wqe.smooth(x, half_life=10, weights=used)[40:], rtol=1e-13, atol=0
        )


def test_score_is_the_pinball_loss_of_the_next_row():
    x = np.random.default_rng(3).normal(size=80)
    forecasts = {q: wqe.smooth(x, q, half_life=10)[49:-1] for q in (0.5, 0.9)}
    losses = [mean_pinball_loss(x[50:], f, alpha=q) for q, f in forecasts.items()]
    smoother = QuantileSmoother(["median", 0.9, "mad"]).fit(x[:50, None])
    assert_close(smoother.score(x[50:, None]), -np.mean(losses), rtol=1e-13, atol=0)


@pytest.mark.parametrize(("drift", "best"), [(1, 1), (0, 100)])
def test_a_search_tunes_the_half_life_alone(drift, best):
    noise, steps = np.random.default_rng(4).normal(size=(2, 2000, 1))
    search = GridSearchCV(QuantileSmoother(), {"half_life": [1, 100]}, cv=TimeSeriesSplit())
    assert search.fit(noise + drift * steps.cumsum(axis=0)).best_params_["half_life"] == best


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas])
def test_test_folds_start_warm_in_a_pipeline(frame, convert):
    smoother = QuantileSmoother(**SETTINGS, **COLUMNS, include_current=False)
    pipeline = make_pipeline(
        make_column_transformer((smoother, ["when", "shop", "delay"])),
        HistGradientBoostingRegressor(max_iter=2),
    )
    results = cross_validate(
        *(pipeline, convert(frame), frame.delay.fillna(0)),
        cv=TimeSeriesSplit(3),
        return_estimator=True,
        return_indices=True,
    )
    for fitted, test in zip(results["estimator"], results["indices"]["test"], strict=True):
        features = fitted[0].transform(convert(frame.iloc[test]))
        assert_array_equal(features, smoothed(frame, include_current=False)[test])


def test_a_part_of_the_fitted_rows_or_their_rounded_copy_starts_cold():
    X = np.random.default_rng(5).normal(size=(200, 2))
    smoother = QuantileSmoother(include_current=False)
    expected = smoother.fit_transform(X)
    for n, rounding in (3, 0), (199, 0), (200, 1e-14):
        with pytest.warns(UserWarning, match="carry_history.*time_column"):
            found = smoother.transform(X[:n] + rounding)
        assert_same_series(found, expected[:n])


@pytest.mark.parametrize("period", [1, 7, 100])
def test_a_repeating_series_continues_warm(period):
    X = np.arange(760.0)[:, None] % period
    smoother = QuantileSmoother(include_current=False).fit(X[:700])
    expected = wqe.smooth(X, half_life=10, include_current=False)
    assert_same_series(smoother.transform(X[700:]), expected[700:])


def test_several_half_lives(frame):
    half_lives = ["90min", datetime.timedelta(hours=12), np.inf]
    X = frame.assign(cost=frame.delay**2)
    smoother = QuantileSmoother([0.9, "mad"], half_life=half_lives, lag="1h", **COLUMNS)
    found = pickle.loads(pickle.dumps(smoother.fit(X[:300]))).transform(X[300:])
    parts = list(itertools.product(["delay", "cost"], range(2), half_lives))
    for column, (name, statistic, half_life) in zip(found.T, parts, strict=True):
        expected = wqe.smooth(
            X[name], [0.9, "mad"], half_life=half_life, lag="1h", times=X.when, by=X.shop
        )
        assert_array_equal(column, expected[statistic, 300:])
    names = ["delay_q0.9_90min", "delay_q0.9_12h", "delay_q0.9_inf", "delay_mad_90min"]
    assert smoother.get_feature_names_out()[:4].tolist() == names


@pytest.mark.parametrize("half_life", [[], [5, 5.0], [5, -1]])
def test_bad_lists_of_half_lives(half_life):
    with pytest.raises(ValueError, match="half_life must"):
        QuantileSmoother(half_life=half_life).fit([[1]])


def test_the_score_of_several_half_lives_is_their_mean():
    X = np.random.default_rng(6).normal(size=(90, 1))
    *scores, both = (
        QuantileSmoother(half_life=h, lag=3).fit(X[:50]).score(X[50:]) for h in (2, 9, [2, 9])
    )
    assert_close(both, np.mean(scores), rtol=1e-15, atol=0)


@pytest.mark.parametrize(
    "change",
    [np.float32, np.exp, np.negative, np.round, lambda y: (y - 1) / 3, lambda y: y.clip(-1, 1)],
)
def test_a_target_that_would_leak_into_its_own_features_is_refused(change):
    noise, y = np.random.default_rng(7).normal(size=(2, 30))
    X = np.c_[noise, change(y)]
    with pytest.raises(ValueError, match=r"feature 1 is y.* lag .*include_current=False"):
        QuantileSmoother().fit(X, y)
    for settings in {"include_current": False}, {"lag": 2}:
        assert np.isnan(QuantileSmoother(**settings).fit_transform(X, y)[0]).all()
    for settings in {"include_current": True}, {"lag": 0}:
        assert_array_equal(QuantileSmoother(**settings).fit_transform(X, y)[0], X[0])


def test_a_target_that_was_scaled_by_group_is_refused_too():
    keys, y = np.arange(60) % 3, np.random.default_rng(7).normal(size=60)
    with pytest.raises(ValueError, match="feature 1 is y"):
        QuantileSmoother(group_column=0).fit(np.c_[keys, y * (1 + keys) - 5 * keys], y)


def test_a_column_that_is_only_related_to_the_target_is_smoothed():
    walk = np.random.default_rng(7).normal(size=3001).cumsum()
    X = np.c_[walk[:-1], np.ones(3000), np.arange(3000)]
    for y in walk[1:], walk[:-1] > 0, ["label"] * 3000:
        assert QuantileSmoother().fit(X, y).n_samples_seen_ == 3000
    assert QuantileSmoother().fit([[1], [2], [3]], [2, 4, 5]).n_samples_seen_ == 3


def test_threads_that_append_lose_no_row(eager_switches):
    x = np.random.default_rng(8).normal(size=(400, 5, 1))
    smoother = QuantileSmoother(half_life=np.inf)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(smoother.partial_fit, x))
    assert smoother.n_samples_seen_ == 2000
    assert_close(smoother.transform([[np.nan]]), [[np.median(x)]], rtol=1e-12, atol=0)


@pytest.mark.parametrize("n_filled", [1, 3, 15])
def test_a_target_with_a_few_rows_filled_in_is_refused_too(n_filled):
    y = np.random.default_rng(7).lognormal(size=300)
    x = np.where(np.arange(300) < n_filled, np.median(y), y)
    with pytest.raises(ValueError, match="feature 0 is y"):
        QuantileSmoother().fit(np.log(x)[:, None], y)


def test_the_last_value_of_a_price_that_seldom_changes_is_not_the_target():
    prices = np.random.default_rng(7).normal(size=60).cumsum().repeat(50)
    assert QuantileSmoother().fit(prices[:-1, None], prices[1:]).n_samples_seen_ == 2999


def test_dates_ask_for_a_half_life():
    X = pd.DataFrame({"x": [1, 2], "day": pd.date_range("2024-01-01", periods=2)})
    with pytest.raises(ValueError, match="so give half_life a duration"):
        QuantileSmoother(time_column="day").fit(X)
