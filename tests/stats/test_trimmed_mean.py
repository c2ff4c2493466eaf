"""`trimmed_mean`, and `TrimmedMean` wherever a statistic goes."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from scipy import stats
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import wqe
from tests.assertions import assert_close
from wqe import preprocessing as pre

X, W = np.random.default_rng(0).lognormal(size=(2, 200, 3))
TENTH = wqe.TrimmedMean(0.1, 0.9)


def test_it_is_scipys_trimmed_mean_and_numpys_average():
    for cut in 0, 0.1, 0.25, 0.495:
        assert_close(
            wqe.trimmed_mean(X, cut, 1 - cut, axis=0),
            stats.trim_mean(X, cut),
            rtol=1e-14,
            atol=0,
        )
    assert_close(wqe.trimmed_mean(X, 0, 1, W, axis=1), np.average(X, 1, W), rtol=1e-14, atol=0)


def test_a_row_that_a_cut_crosses_counts_by_its_part_inside():
    found = wqe.trimmed_mean([40, np.nan, 10, 20], 0.25, 0.9, [2, 5, 4, 4])
    assert_close(found, (1.5 * 10 + 4 * 20 + 1 * 40) / 6.5, rtol=1e-15, atol=0)


def test_counts_are_repeated_rows_and_the_fifths_add_up():
    counts, edges = np.arange(200) % 4, np.linspace(0, 1, 6)
    fifths = [wqe.trimmed_mean(X[:, 0], *edges[k : k + 2], counts) for k in range(5)]
    expected = np.sort(X[:, 0].repeat(counts)).reshape(5, -1).mean(axis=1)
    assert_close(fifths, expected, rtol=1e-14, atol=0)


def test_labels_durations_missing_values_and_an_own_cdf():
    expected = stats.trim_mean(X, 0.1)
    for data in X, da.from_array(X, (200, 1)):
        found = wqe.trimmed_mean(xr.DataArray(data, dims=["t", "k"]), 0.1, 0.9, dim="t")
        assert found.dims == ("k",)
        assert_close(found, expected, rtol=1e-14, atol=0)
    x, w = pd.Series(X[:, 0]), pd.Series(W[:, 0])
    with pytest.raises(ValueError, match="different indexes"):
        wqe.trimmed_mean(x, 0.1, 0.9, w[::-1])
    assert wqe.trimmed_mean(np.array([1, 2, 6], "m8[s]"), 0, 1) == np.timedelta64(3, "s")
    assert np.isnan(wqe.trimmed_mean([1, np.nan], 0, 1, nan_policy="propagate"))
    with pytest.warns(RuntimeWarning):
        assert np.isnan(wqe.trimmed_mean([np.nan], 0, 1))
    own = wqe.grouped(X, [0] * 200, [TENTH, "mad", 0.3], method=lambda t, n, q: t).values[:, 0]
    assert_close(own[[0, 2]], [expected, X.mean(axis=0)], rtol=1e-13, atol=0)


@pytest.mark.parametrize("cuts", [(0.1, 0.1), (0.9, 0.1)])
def test_cuts_with_nothing_between_them_point_to_quantile(cuts):
    for call in wqe.TrimmedMean, lambda *cuts: wqe.trimmed_mean(X, *cuts):
        with pytest.raises(ValueError, match=r"such as 0.1 and 0.9.*wqe.quantile"):
            call(*cuts)
    with pytest.raises(ValueError, match="high"):
        wqe.TrimmedMean(0.1, 90)


def test_it_has_no_interval():
    with pytest.raises(
        ValueError, match=r"confidence is for quantiles, and mean0\.1_0\.9 is not"
    ):
        wqe.summarize(pd.DataFrame({"x": X[:, 0]}), "x", statistics=TENTH, confidence=0.9)
    for function in wqe.confidence_interval, wqe.standard_error, wqe.quantile:
        with pytest.raises(TypeError, match="q must hold probabilities, not TrimmedMean"):
            function(X, TENTH)


def test_a_far_tail_needs_a_half_life_as_its_quantile_does():
    with pytest.warns(UserWarning, match="too short for the level 0.999"):
        wqe.smooth(X[:, 0], wqe.TrimmedMean(0.999, 1), half_life=20)
    wqe.smooth(X[:, 0], wqe.TrimmedMean(0.001, 0.999), half_life=20)


def test_it_goes_into_frames_and_transformers():
    frame = pd.DataFrame({"k": np.arange(200) % 2, "x": X[:, 0]})
    expected = [stats.trim_mean(X[k::2, 0], 0.1) for k in range(2)]
    options = {"group_column": "k", "smooth": 0}
    encoder = pre.WeightedQuantileEncoder([TENTH], smooth=0).fit(frame[["k"]], frame.x)
    smoother = pre.QuantileSmoother(TENTH, half_life=np.inf, group_column="k")
    for found in (
        wqe.summarize(frame, "x", by="k", statistics=[TENTH, 0.5]).filter(like="mean0.1_0.9"),
        pre.WeightedQuantileImputer(statistic=TENTH, **options).fit(frame).group_statistics_,
        pre.WeightedRobustScaler(center=TENTH, **options).fit(frame).group_center_,
        pickle.loads(pickle.dumps(encoder)).encodings_,
        smoother.fit_transform(frame)[-2:],
    ):
        assert_close(np.ravel(found), expected, rtol=1e-13, atol=0)
    assert_array_equal(encoder.get_feature_names_out(), ["k_mean0.1_0.9"])
    assert_array_equal(smoother.get_feature_names_out(), ["x_mean0.1_0.9"])
    assert smoother.score(frame) < 0


def test_a_search_finds_it_where_medians_tie():
    rng, keys = np.random.default_rng(0), np.arange(3000) % 10
    y = (rng.random(3000) < keys / 30) * rng.lognormal(size=3000) + rng.random(3000) / 1e3
    model = make_pipeline(pre.WeightedQuantileEncoder(random_state=0), LinearRegression())
    grid = {"weightedquantileencoder__statistics": [0.01, wqe.TrimmedMean(0, 0.99)]}
    assert GridSearchCV(model, grid).fit(keys[:, None], y).best_index_ == 1
