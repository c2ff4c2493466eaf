"""A subclass behaves as one of scikit-learn's does."""

import pickle

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone

from tests.preprocessing.test_common import ALL, COLUMNWISE, each
from wqe.preprocessing import WeightedRobustScaler

pytestmark = pytest.mark.filterwarnings("ignore:bins that have no width")
X = np.c_[np.arange(30.0) % 3, np.arange(30.0) ** 2]
Y, WEIGHTS = np.arange(30.0) % 7, 0.5 + np.arange(30.0) ** 2


class ByShop(WeightedRobustScaler):
    def __init__(self, group_column=None):
        super().__init__(smooth=0)
        self.group_column = group_column


def test_a_parameter_that_is_set_after_the_base_constructor_counts():
    low, middle, high = np.quantile(X[:, 1].reshape(10, 3), [0.25, 0.5, 0.75], axis=0)
    expected = ((X[:, 1].reshape(10, 3) - middle) / (high - low)).reshape(30, 1)
    assert_array_equal(clone(ByShop(0)).fit_transform(X), expected)
    assert_array_equal(pickle.loads(pickle.dumps(ByShop(0).fit(X))).transform(X), expected)


@each(ALL)
def test_a_constructor_may_have_other_parameters(transformer):
    class Own(type(transformer)):
        def __init__(self, span=3):
            super().__init__(half_life=2 * span)
            self.span = span

    own = clone(Own(4)).fit(X, Y)
    assert own.get_params() == {"span": 4}
    expected = type(transformer)(half_life=8).fit(X, Y).transform(X)
    assert abs(own.transform(X) - expected).max() == 0


@each(COLUMNWISE)
def test_fit_transform_calls_fit_with_keywords_and_then_transform(transformer):
    class Own(type(transformer)):
        def fit(self, X, y=None, factor=1, sample_weight=None):
            self.factor_ = factor
            return super().fit(X, y, sample_weight)

        def transform(self, X):
            return self.factor_ * super().transform(X)

    found = Own(**transformer.get_params()).fit_transform(X, Y, WEIGHTS, factor=2)
    assert_array_equal(found, 2 * clone(transformer).fit(X, Y, WEIGHTS).transform(X))


@each(COLUMNWISE)
def test_an_overriding_transform_stays_lazy_under_pandas_output(transformer):
    class Own(type(transformer)):
        def transform(self, X):
            return -super().transform(X)

    own = Own(**transformer.get_params()).set_output(transform="pandas")
    for lazy in own.fit_transform(da.from_array(X, 9)), own.transform(da.from_array(X, 9)):
        assert isinstance(lazy, da.Array)
        assert_array_equal(lazy.compute(), own.transform(X).to_numpy())
