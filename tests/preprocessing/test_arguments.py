"""The arguments that come from scikit-learn, and features that must not be lost."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.impute import SimpleImputer
from sklearn.preprocessing import KBinsDiscretizer, QuantileTransformer, RobustScaler

from tests.assertions import assert_close
from tests.preprocessing.test_columnwise import KNOTS, SINCE_1_10
from tests.preprocessing.test_common import COLUMNWISE, each
from wqe.preprocessing import (
    WeightedQuantileDiscretizer,
    WeightedQuantileImputer,
    WeightedQuantileTransformer,
    WeightedRobustScaler,
    WeightedWinsorizer,
)


@pytest.fixture
def X():
    rng = np.random.default_rng(0)
    return rng.lognormal(size=(102, 3)) * (rng.random((102, 3)) < [0.4, 0.8, 1])


def dense(X):
    return X.toarray() if scipy.sparse.issparse(X) else X


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (WeightedRobustScaler, RobustScaler()),
        (WeightedQuantileTransformer, QuantileTransformer()),
        (WeightedQuantileImputer, SimpleImputer(strategy="median")),
        (WeightedQuantileDiscretizer, KBinsDiscretizer(2)),
    ],
)
def test_every_argument_of_the_counterpart_is_taken(ours, theirs, X):
    parameters = {k: v for k, v in theirs.get_params().items() if v != "warn"}
    assert ours(**parameters).fit_transform(X + 1).shape[0] == len(X)


@pytest.mark.parametrize("marker", [np.nan, None, pd.NA, -1])
@pytest.mark.parametrize(
    "container", [np.array, scipy.sparse.csr_matrix, scipy.sparse.coo_array]
)
def test_the_imputer_equals_scikit_learn(X, marker, container):
    number = -1 if marker is not pd.NA and marker == -1 else np.nan
    X[::5, 1:] = number
    ours = WeightedQuantileImputer(missing_values=marker, add_indicator=True)
    theirs = SimpleImputer(missing_values=number, strategy="median", add_indicator=True)
    found, expected = (imputer.fit_transform(container(X)) for imputer in (ours, theirs))
    assert scipy.sparse.issparse(found) == scipy.sparse.issparse(expected)
    assert_close(dense(found), dense(expected), rtol=1e-15, atol=0)
    assert_array_equal(ours.indicator_.transform(X), dense(expected)[:, 3:])
    assert_array_equal(ours.inverse_transform(dense(found)), X)
    assert_close(
        clone(ours).fit_transform(da.from_array(X, 40)).compute(),
        dense(found),
        rtol=1e-15,
        atol=0,
    )


def test_a_float32_marker_is_found():
    X = np.array([[1], [0.1], [3]], np.float32)
    assert WeightedQuantileImputer(missing_values=0.1).fit_transform(X)[1] == 2


def test_what_the_imputer_refuses_and_the_way_round(X):
    assert not hasattr(WeightedQuantileImputer(), "indicator_")
    assert WeightedQuantileImputer().fit(X).indicator_ is None
    with pytest.raises(ValueError, match=r"X\.toarray"):
        WeightedQuantileImputer(missing_values=0).fit(scipy.sparse.csr_array(X))
    assert WeightedQuantileImputer(missing_values=0).fit_transform(X).all()
    with pytest.raises(ValueError, match="contains NaN, but missing_values=0"):
        WeightedQuantileImputer(missing_values=0).fit(X * np.nan)
    with pytest.raises(ValueError, match="use scikit-learn's SimpleImputer"):
        WeightedQuantileImputer(strategy="mean").fit(X)


@each(COLUMNWISE)
@pytest.mark.parametrize("container", [list, np.array, pd.DataFrame])
def test_text_raises_what_users_of_either_library_catch(transformer, container):
    with pytest.raises(ValueError, match="not strings") as caught:
        clone(transformer).fit(container([["a", 1], ["b", 2]]))
    assert isinstance(pickle.loads(pickle.dumps(caught.value)), TypeError)


@pytest.mark.parametrize("ignore_implicit_zeros", [False, True])
@pytest.mark.parametrize("output", ["uniform", "normal"])
def test_sparse_ranks_equal_scikit_learn(X, ignore_implicit_zeros, output):
    parameters = {
        "n_quantiles": 17,
        "output_distribution": output,
        "ignore_implicit_zeros": ignore_implicit_zeros,
    }
    X = scipy.sparse.csr_array(np.c_[X, np.zeros(len(X))])
    ours, theirs = (
        WeightedQuantileTransformer(**parameters, method=KNOTS),
        QuantileTransformer(**parameters),
    )
    found, expected = ours.fit_transform(X), theirs.fit_transform(X)
    assert_close(found.toarray(), expected.toarray(), rtol=0, atol=1e-9)
    assert_close(ours.inverse_transform(found).toarray(), X.toarray(), rtol=1e-9, atol=0)


def test_negative_sparse_values_need_implicit_zeros_ignored(X):
    sparse = scipy.sparse.csr_array(X)
    for call in (
        WeightedQuantileTransformer().fit,
        WeightedQuantileTransformer().fit(X).transform,
    ):
        with pytest.raises(ValueError, match="use ignore_implicit_zeros=True, or X"):
            call(-sparse)
    ignoring = WeightedQuantileTransformer(ignore_implicit_zeros=True)
    assert ignoring.fit_transform(-sparse).max() == 1
    with pytest.warns(UserWarning, match="replace them with NaN"):
        ignoring.fit(X)
    knots = WeightedQuantileTransformer().fit(np.where(X, X, np.nan)).quantiles_
    assert_array_equal(ignoring.fit(sparse).quantiles_, knots)


@pytest.mark.skipif(not SINCE_1_10, reason="it takes weights from 1.10")
@pytest.mark.parametrize("n", [17, 1025])  # scikit-learn's levels are exact for these
def test_weighted_knots_equal_scikit_learn(X, n):
    w = np.random.default_rng(1).integers(0, 5, len(X))
    ours = WeightedQuantileTransformer(n_quantiles=n, method=KNOTS).fit(X, sample_weight=w)
    theirs = QuantileTransformer(n_quantiles=n).fit(X, sample_weight=w)
    assert_close(ours.quantiles_, theirs.quantiles_, rtol=1e-15, atol=0)


@each([WeightedQuantileImputer(), WeightedQuantileTransformer()])
@pytest.mark.parametrize("container", [np.array, scipy.sparse.csc_array])
def test_work_is_in_place_only_if_asked(transformer, container, X):
    X[0, 0] = np.nan
    given = container(X)
    expected = dense(clone(transformer).fit_transform(given))
    assert_array_equal(dense(given), X)
    clone(transformer).set_params(copy=False).fit_transform(given)
    assert_array_equal(dense(given), expected)


@each([WeightedQuantileTransformer(), WeightedQuantileDiscretizer(2, encode="ordinal")])
def test_subsampling_changes_nothing(transformer, X):
    sampled = clone(transformer).set_params(subsample=5, random_state=0)
    assert_array_equal(sampled.fit_transform(X + 1), clone(transformer).fit_transform(X + 1))


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"strategy": "kmeans"}, "use scikit-learn's KBinsDiscretizer"),
        ({"quantile_method": "hazen", "method": "hd"}, "give only one"),
        ({"quantile_method": "closest_observation"}, "quantile_method must be"),
        ({"dtype": int}, "dtype must be"),
        ({"subsample": 0}, "subsample"),
    ],
)
def test_what_the_discretizer_refuses(parameters, message, X):
    with pytest.raises(ValueError, match=message):
        WeightedQuantileDiscretizer(**parameters).fit(X)


@pytest.mark.filterwarnings("ignore:.*are removed")
@pytest.mark.parametrize("ones", [1, 4, 5, 6, 9])
@pytest.mark.parametrize("method", ["hf", "inverted_cdf", "averaged_inverted_cdf"])
def test_a_binary_column_keeps_both_its_values(ones, method):
    X = (np.arange(10) < ones)[:, None] * 1.0
    bins = WeightedQuantileDiscretizer(4, encode="ordinal", method=method).fit(X)
    low, high = pickle.loads(pickle.dumps(bins)).transform([[0], [1]])
    assert low < high


@pytest.mark.parametrize(("unit", "offset"), [(1e-9, 0), (1e-300, 0), (1e-9, 1)])
def test_small_units_are_not_constant(unit, offset):
    X = np.arange(1, 9)[:, None] * unit + offset
    found = WeightedQuantileDiscretizer(4, encode="ordinal", dtype=np.float32).fit_transform(X)
    assert (found.dtype, found.ravel().tolist()) == (np.float32, [0, 0, 1, 1, 2, 2, 3, 3])


def test_the_type_of_the_output_does_not_round_the_input():
    latitudes = 42 + np.arange(4)[:, None] * 1e-7
    bins = WeightedQuantileDiscretizer(2, encode="ordinal", dtype=np.float32)
    assert bins.fit_transform(latitudes).ravel().tolist() == [0, 0, 1, 1]


@pytest.mark.parametrize("kind", [WeightedRobustScaler, WeightedWinsorizer])
def test_a_range_of_fractions_is_refused(kind, X):
    with pytest.raises(ValueError, match=r"in percentages.*pass \(5, 95\)"):
        kind(quantile_range=(0.05, 0.95)).fit(X)
    assert kind(quantile_range=(5, 95)).fit_transform(X).std(axis=0).all()


def test_rounding_noise_is_constant():
    with pytest.warns(UserWarning, match="is constant"):
        found = WeightedQuantileDiscretizer(4, encode="ordinal").fit_transform(
            [[0.3], [0.1 + 0.2]] * 3
        )
    assert not found.any()
