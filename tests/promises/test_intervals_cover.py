"""An interval covers as often as it says. All by simulation."""

import dask.array as da
import numpy as np
import pytest

import wqe
from tests.promises.awkward import KINDS, draw, each_kind, overlapping_errors, told
from tests.promises.simulations import (
    WEIGHTINGS,
    domain_coverage,
    predicted,
    share_covered,
    weighted_samples,
    widening,
)

TRIALS = 1000  # so a coverage near 95% has a standard error of 0.7 points


@pytest.mark.parametrize("weighting", WEIGHTINGS)
@pytest.mark.parametrize("n", [20, 200, 2000])
@pytest.mark.parametrize("q", [0.5, 0.9])
def test_the_default_covers_under_any_weights(weighting, n, q):
    x, w, truth = weighted_samples(weighting, 2000 if n > 200 else 10_000, n, q)
    found = share_covered(*wqe.confidence_interval(x, q, w, axis=1), truth)
    assert found >= 0.92 if n < 200 else 0.93 <= found <= 0.975


@pytest.mark.parametrize("weighting", list(WEIGHTINGS)[:3])
@pytest.mark.parametrize(("n", "q"), [(20, 0.5), (200, 0.5), (200, 0.9)])
def test_the_default_is_hardly_wider_than_maritz_jarrett_where_that_is_right(weighting, n, q):
    x, w, _ = weighted_samples(weighting, TRIALS, n, q)
    with told():
        limits = [
            wqe.confidence_interval(x, q, w, axis=1, interval=i)
            for i in (None, "maritz-jarrett")
        ]
    own, other = np.median(np.nan_to_num(np.diff(limits, axis=1), nan=np.inf), axis=2)
    assert own <= 1.1 * other


@pytest.mark.parametrize("weighting", WEIGHTINGS)
@pytest.mark.parametrize("q", [0.5, 0.9])
def test_the_standard_error_is_the_spread_of_the_estimate(weighting, q):
    x, w, _ = weighted_samples(weighting, TRIALS, 2000, q)
    spread = wqe.quantile(x, q, w, axis=1).std()
    assert 0.85 < wqe.standard_error(x, q, w, axis=1).mean() / spread < 1.15


@pytest.mark.parametrize(("n", "q"), [(50, 0.9), (500, 0.99)])
def test_the_standard_error_of_a_thin_tail_is_near_its_spread(n, q):
    x = draw("untied", (3000, n))
    assert (
        0.85 < wqe.standard_error(x, q, axis=1).mean() / wqe.quantile(x, q, axis=1).std() < 1.3
    )


@each_kind
@pytest.mark.parametrize("n", [5, 8, 20, 101, 300])
@pytest.mark.parametrize("q", [0.01, 0.1, 0.5, 0.9, 0.99])
def test_the_default_covers_ties_and_short_samples_and_stays_among_the_values(kind, n, q):
    x = draw(kind, (2 * TRIALS, n))
    low, high = wqe.confidence_interval(x, q, axis=1)
    assert share_covered(low, high, KINDS[kind](q)) >= 0.92
    assert not ((low < x.min(axis=1)) | (high > x.max(axis=1))).any()


@each_kind
@pytest.mark.parametrize("interval", ["maritz-jarrett", "woodruff"])
@pytest.mark.parametrize(("n", "q"), [(20, 0.5), (300, 0.5), (300, 0.1), (300, 0.9)])
def test_named_intervals_cover_or_name_a_remedy(kind, interval, n, q):
    x = draw(kind, (TRIALS, n))
    with told() as messages:
        low, high = wqe.confidence_interval(x, q, axis=1, interval=interval)
    assert share_covered(low, high, KINDS[kind](q)) > 0.92 or messages
    assert all("leave interval out" in message for message in messages)
    assert not messages or (interval == "maritz-jarrett" and kind != "untied")


@pytest.mark.parametrize("container", [np.asarray, lambda x: da.from_array(x, 9000)])
@pytest.mark.parametrize("n", [400, 40_000])
def test_an_interval_that_stops_short_of_a_plausible_tie_warns(container, n):
    """The share of ones is 1.3 standard errors under a half, so the median may well be 1."""
    x = np.random.default_rng(0).permutation(n) < n / 2 - 1.3 * np.sqrt(n) / 2
    with pytest.warns(UserWarning, match="leave interval out"):
        assert wqe.confidence_interval(container(x), 0.5, interval="maritz-jarrett").high < 1
    assert wqe.confidence_interval(container(x), 0.5) == (0, 1)
    assert wqe.confidence_interval(container(x), 0.2) == (0, 0)


@each_kind
@pytest.mark.parametrize("method", ["hf", "hd", "thd", "inverted_cdf"])
@pytest.mark.parametrize("interval", ["maritz-jarrett", "woodruff"])
@pytest.mark.parametrize(("n", "q"), [(8, 0.9), (30, 0.99), (30, 0.01), (60, 0.8)])
def test_named_intervals_of_short_samples_cover_or_warn(kind, method, interval, n, q):
    x = draw(kind, (TRIALS, n))
    with told() as messages:
        low, high = wqe.confidence_interval(x, q, axis=1, interval=interval, method=method)
    assert share_covered(low, high, KINDS[kind](q)) > 0.88 or messages


@each_kind
@pytest.mark.parametrize("n_clusters", [2, 3, 10])
def test_a_domain_of_few_clusters_is_covered(kind, n_clusters):
    assert domain_coverage(kind, n_clusters, TRIALS) > 0.88


@pytest.mark.parametrize("kind", ["float32", "counts", "heavy ties"])
@pytest.mark.parametrize("horizon", [2, 3, 12, 24])
def test_overlapping_errors_are_covered_from_the_first_interval(kind, horizon):
    y, forecast = overlapping_errors(kind, 600, 300, horizon)
    low, high = predicted(y, forecast, lag=horizon)
    known, inside = ~np.isnan(low), (low <= y) & (y <= high)
    count = known.cumsum(axis=1)
    assert known[:, 2 * horizon + 20 :].all()
    assert 0.87 < inside[known].mean() < 0.95
    for start, stop in (0, 1), (0, 10), (10, 40), (40, 100):
        assert inside[known & (start < count) & (count <= stop)].mean() > 0.85


@each_kind
@pytest.mark.parametrize("confidence", [0.8, 0.9, 0.98])
@pytest.mark.parametrize(("n_series", "n"), [(4, 5000), (300, 150)])
def test_neither_side_misses_too_often(kind, confidence, n_series, n):
    y = draw(kind, (n_series, n))
    low, high = predicted(y, np.full(y.shape, y.mean()), confidence=confidence)
    known, allowed = ~np.isnan(low), (1 - confidence) / 2 + 0.015
    assert np.mean((y < low)[known]) < allowed
    assert np.mean((y > high)[known]) < allowed


@pytest.mark.parametrize("rate", [0.05, 0.2])
def test_counts_that_are_forecast_as_zero_are_covered(rate):
    y = np.random.default_rng(0).poisson(rate, 20_000)
    assert np.mean(y > wqe.prediction_interval(y, 0, confidence=0.98).high) < 0.013


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("lag", [0, 6])
def test_dry_hours_do_not_fall_outside_by_a_hair(sign, lag):
    y = sign * np.random.default_rng(0).poisson(0.02, 20_000)
    low, high = wqe.prediction_interval(y, np.full(len(y), sign / 50), confidence=0.98, lag=lag)
    assert np.mean(y < low if sign > 0 else y > high) <= 0.01


@pytest.mark.parametrize("count", [1, 3, 30])
@pytest.mark.parametrize("size", [10, 70, 1e9])
@pytest.mark.parametrize("confidence", [0.9, 0.98])
@pytest.mark.parametrize("lag", [0, 12])
def test_faulty_readings_widen_a_prediction_interval_by_at_most_a_half(
    count, size, confidence, lag
):
    ratios = widening(count, size, confidence=confidence, lag=lag)
    assert ratios[10:100].mean() < 1.5 and ratios[100:].max() < 1.5


@pytest.mark.parametrize("factor", [3, 100, 1e6])
def test_a_lasting_change_of_the_errors_is_followed(factor):
    y = np.random.default_rng(0).normal(size=(100, 1400))
    rising, falling = (y * np.where(np.arange(1400) < 1000, 1, f) for f in (factor, 1 / factor))
    low, high = predicted(rising, 0 * y)
    inside = (low <= rising) & (rising <= high)
    assert inside[:, 1020:1100].mean() > 0.83 and inside[:, 1100:].mean() > 0.87
    widths = np.diff(predicted(falling, 0 * y), axis=0)[0] * factor
    assert widths[:, 1050:].mean() < 1.2 * 2 * 1.645


@pytest.mark.parametrize("confidence", [0.9, 0.98])
@pytest.mark.parametrize("timed", [False, True])
def test_bursts_that_follow_quiet_spells_are_covered(confidence, timed):
    rng = np.random.default_rng(6)
    y = rng.normal(size=30_000) * np.where(np.arange(30_000) % 100 < 8, 1000, 1)
    given = (
        {"times": rng.random(30_000).cumsum(), "weights": rng.random(30_000)} if timed else {}
    )
    low, high = wqe.prediction_interval(y, 0, confidence=confidence, **given)
    assert abs(np.mean((low <= y) & (y <= high)) - confidence) < 0.01


@pytest.mark.parametrize(("period", "width"), [(24, 2), (100, 8)])
@pytest.mark.parametrize("confidence", [0.9, 0.98])
def test_pulses_that_keep_coming_are_not_left_out_as_faults(period, width, confidence):
    y = np.random.default_rng(0).normal(size=30_000) + 10 * (np.arange(30_000) % period < width)
    low, high = wqe.prediction_interval(y, 0, confidence=confidence, lag=6)
    assert np.mean((low <= y) & (y <= high)) > confidence - 0.01


def test_the_default_half_life_follows_the_confidence():
    y = np.random.default_rng(0).normal(size=200_000)
    low, high = wqe.prediction_interval(y, 0, confidence=0.999)
    assert np.isfinite(low[1100:]).all() and 0.0008 < np.mean((y < low) | (y > high)) < 0.0012


@pytest.mark.parametrize("lag", [0, 6])
def test_no_prediction_limit_is_negative_until_an_outcome_is(lag):
    y = draw("mostly zeros", 3000)
    y[2000] = -0.1
    forecast = np.maximum(wqe.smooth(y, wqe.TrimmedMean(0, 1), half_life=3, lag=max(lag, 1)), 0)
    low, _ = wqe.prediction_interval(y, forecast, lag=lag)
    assert np.nanmin(low[:2001]) == 0 > np.nanmin(low[2001:])
