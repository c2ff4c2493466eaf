"""Labels are used, or checked."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline

import wqe
from tests.assertions import assert_close
from tests.preprocessing.test_common import ALL, each
from wqe.preprocessing import WeightedQuantileEncoder


@pytest.fixture
def grid():
    values = np.random.default_rng(0).normal(size=(4, 4, 4))
    return xr.DataArray(values, {"time": range(4), "lat": [0, 20, 40, 60], "lon": list("abcd")})


def test_weights_follow_their_coordinate():
    x = xr.DataArray([1.0, 10], {"lat": [0, 60]}, "lat")
    found = wqe.median(x, xr.DataArray([1.0, 2], {"lat": [60, 0]}, "lat"))
    assert_close(found, 2.8, rtol=1e-15, atol=0)


@pytest.mark.parametrize("dims", [["lat"], ["lon", "lat"], ["lon", "time", "lat"]])
@pytest.mark.parametrize("over", [["lat"], ["lon", "lat"], ["time", "lat", "lon"]])
def test_weights_are_matched_as_xarray_matches_them(grid, dims, over):
    rng = np.random.default_rng(1)
    weights = xr.DataArray(rng.random([4] * len(dims)), {d: grid[d] for d in dims}, dims)
    weights, x = weights.isel(lat=[2, 0, 3, 1]), grid.isel(lat=[0, 1, 3])
    expected = x.weighted(weights.sel(lat=x.lat)).quantile(0.3, dim=over)
    found = wqe.quantile(x, 0.3, weights, axis=x.get_axis_num(over))
    assert_close(found, expected, rtol=1e-12, atol=0)


def test_keys_times_and_targets_follow_their_coordinate(grid):
    x = grid[:, :, 0]
    others = [x.time * 0 + row for row in ([1, 2, 3, 9], [0, 1, 1, 1], [5, 0, 7, 1])]
    for call in (
        lambda w, by, t: wqe.smooth(x, weights=w, by=[by, by], times=t, half_life=2),
        lambda w, by, t: wqe.grouped(x, by, weights=w).values,
        lambda w, by, t: WeightedQuantileEncoder(smooth=0).fit(x > 0, t, w).encodings_[0],
    ):
        assert_array_equal(call(*(a[::-1] for a in others)), call(*(a.data for a in others)))


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (xr.DataArray([1, 2, 3, 4], dims="height"), "has the dimension 'height'"),
        (xr.DataArray([1, 2, 3, 4], {"lat": [0, 20, 40, 61]}), "no entry for 60"),
        (xr.DataArray([1, 2, 3, 4], {"lat": [0, 20, 20, 60]}), "repeats a coordinate"),
        (
            xr.DataArray([1, 2, 3, 4], {"band": ("lat", list("zyxw"))}, "lat"),
            "coordinate 'band'",
        ),
        (pd.Series([1, 2, 3, 4], [60, 40, 20, 0]), "different indexes"),
    ],
)
def test_weights_that_cannot_be_matched_are_refused(grid, weights, message):
    x = grid.assign_coords(band=("lat", list("wxyz")))
    with pytest.raises(ValueError, match=f"{message}.*pass weights.to_numpy"):
        wqe.median(x, weights, axis=1)
    expected = wqe.median(x.data, [1, 2, 3, 4], axis=1)
    for unlabelled in weights.to_numpy(), pd.Series(weights.to_numpy()):
        assert_array_equal(wqe.median(x, unlabelled, axis=1), expected)


def test_other_arguments_must_agree_where_x_has_no_labels():
    up, down = pd.Series([1, 2]), pd.Series([1, 2], [1, 0])
    with pytest.raises(ValueError, match=r"by\[0\] and by\[1\] have different"):
        wqe.grouped([1, 2], [up, down])
    with pytest.raises(ValueError, match="times and weights have different"):
        wqe.smooth([1, 2], times=up, weights=down, half_life=1)
    with pytest.raises(ValueError, match="y and sample_weight have different"):
        WeightedQuantileEncoder().fit(pd.DataFrame([0, 0]), up, down)
    with pytest.raises(ValueError, match="samples and proportions have different"):
        wqe.mixture_quantile(pd.Series([[1], [2]]), 0.5, down)


def test_an_invented_index_pairs_by_position():
    pipeline = make_pipeline(SimpleImputer(), WeightedQuantileEncoder(smooth=0, cv=2))
    y = pd.Series([1.0, 3, 10, 30], [3, 2, 1, 0])
    pipeline.set_output(transform="pandas").fit(np.array([[0.0], [0], [1], [1]]), y)
    assert_array_equal(pipeline[-1].encodings_[0], [2, 20])


def record_batch(columns):
    return pa.RecordBatch.from_pydict(columns)


@each(ALL)
@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table, record_batch])
def test_names_and_float32_carry_through_every_frame(transformer, frame):
    a, b = np.random.default_rng(2).random((2, 30), np.float32)
    fitted = clone(transformer).fit(frame({"a": a, "b": b}), a - b)
    assert fitted.feature_names_in_.tolist() == ["a", "b"]
    assert fitted.transform(frame({"a": a, "b": b})).dtype == np.float32
    assert fitted.transform(frame({"a": a, "b": b.astype(float)})).dtype == np.float64
    with pytest.raises(ValueError, match="feature names should match"):
        fitted.transform(frame({"b": b, "a": a}))


@pytest.mark.parametrize("chunked", [False, True])
@pytest.mark.parametrize(
    ("x", "weights"),
    [
        (pd.Series([1.0, 10, 20]), pd.Series([1.0])),
        (pd.Series([1.0, 10], [0, 60]), xr.DataArray([1.0, 2], {"lat": [60, 0]}, "lat")),
        (pd.DataFrame({"a": [1, 2], "b": [3, 4]}), pl.DataFrame({"b": [1, 2], "a": [2, 1]})),
    ],
)
def test_labels_are_checked_across_libraries_and_on_dask(x, weights, chunked):
    with pytest.raises(ValueError, match=r"different (indexes|orders)"):
        wqe.median(dd.from_pandas(x, 1) if chunked else x, weights, axis=None)


def test_the_groups_of_an_encoder_must_agree_with_its_target():
    y = pd.Series([1.0, 2, 3, 4], list("abcd"))
    with pytest.raises(ValueError, match="y and groups have different"):
        WeightedQuantileEncoder(cv=2).fit_transform(pd.DataFrame([0] * 4), y, groups=y[::-1])
