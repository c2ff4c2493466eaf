"""The caller's np.seterr changes nothing."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone

import wqe
from tests.input.test_entry_points import each_call
from tests.preprocessing.test_common import ALL, each

RNG = np.random.default_rng(0)
X = RNG.normal(size=40) * 10.0 ** RNG.integers(-310, 20, 40)
WEIGHTS = np.where(np.arange(40) % 3, 3.0, 1e-320)


def assert_same_when_raising(call):
    expected = call()
    with np.errstate(all="raise"):
        found = call()
        assert set(np.geterr().values()) == {"raise"}
    assert_array_equal(found, expected)


@each_call
def test_functions(call):
    assert_same_when_raising(lambda: call(X, WEIGHTS, method="hd"))


@pytest.mark.parametrize(
    "call",
    [
        lambda: wqe.mixture_quantile([X, X], 0.5, [1e-320, 1]),
        lambda: wqe.decay_weights([0, 1e-320, 2], 1e9),
        lambda: wqe.effective_sample_size(np.array([1, np.finfo(np.longdouble).tiny])),
        lambda: wqe.mad(da.from_array(X, 9), WEIGHTS),
        lambda: wqe.smooth(da.from_array(X, 9), times=np.sort(X), half_life=1).compute(
            scheduler="sync"
        ),
    ],
)
def test_other_calls(call):
    assert_same_when_raising(call)


@each(ALL)
@pytest.mark.filterwarnings("ignore:.*(is constant|are removed|ties in)")
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_transformers(transformer, dtype):
    table = np.column_stack([X, X * 1e-30]).astype(dtype)
    fitted = clone(transformer)
    assert_same_when_raising(lambda: fitted.fit_transform(table, -X, sample_weight=WEIGHTS))
    assert_same_when_raising(lambda: fitted.transform(table))
    if hasattr(fitted, "score"):
        assert_same_when_raising(lambda: fitted.score(table, sample_weight=WEIGHTS))
