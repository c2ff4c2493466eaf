"""A column that varied still varies after a transformer, or `fit` names it in a warning."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_array_equal
from sklearn.base import clone

from tests.assertions import assert_close
from tests.catalogue import each_method
from tests.promises.awkward import draw, each_kind, told
from wqe import preprocessing as pre

TRANSFORMERS = [
    pre.WeightedRobustScaler(),
    pre.WeightedRobustScaler(scale="mad"),
    pre.WeightedQuantileTransformer(),
    pre.WeightedQuantileTransformer(output_distribution="normal", n_quantiles=10),
    pre.WeightedWinsorizer(),
    pre.WeightedWinsorizer(rule="iqr"),
    pre.WeightedWinsorizer(rule="mad"),
    pre.WeightedQuantileDiscretizer(3, encode="ordinal"),
    pre.WeightedQuantileImputer(),
    pre.QuantileSmoother(),
    pre.QuantileSmoother(["median", 0.99], half_life=35),
]


def is_flat(out, x):
    """Whether each output lies at one value in all but one row in 500, to a trace."""
    away = np.abs(out - np.median(out, axis=0)) > 1e-7 * np.ptp(x)
    return away.mean(axis=0).max() < 0.002


@each_kind
@each_method
@pytest.mark.parametrize("transformer", TRANSFORMERS, ids=repr)
def test_a_column_survives_or_is_named(kind, options, transformer):
    frame = pd.DataFrame({"claims": draw(kind, 2000)})
    with told() as messages:
        out = clone(transformer).set_params(**options).fit_transform(frame)
    assert any("'claims'" in m for m in messages) or not is_flat(out, frame.claims)
    assert kind not in ("untied", "float32") or not messages


@each_kind
@each_method
def test_categories_that_differ_keep_different_encodings_or_are_named(kind, options):
    """The higher a row's region, the more draws its target is the greatest of."""
    frame = pd.DataFrame({"region": np.arange(3000) % 3})
    y = np.where(np.arange(3) <= frame.to_numpy(), draw(kind, (3000, 3)), -9).max(axis=1)
    with told() as messages:
        (encodings,) = pre.WeightedQuantileEncoder(**options).fit(frame, y).encodings_
    assert len(messages) == (np.ptp(encodings) < 1e-7)
    assert all("'region'" in message for message in messages)


def test_the_remedy_for_a_mostly_zero_target_works():
    """The regions claim on 15%, 25% and 40% of days. Only `statistics` is changed."""
    rng, region = np.random.default_rng(0), np.arange(3000) % 3
    y = rng.exponential(100, 3000) * (rng.random(3000) < np.array([0.15, 0.25, 0.4])[region])
    with pytest.warns(UserWarning, match=r"feature 0 .*statistics=\['median', 0.9\]"):
        assert not pre.WeightedQuantileEncoder().fit(region[:, None], y).encodings_[0].any()
    encoder = pre.WeightedQuantileEncoder(["median", 0.9]).fit(region[:, None], y)
    own = pd.Series(y).groupby(region).quantile(0.9)
    assert_close(encoder.encodings_[1], own, rtol=0.05, atol=0)


@pytest.mark.parametrize("container", [np.asarray, lambda X: da.from_array(X, 30)])
def test_the_remedy_for_a_clipped_flag_works(container):
    X = np.c_[np.arange(100), np.arange(100) > 95, np.ones(100)]
    with pytest.warns(UserWarning, match=r"of feature 1 meet.*wider quantile_range"):
        pre.WeightedWinsorizer().fit(container(X))
    assert_array_equal(pre.WeightedWinsorizer(quantile_range=(1, 99)).fit(X).upper_[1:], 1)


def test_the_remedy_for_a_smoothed_flag_works():
    X = draw("rare flags", (1000, 1))
    with pytest.warns(
        UserWarning, match=r"feature 0 .*statistics=\['median', 0.99\] .* 35 rows"
    ):
        pre.QuantileSmoother().fit(X)
    assert (
        pre.QuantileSmoother(["median", 0.99], half_life=35).fit_transform(X)[:, 1].std() > 0.1
    )


def test_the_remedy_for_a_sparse_flag_works():
    X = scipy.sparse.csr_array(draw("rare flags", (1000, 1)))
    with pytest.warns(UserWarning, match="feature 0 tie.*ignore_implicit_zeros=False"):
        pre.WeightedQuantileTransformer(ignore_implicit_zeros=True).fit(X)
    assert pre.WeightedQuantileTransformer().fit_transform(X).max() == 1


def test_a_column_that_varies_only_in_absent_rows_loses_nothing():
    X, w = np.r_[np.zeros(96), np.ones(4)][:, None], np.arange(100) < 96
    for transformer in pre.WeightedWinsorizer(), pre.QuantileSmoother():
        assert not transformer.fit_transform(X, sample_weight=w).any()
