"""An interval covers as often as it says, or the user is told. All by simulation."""

import dask.array as da
import numpy as np
import pytest

import wqe
from tests.promises.awkward import (
    KINDS,
    draw,
    each_kind,
    overlapping_errors,
    told,
)
from tests.promises.simulations import domain_coverage, predicted, share_covered

TRIALS = 1000  # so a coverage near 95% has a standard error of 0.7 points


@each_kind
@pytest.mark.parametrize("interval", ["maritz-jarrett", "woodruff"])
@pytest.mark.parametrize(("n", "q"), [(20, 0.5), (300, 0.5), (300, 0.1), (300, 0.9)])
def test_confidence_intervals_cover_or_name_a_remedy(kind, interval, n, q):
    x = draw(kind, (TRIALS, n))
    with told() as messages:
        low, high = wqe.confidence_interval(x, q, axis=1, interval=interval)
    assert share_covered(low, high, KINDS[kind](q)) > 0.92 or messages
    assert all("pass interval='woodruff'" in message for message in messages)
    assert not messages or (interval == "maritz-jarrett" and kind != "untied")


@pytest.mark.parametrize("container", [np.asarray, lambda x: da.from_array(x, 9000)])
@pytest.mark.parametrize("n", [400, 40_000])
def test_an_interval_that_stops_short_of_a_plausible_tie_warns(container, n):
    """The share of ones is 1.3 standard errors under a half, so the median may well be 1."""
    x = np.random.default_rng(0).permutation(n) < n / 2 - 1.3 * np.sqrt(n) / 2
    with pytest.warns(UserWarning, match="pass interval='woodruff'"):
        assert wqe.confidence_interval(container(x), 0.5).high < 1
    assert wqe.confidence_interval(x, 0.5, interval="woodruff").low == 0
    assert wqe.confidence_interval(container(x), 0.2).high < 1e-9


@each_kind
@pytest.mark.parametrize("method", ["hf", "hd", "thd", "inverted_cdf"])
@pytest.mark.parametrize("interval", ["maritz-jarrett", "woodruff"])
@pytest.mark.parametrize(("n", "q"), [(8, 0.9), (30, 0.99), (30, 0.01), (60, 0.8)])
def test_short_samples_cover_or_warn(kind, method, interval, n, q):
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


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("lag", [0, 6])
def test_dry_hours_do_not_fall_outside_by_a_hair(sign, lag):
    y = sign * np.random.default_rng(0).poisson(0.02, 20_000)
    low, high = wqe.prediction_interval(y, np.full(len(y), sign / 50), confidence=0.98, lag=lag)
    assert np.mean(y < low if sign > 0 else y > high) <= 0.01
