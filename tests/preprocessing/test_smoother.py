import pickle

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
from tests.assertions import assert_close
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
    assert_array_equal(smoother.transform(X[50:]), whole[50:])
    cold = smoother.set_params(carry_history=False).transform(X[50:])
    assert_array_equal(cold, wqe.smooth(X[50:], half_life=10))


def test_unseen_and_overlapping_groups_start_cold(frame):
    known = frame[(frame.shop == "a") & (frame.index < 300) | (frame.shop == "b")]
    smoother, later = QuantileSmoother(**SETTINGS, **COLUMNS).fit(known), frame[300:]
    warm = (later.shop == "a").to_numpy()[:, None]
    assert_array_equal(
        smoother.transform(later),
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
    for n in 3, 199:
        assert_array_equal(smoother.transform(X[:n]), expected[:n])
    assert_close(smoother.transform(X + 1e-14), expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("period", [1, 7, 100])
def test_a_repeating_series_continues_warm(period):
    X = np.arange(760.0)[:, None] % period
    smoother = QuantileSmoother(include_current=False).fit(X[:700])
    expected = wqe.smooth(X, half_life=10, include_current=False)
    assert_array_equal(smoother.transform(X[700:]), expected[700:])
