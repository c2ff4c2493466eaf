"""Comparisons with no default tolerance."""

import numpy as np


def assert_close(actual, expected, *, rtol, atol):
    np.testing.assert_allclose(actual, expected, rtol=rtol, atol=atol)  # noqa: TID251


def assert_near(actual, expected, x, tolerance):
    """Equal to within a fraction of the spread of x around the expected value.

    That is the spread of the central values plus the distance from them, and at most
    the range. The range alone would let one outlier excuse any answer.
    """
    values = np.unique(np.asarray(x, float)[np.isfinite(x)])
    low, high = np.quantile(values, [0.1, 0.9])
    expected = np.asarray(expected, float)
    assert np.shape(actual) == expected.shape
    finite = np.where(np.isfinite(expected), expected, low)
    spread = np.minimum(np.maximum(high, finite) - np.minimum(low, finite), np.ptp(values))
    with np.errstate(invalid="ignore"):
        near = np.abs(actual - expected) <= tolerance * spread + 1e-14 * np.abs(finite)
    np.testing.assert_array_equal(np.where(near, expected, actual), expected)


def assert_same_series(actual, expected, tolerance=1e-12):
    """Smoothing in other pieces may round otherwise, by a part of a usual result."""
    sizes = np.abs(np.asarray(expected, float))
    usual = np.quantile(np.append(0, sizes[np.isfinite(sizes)]), 0.9)
    assert np.shape(actual) == np.shape(expected)
    assert_close(actual, expected, rtol=tolerance, atol=tolerance * usual)
