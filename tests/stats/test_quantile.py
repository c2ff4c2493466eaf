"""Quantiles against the reference and other libraries."""

import mpmath
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from scipy.special import ndtr
from scipy.stats.mstats import hdquantiles

import wqe
from tests import reference
from tests.assertions import assert_close
from tests.catalogue import each_method, each_option

NUMPY_METHODS = {
    4: "interpolated_inverted_cdf",
    5: "hazen",
    6: "weibull",
    7: "linear",
    8: "median_unbiased",
    9: "normal_unbiased",
}
Q = [0, 0.003, 0.1, 0.25, 0.5, 0.77, 0.99, 1]


@pytest.mark.parametrize("type", NUMPY_METHODS)
@pytest.mark.parametrize("n", [1, 2, 7, 100, 20_001])
def test_equal_weights_give_numpy(type, n):
    x = np.random.default_rng(n).normal(size=n)
    expected = np.quantile(x, Q, method=NUMPY_METHODS[type])
    for weights in None, np.full(n, 0.3):
        assert_close(wqe.quantile(x, Q, weights, type=type), expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("n", [2, 9, 500, 20_001])
def test_equal_weights_give_scipy_harrell_davis(n):
    x = np.random.default_rng(n).lognormal(size=n)
    assert_close(wqe.quantile(x, Q, method="hd"), hdquantiles(x, Q), rtol=1e-11, atol=0)


@pytest.mark.parametrize("n", [3, 100, 20_001])
def test_weighted_type_7_gives_xarray(n):
    x, w = np.random.default_rng(n).lognormal(size=(2, n))
    expected = xr.DataArray(x).weighted(xr.DataArray(w)).quantile(Q)
    assert_close(wqe.quantile(x, Q, w), expected, rtol=1e-9, atol=0)


@each_method
def test_counts_equal_repeated_rows(options):
    rng = np.random.default_rng(0)
    x, counts = rng.normal(size=40), rng.integers(0, 9, 40)
    assert_close(
        wqe.quantile(x, Q, counts, ess="sum", **options),
        wqe.quantile(np.repeat(x, counts), Q, **options),
        rtol=0,
        atol=1e-14,
    )


@pytest.mark.parametrize("n", [12, 60, 400])
@pytest.mark.parametrize("q", [1e-4, 0.03, 0.5, 0.9])
def test_integrated_coefficients_match_high_precision(n, q):
    w = np.random.default_rng(n).random(n)
    with mpmath.workdps(40):
        exact = [mpmath.mpf(weight) for weight in w]
        total = sum(exact)
        size = total**2 / sum(weight**2 for weight in exact)
        a, b = (size + 1) * q, (size + 1) * (1 - mpmath.mpf(q))
        F = [
            mpmath.betainc(a, b, 0, sum(exact[:i]) / total, regularized=True)
            for i in range(n + 1)
        ]
        expected = np.array(F, float)
    W = wqe.coefficients(np.arange(n), q, w, method="hd")
    assert_close(np.cumsum(W), expected[1:], rtol=0, atol=2e-14)


@pytest.mark.parametrize("n", [3_000, 150_000, 600_000])
@pytest.mark.parametrize("q", [0.001, 0.4])
def test_integrated_coefficients_keep_their_digits_in_far_tails(n, q):
    W = wqe.coefficients(np.arange(n), q, method="hd")
    # Gauss-Legendre quadrature: at these sizes betainc can be the less accurate.
    nodes, shares = np.polynomial.legendre.leggauss(min(10**7 // n, 100))
    t = (np.arange(n)[:, None] + (nodes + 1) / 2) / n
    a, b = (n + 1) * q, (n + 1) * (1 - q)
    density = np.exp((a - 1) * np.log(t / q) + (b - 1) * np.log1p((q - t) / (1 - q)))
    expected = density @ shares / np.sum(density @ shares)
    compared = expected > 1e-250
    assert_close(W[compared], expected[compared], rtol=1e-8, atol=0)


@pytest.mark.parametrize("total", [1e12, 1e14, 1e18])
def test_huge_counts_reach_the_normal_limit(total):
    counts = np.array([0.5, 0.5]) * total + np.array([0.5, -0.5]) * np.sqrt(total)
    found = wqe.median([0, 1], counts, method="hd", ess="sum")
    assert_close(found, ndtr(-1), rtol=1e-6, atol=0)


@each_method
@pytest.mark.parametrize("count", [1e15, 1e17, 1e25, 1e200, 1.7e308])
def test_counts_beyond_rounding(options, count):
    found = wqe.quantile([1, 2, 4, 8], [0.1, 0.5, 0.6], [count] * 4, ess="sum", **options)
    assert_close(found, [1, 3, 4], rtol=1e-6, atol=0)


@pytest.mark.parametrize("n", [59, 2_000, 20_000])
def test_harrell_davis_feels_a_far_outlier(n):
    x = np.arange(n, dtype=float)
    x[int(0.5 * n + 12 * np.sqrt(n)) if n > 59 else -1 :] = 1e300
    expected = reference.quantile(x, 0.5, method="hd")
    assert expected > 1e100
    assert_close(wqe.median(x, method="hd"), expected, rtol=1e-9, atol=0)


def test_a_dominant_weight_keeps_a_light_infinity_out():
    assert wqe.median([-np.inf, 5, np.inf], [1e-20, 1, 1e-20]) == 5
    assert wqe.quantile([-np.inf, 5, np.inf], 0, [1e-20, 1, 1e-20]) == -np.inf


def test_rounding_of_q_leaks_no_neighbour():
    for k in range(1, 100):
        x = np.r_[np.full(k, -np.inf), 1, np.full(100 - k, np.inf)]
        assert wqe.quantile(x, k / 100) == 1


@each_method
def test_opposite_infinities_give_nan(options):
    assert np.isnan(wqe.median([-np.inf, np.inf], **options))


@pytest.mark.parametrize("width", [1e-300, 1e-17, 1e-12])
def test_a_vanishing_width_picks_the_mode(width):
    assert wqe.median([1, 2, 9], method="thd", width=width) == 2
    assert_close(wqe.median([1, 2], method="thd", width=width), 1.5, rtol=1e-3, atol=0)


@each_option
def test_coefficients_reproduce_the_quantile(options):
    rng = np.random.default_rng(1)
    x, w = rng.integers(0, 20, 50).astype(float), rng.integers(0, 5, 50)
    x[7], options = np.nan, {"ess": "kish"} | options
    W = wqe.coefficients(x, Q, w, **options)
    assert (W >= 0).all()
    assert not W[:, np.isnan(x) | (w == 0)].any()
    assert_close(W.sum(axis=1), 1, rtol=1e-14, atol=0)
    assert_close(W @ np.nan_to_num(x), wqe.quantile(x, Q, w, **options), rtol=0, atol=1e-13)


def test_a_weight_that_underflows_keeps_its_coefficient():
    assert_array_equal(wqe.coefficients([1, 2], 0, [1e-300, 1e300], method="hd"), [1, 0])


def test_ties_share_their_coefficient_by_weight():
    assert_close(
        wqe.coefficients([2, 2, 2], 0.5, [1, 3, 4]), [1 / 8, 3 / 8, 1 / 2], rtol=1e-13, atol=0
    )


@pytest.mark.parametrize(
    "cdf",
    [
        lambda t, n, q: np.clip(t * n - (n - 1) * q, 0, 1),
        lambda t, n, q: max(0, min(1, t * n - (n - 1) * q)),
    ],
)
def test_own_cdf_can_be_type_7(cdf):
    x, w = np.random.default_rng(2).lognormal(size=(2, 30, 3))
    x[0, 0] = np.inf
    by = np.arange(30) % 3
    for call in (
        lambda **o: wqe.quantile(x, [0.2, 0.5], w, axis=0, **o),
        lambda **o: wqe.mad(x, w[:, 0], axis=0, **o),
        lambda **o: wqe.coefficients(x[:, 1], 0.3, w[:, 1], **o),
        lambda **o: wqe.grouped(x[:, 1], by, ["trimean", "iqr"], w[:, 1], **o).values,
    ):
        assert_close(call(method=cdf), call(), rtol=0, atol=1e-13)


@pytest.mark.parametrize(
    ("cdf", "fault"),
    [
        (lambda t, n, q: t / 2, "runs from"),
        (lambda t, n, q: 0.5, "shape"),
        (lambda t, n, q: t * np.nan, "NaN"),
        (lambda t, n, q: t + np.sin(2 * np.pi * t), "decreases"),
    ],
)
def test_own_cdf_must_be_a_cdf(cdf, fault):
    with pytest.raises(ValueError, match=fault):
        wqe.median([1, 2, 3, 4], method=cdf)


@pytest.mark.parametrize("axis", [None, 0, 1, -1, (0, 2), (2, 1), ()])
@pytest.mark.parametrize("keepdims", [False, True])
@pytest.mark.parametrize("q", [0.3, [0.9, 0.1, 0.9], [[0.2], [0.4]], []])
def test_shapes_follow_numpy(axis, keepdims, q):
    x = np.random.default_rng(3).normal(size=(4, 5, 6))
    found = wqe.quantile(x, q, np.ones(x.shape), axis=axis, keepdims=keepdims)
    shape = np.shape(q) + np.sum(x, axis=axis, keepdims=keepdims).shape
    assert found.shape == shape
    assert type(found) is (np.ndarray if shape else np.float64)
    if np.size(q):
        assert_close(found, np.quantile(x, q, axis=axis, keepdims=keepdims), rtol=0, atol=1e-14)


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_weights_along_an_axis(axis):
    rng = np.random.default_rng(4)
    x = rng.normal(size=(5, 5, 5))
    w = rng.random(5)
    expected = np.apply_along_axis(wqe.median, axis, x, w)
    assert_array_equal(wqe.median(x, w, axis=axis), expected)


def test_mixture_weighs_each_sample_by_its_proportion():
    a, b = [1, 2, 3, np.nan], np.array([10, 20])
    assert_close(
        wqe.mixture_quantile([a, b, []], Q, [3, 1, 0], method="hd"),
        reference.quantile([1, 2, 3, 10, 20], Q, [1, 1, 1, 0.5, 0.5], method="hd"),
        rtol=1e-13,
        atol=0,
    )


@pytest.mark.parametrize(
    ("samples", "proportions", "message"),
    [
        ([], [], "samples is empty"),
        ([[1], []], [1, 1], r"samples\[1\] has no usable"),
        ([1, 2], [1, 1], "1-D"),
        ([[1], [2]], [1], "proportions must have the shape"),
        ([[1], [2]], [1, -1], "proportions.*position 1 is negative"),
        ([[1], [2]], [0, 0], "proportions are all zero"),
    ],
)
def test_bad_mixtures(samples, proportions, message):
    with pytest.raises(ValueError, match=message):
        wqe.mixture_quantile(samples, 0.5, proportions)
