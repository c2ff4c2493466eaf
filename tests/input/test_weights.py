"""The shapes that weights may have."""

import itertools

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import wqe
from tests.assertions import assert_close
from wqe.preprocessing import WeightedRobustScaler

X = np.random.default_rng(0).normal(size=(3, 4, 4))


@pytest.mark.parametrize("axis", [(1, 2), (2, 1), (2, 0), (0, 1, 2), (1, 2, 0)])
def test_the_shape_of_the_reduced_axes_is_read_as_numpy_reads_it(axis):
    w = np.random.default_rng(1).random([X.shape[k] for k in axis])
    # The mean is the estimate whose CDF is t itself.
    found = wqe.median(X, w, axis=axis, method=lambda t, n, q: t)
    letters = "".join("abc"[k] for k in axis)
    kept = "".join(sorted(set("abc") - set(letters)))
    expected = np.einsum(f"abc,{letters}->{kept}", X, w) / w.sum()
    assert_close(found, expected, rtol=0, atol=1e-15)


@pytest.mark.parametrize("shape", list(itertools.product([1, 3], [1, 4], [1, 4])))
def test_lengths_of_one_broadcast(shape):
    w = np.random.default_rng(2).random(shape)
    chunked = da.from_array(X, (2, 4, 3))
    for call in (
        *(lambda w, k=k: wqe.median(X, w, axis=k) for k in (None, 0, 2, (0, 1))),
        *(lambda w, k=k: wqe.median(chunked, w, axis=k) for k in (None, 0)),
        lambda w: wqe.median(chunked, da.from_array(w, 1), axis=0),
        lambda w: wqe.smooth(chunked, weights=w, half_life=2).compute(),
        lambda w: wqe.smooth(X, weights=w, half_life=2),
        lambda w: wqe.coefficients(X, 0.3, w),
        lambda w: wqe.grouped(X[:, :, 0], [0, 1, 1], weights=w[:, :, 0]).values,
    ):
        assert_close(call(w), call(np.broadcast_to(w, X.shape).copy()), rtol=0, atol=1e-14)


def test_lengths_of_one_within_the_reduced_axes():
    w = np.arange(1.0, 5)[:, None]
    assert_array_equal(wqe.median(X, w, axis=(1, 2)), wqe.median(X, w[None], axis=(1, 2)))


@pytest.mark.parametrize(
    ("shape", "axis"), [((4,), None), ((4,), (1, 2)), ((4, 4), 0), ((3, 2, 4), 0)]
)
def test_no_other_shape_is_guessed_at(shape, axis):
    with pytest.raises(ValueError, match=r"weights must have the shape \(3, 4, 4\)"):
        wqe.median(X, np.ones(shape), axis=axis)


@pytest.mark.parametrize(
    "call",
    [
        wqe.median,
        wqe.rank,
        lambda x, w: wqe.median(da.from_array(x, 2), da.from_array(w, 2)),
        lambda x, w: wqe.smooth(x[1:], weights=w[1:], half_life=3),
        lambda x, w: wqe.summarize(pd.DataFrame({"x": x, "w": w}), "x", weights="w"),
        lambda x, w: wqe.effective_sample_size(w),
        lambda x, w: WeightedRobustScaler().fit(x[:, None], sample_weight=w).center_,
    ],
)
def test_the_float32_cosine_of_a_pole_is_zero(call):
    x, w = np.arange(5.0), np.cos(np.deg2rad(np.float32([-90, -40, 0, 60, 90])))
    assert w.min() < 0
    assert_array_equal(call(x, w), call(x, w.clip(0)))
    with pytest.raises(ValueError, match="negative"):
        call(x, w - np.float32(1e-4))
