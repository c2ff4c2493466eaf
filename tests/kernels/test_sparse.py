"""A sparse column gives the statistics of its dense form, without becoming it."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse

from tests.assertions import assert_close
from tests.catalogue import OPTIONS, WEIGHTS
from wqe.preprocessing import (
    WeightedQuantileImputer,
    WeightedQuantileTransformer,
    WeightedRobustScaler,
)

OTHERS = [{"method": "averaged_inverted_cdf"}, {"method": lambda t, n, q: t**n}]


@pytest.mark.parametrize("options", OPTIONS + OTHERS)
@pytest.mark.parametrize("weights", ["none", "equal", "skewed", "decayed", "dominated"])
@pytest.mark.parametrize("n", [41, 20_000])
def test_equals_dense(options, weights, n):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, 5)) * (rng.random((n, 5)) < [0, 0.1, 0.6, 0.98, 1])
    X[::7, 2] = np.nan
    w = WEIGHTS[weights](rng, n)
    for statistic in 0.03, "gastwirth", "qad":
        imputer = WeightedQuantileImputer(statistic=statistic, **options)
        expected = imputer.fit(X, sample_weight=w).statistics_
        found = imputer.set_params(n_jobs=2).fit(scipy.sparse.csr_array(X), sample_weight=w)
        assert_close(found.statistics_, expected, rtol=0, atol=2e-11)


def test_light_zeros_beside_heavy_stored_rows_keep_their_weight():
    X, w = np.array([[0.0], [1], [0], [2]]), [1e-40, 1, 3e-40, 1e-40]
    imputer = WeightedQuantileImputer(statistic=0.001, method="hd")
    found = imputer.fit(scipy.sparse.csc_array(X), sample_weight=w).statistics_
    assert_close(found, imputer.fit(X, sample_weight=w).statistics_, rtol=1e-14, atol=0)
    assert found < 0.5


def test_duplicates_are_summed_and_the_input_is_left_alone():
    X = scipy.sparse.csc_array(([1.0, 5, 2], [2, 0, 2], [0, 3]), (3, 1))
    assert WeightedQuantileImputer().fit(X).statistics_ == 3
    assert (X.indices.tolist(), X.data.tolist()) == ([2, 0, 2], [1, 5, 2])


def test_shares_that_are_given_as_counts_are_refused():
    with pytest.raises(ValueError, match="as shares do"):
        WeightedQuantileImputer(ess="sum").fit(
            scipy.sparse.csc_array((4, 1)), sample_weight=0.25
        )


@pytest.mark.parametrize(
    "transformer",
    [
        WeightedRobustScaler(with_centering=False),
        WeightedQuantileImputer(),
        WeightedQuantileTransformer(n_quantiles=5),
    ],
)
@pytest.mark.timeout(120)
def test_a_matrix_far_too_large_to_expand(transformer):
    n, rng = 300_000, np.random.default_rng(1)
    X = scipy.sparse.csr_array((rng.random(n), rng.integers(0, n, (2, n))), (n, n))
    X.sum_duplicates()
    tracemalloc.start()
    found = transformer.fit_transform(X, sample_weight=rng.random(n))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.nnz == X.nnz
    assert peak < 300 * n
