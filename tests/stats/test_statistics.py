"""Derived statistics, their uncertainty, and functions of weights."""

import dataclasses

import numpy as np
import pytest
import scipy.stats
from numpy.testing import assert_array_equal
from scipy.stats.mstats import mjci

import wqe
from tests import reference
from tests.assertions import assert_close
from tests.catalogue import NAMES, each_option


@each_option
@pytest.mark.parametrize("n", [3, 60, 20_000])
def test_statistics_equal_their_definitions(options, n):
    x, w = 1 + np.random.default_rng(n).lognormal(size=(2, n))
    for name in NAMES:
        found = getattr(wqe, name)(x, weights=w, **options)
        assert_close(found, reference.statistic(x, name, w, **options), rtol=1e-10, atol=1e-14)
    expected = reference.quantile(x, [0.1, 0.9], w, **options).mean()
    assert_close(wqe.midsummary(x, 0.9, w, **options), expected, rtol=1e-13, atol=0)


@pytest.mark.parametrize("scale", [1.0, 2.5, "normal"])
def test_scales_equal_scipy(scale):
    x = np.random.default_rng(0).lognormal(size=101)
    assert_close(wqe.iqr(x, scale=scale), scipy.stats.iqr(x, scale=scale), rtol=1e-13, atol=0)
    assert_close(
        wqe.mad(x, scale=scale),
        scipy.stats.median_abs_deviation(x, scale=scale),
        rtol=1e-13,
        atol=0,
    )


def test_normal_scaling_estimates_the_standard_deviation():
    x = scipy.stats.norm.ppf(np.linspace(0, 1, 100_001)[1:-1], 5, 3)
    found = [wqe.idr(x, scale="normal"), wqe.qad(x), wqe.qad(x, 0.9, scale="normal")]
    assert_close(found, 3, rtol=1e-4, atol=0)


@pytest.mark.parametrize("value", [0.1, 1.7e308, 5e-324, np.inf])
def test_the_location_of_a_constant_is_exact(value):
    for name in "trimean", "midhinge", "gastwirth":
        assert getattr(wqe, name)([value] * 3, [1, 2, 4]) == value


def test_deviations_beside_infinity():
    assert wqe.mad([-np.inf, 1, 2, 4, 5]) == 2
    assert np.isnan(wqe.mad([1, np.inf, np.inf]))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: wqe.QAD(2), "p must be a probability"),
        (lambda: wqe.QAD(1, scale="normal"), "no normal scaling"),
        (lambda: wqe.QuantileRange(0.9, 0.1), "low must not exceed high"),
        (lambda: wqe.Midsummary("a"), "p must be a probability"),
        (lambda: wqe.mad([1], scale=0), "'normal' or a positive number"),
        (lambda: wqe.confidence_interval([1], 0.5, confidence=95), "such as 0.95"),
        (
            lambda: wqe.standard_error(
                [1], 0.5, method=lambda t, n, q: t, interval="maritz-jarrett"
            ),
            "callable",
        ),
        (lambda: wqe.decay_weights(2.5, 1), "an integer"),
        (lambda: wqe.effective_sample_size([1, np.nan]), "position 1 is missing"),
    ],
)
def test_bad_arguments(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_statistic_objects_are_values():
    assert len({wqe.QAD(0.5), wqe.QAD(0.5), wqe.Midsummary(0.5)}) == 2
    with pytest.raises(dataclasses.FrozenInstanceError):
        wqe.QAD().p = 0.1


@pytest.mark.filterwarnings("ignore:.*too few rows")
@pytest.mark.parametrize("n", [2, 40, 20_000])
@pytest.mark.parametrize("ess", ["kish", "sum"])
def test_maritz_jarrett_equals_its_definition(n, ess):
    x, w = 1 + np.random.default_rng(n).lognormal(size=(2, n))
    q = [0.9, 0.3]
    errors = np.array([reference.standard_error(x, p, w, ess) for p in q])
    assert_close(
        wqe.standard_error(x, q, w, ess=ess, interval="maritz-jarrett"),
        errors,
        rtol=1e-9,
        atol=0,
    )
    centre = reference.quantile(x, q, w, method="hd", ess=ess)
    margin = scipy.stats.t.ppf(0.95, float(reference.effective_size(w, ess)) - 1) * errors
    interval = wqe.confidence_interval(
        x, q, w, confidence=0.9, ess=ess, interval="maritz-jarrett"
    )
    assert_close(
        [interval.low, interval.high], [centre - margin, centre + margin], rtol=1e-13, atol=0
    )


def test_standard_error_is_near_that_of_scipy():
    # SciPy's Beta parameters are rounded to whole numbers.
    x = np.random.default_rng(1).normal(size=2001)
    assert_close(
        wqe.standard_error(x, 0.5, interval="maritz-jarrett"), mjci(x, 0.5), rtol=0.01, atol=0
    )


@pytest.mark.parametrize(("offset", "factor"), [(1e9, 1), (0, 1e200), (0, 1e-200)])
def test_standard_error_survives_offsets_and_scales(offset, factor):
    x = np.arange(50.0)
    found = wqe.standard_error(x * factor + offset, 0.5, interval="maritz-jarrett")
    assert_close(
        found,
        factor * wqe.standard_error(x, 0.5, interval="maritz-jarrett"),
        rtol=1e-12,
        atol=0,
    )


def test_one_observation_has_no_interval():
    assert np.isnan(
        wqe.standard_error([3, 4], 0.5, [9, 0], ess="sum", interval="maritz-jarrett")
    )
    assert np.isnan(wqe.confidence_interval([3], 0.5)).all()


def test_a_dominant_weight_gives_an_unbounded_interval():
    sample = [1, 2, 3], 0.5, [1, 1e-6, 1e-6]
    assert np.isnan(wqe.confidence_interval(*sample)).all()
    assert wqe.confidence_interval(*sample, interval="maritz-jarrett") == (-np.inf, np.inf)


@pytest.mark.parametrize("ess", ["kish", "sum", 0, 0.3, 0.9, 1, 1.01, 2, 7, np.inf])
@pytest.mark.parametrize("n", [2, 1500])
def test_effective_sample_size(ess, n):
    w = np.r_[0, 1 + np.random.default_rng(3).lognormal(size=n)]
    expected = float(reference.effective_size(w, ess))
    assert_close(wqe.effective_sample_size(w, ess), expected, rtol=1e-13, atol=0)
    if ess != "sum":
        assert_close(wqe.effective_sample_size(w * 1e300, ess), expected, rtol=1e-13, atol=0)
        assert wqe.effective_sample_size([0.1] * n, ess) == n


def test_orders_near_one_and_infinity_are_continuous():
    w = [1, 2, 3, 9]
    for near, order in (1 + 1e-14, 1), (1e300, np.inf), (1e-300, 0):
        assert_close(
            wqe.effective_sample_size(w, near),
            wqe.effective_sample_size(w, order),
            rtol=1e-13,
            atol=0,
        )


def test_decay_weights():
    assert_array_equal(wqe.decay_weights([5, 9, 9, 7], 2), [0.25, 1, 1, 0.5])
    assert_array_equal(wqe.decay_weights(3, np.inf), [1, 1, 1])
    assert wqe.decay_weights(0, 1).shape == wqe.decay_weights([], "1h").shape == (0,)
