"""With `dim`, a DataArray gives what xarray's weighted quantile gives."""

import dask
import numpy as np
import pytest
import xarray as xr

import wqe
from tests.catalogue import NAMES
from tests.samples.test_dask import never


@pytest.fixture
def grid():
    values = np.random.default_rng(0).normal(size=(5, 6, 7))
    values[0, 1] = np.nan
    coordinates = {
        "time": np.arange(5).astype("M8[D]").astype("M8[ns]"),
        "lat": np.linspace(-75, 75, 6),
        "region": (("lat", "lon"), np.arange(42).reshape(6, 7)),
        "height": 2,
    }
    return xr.DataArray(values, coordinates, ("time", "lat", "lon"), "heat")


def area(grid):
    return np.cos(np.deg2rad(grid.lat))


def assert_same(found, expected):
    xr.testing.assert_allclose(found, expected, rtol=0, atol=1e-13)


@pytest.mark.parametrize("q", [0.3, [0.9, 0.1]])
@pytest.mark.parametrize("dim", ["lat", "time", ("lon", "lat"), ["time", "lat", "lon"], ...])
@pytest.mark.parametrize("chunks", [None, {"time": 2}, {"lat": 4, "lon": 3}])
def test_equals_xarray(grid, q, dim, chunks):
    expected = grid.weighted(area(grid)).quantile(q, dim=None if dim is ... else dim)
    with dask.config.set(scheduler=never):
        found = wqe.quantile(
            grid.chunk(chunks) if chunks else grid, q, area(grid)[::-1], dim=dim
        )
    assert dask.is_dask_collection(found) == bool(chunks)
    assert found.name == "heat"
    assert_same(found.compute(), expected)


@pytest.mark.parametrize("name", NAMES)
def test_the_statistics_have_no_quantile_coordinate(grid, name):
    function = getattr(wqe, name)
    for x, weights in (
        (grid, area(grid)),
        (grid, area(grid).chunk(2)),
        (grid.chunk(3), area(grid).data),
        (grid, area(grid).chunk(2).data),
    ):
        found = function(x, weights=weights, dim="lat", keepdims=True, method="hd")
        expected = function(
            grid.data, weights=area(grid).data, axis=1, keepdims=True, method="hd"
        )
        assert (found.dims, set(found.coords)) == (grid.dims, {"time", "height"})
        np.testing.assert_array_equal(found, expected)


def test_a_block_without_weight_is_only_empty(grid):
    weights = (grid.time > grid.time[1]) * area(grid)
    with pytest.warns(RuntimeWarning, match="no usable"):
        found = wqe.median(grid.chunk(time=2), weights, dim=["lat", "lon"]).compute(
            scheduler="sync"
        )
    assert np.isnan(found).data.tolist() == [True, True, False, False, False]
    for bad in weights * 0, -weights, -area(grid).chunk():
        with pytest.raises(ValueError, match="weights"):
            wqe.median(grid.chunk(time=2), bad, dim="lat").compute()


def test_durations_stay_durations():
    x = xr.DataArray(np.array([[1, 2], [3, 9]], "m8[s]").astype("m8[ns]"), dims=("a", "b"))
    for data in x, x.chunk(1):
        np.testing.assert_array_equal(
            wqe.median(data, dim="b"), np.array([1500, 6000], "m8[ms]")
        )


def test_bad_dimensions(grid):
    for arguments, message in [
        ({"dim": "level"}, r"among \('time', 'lat', 'lon'\)"),
        ({"dim": ["lat", "lat"]}, "different dimensions"),
        ({"dim": "lat", "axis": 0}, "give only one"),
    ]:
        with pytest.raises(ValueError, match=message):
            wqe.median(grid, **arguments)
    with pytest.raises(TypeError, match="use axis"):
        wqe.median(grid.data, dim="lat")
    twice = wqe.quantile(grid, [0.1, 0.9], dim="lat")
    with pytest.raises(ValueError, match="rename it"):
        wqe.quantile(twice, [0.1, 0.9], dim="lon")
    assert wqe.quantile(twice.rename(quantile="q"), [0.1, 0.9], dim="lon").shape == (2, 2, 5)


def test_a_quantile_of_quantiles_is_labelled_or_refused_as_in_xarray():
    grid = xr.DataArray(np.arange(12.0).reshape(4, 3) ** 2, dims=["t", "lat"])
    for q in 0.5, [0.2, 0.5]:
        with pytest.raises(ValueError, match="named 'quantile' already"):
            wqe.quantile(wqe.quantile(grid, [0.1, 0.9], dim="t"), q, dim="lat")
        found = wqe.quantile(wqe.quantile(grid, 0.1, dim="t"), q, dim="lat")
        expected = grid.quantile(0.1, "t", skipna=False).quantile(q, "lat", skipna=False)
        xr.testing.assert_allclose(found, expected, rtol=1e-14, atol=0)


def test_a_dataset_and_a_group_by_are_told_to_use_map():
    grid = xr.DataArray(np.arange(4.0), {"k": ("t", [0, 0, 1, 1])}, "t")
    for parts in grid.to_dataset(name="x"), grid.groupby("k"):
        with pytest.raises(TypeError, match=r"x\.map\(wqe.median, dim=dim\)"):
            wqe.median(parts, dim="t")
        xr.testing.assert_equal(parts.map(wqe.median, dim="t"), parts.median("t", skipna=False))
