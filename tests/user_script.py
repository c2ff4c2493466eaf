"""A user's program. `make lint` checks its types, and test_editors.py that they are true."""

import datetime
import decimal
from typing import assert_type

import dask.array as da
import numpy as np
import polars as pl
import xarray as xr
from numpy.typing import NDArray

import wqe
from wqe.preprocessing import QuantileSmoother, WeightedRobustScaler

Array = NDArray[np.float64]

gaps = [1.0, None, 4.0]
days = [datetime.datetime(2024, 1, day) for day in (1, 2, 4)]
matrix = np.array([[1.0, 2.0], [3.0, 5.0], [4.0, 9.0]])
frame = pl.DataFrame({"k": ["a", "a", "b"], "x": gaps, "w": [0.5, 1, 2]})
chunked: da.Array = da.ones(5)
grid = xr.DataArray(matrix, dims=["time", "place"])

assert_type(wqe.quantile(gaps, 0.5, [1, None, 2]), np.float64)
assert_type(wqe.quantile(frame["x"], 1, frame["w"], method="hd", n_jobs=2), np.float64)
assert_type(wqe.quantile(gaps, [0.25, 0.75]), Array)
assert_type(wqe.quantile(matrix, 0.5, axis=0), Array)
assert_type(wqe.quantile(grid, [0.1, 0.9], dim="time"), xr.DataArray)

assert_type(wqe.median([decimal.Decimal(1), None], ess="sum"), np.float64)
assert_type(wqe.median(matrix), np.float64)
assert_type(wqe.median(matrix, keepdims=True), Array)
assert_type(wqe.median(grid), np.float64)
assert_type(wqe.median(grid, dim="place"), xr.DataArray)
assert_type(wqe.midsummary(matrix, 0.1, axis=1), Array)
assert_type(wqe.mad(gaps, scale="normal"), np.float64)
assert_type(wqe.qad(grid, 0.9, dim="time"), xr.DataArray)
assert_type(wqe.standard_error(matrix, 0.5), np.float64)
assert_type(wqe.mixture_quantile([gaps, [5, 6]], [0.5], [1, 1]), Array)

assert_type(wqe.smooth(gaps, half_life=datetime.timedelta(days=2), times=days), Array)
assert_type(wqe.smooth(matrix, ["median", wqe.QAD(0.5), 0.9], half_life=3), Array)
assert_type(wqe.smooth(frame["x"], half_life=3, by=frame["k"]), Array)
wqe.smooth(chunked, half_life=2).compute()
assert_type(wqe.decay_weights(days, "1D"), Array)
assert_type(wqe.prediction_interval(gaps, [1, 2, 3], times=days).low, Array)

assert_type(wqe.rank(gaps, by=["a", "a", "b"]), Array)
assert_type(wqe.rank(gaps, at=2.5), np.float64)
assert_type(wqe.summarize(frame, "x", ["median", 0.9], weights="w", by="k"), pl.DataFrame)

wqe.RunningQuantile(half_life="1D").extend(gaps, days)
assert_type(WeightedRobustScaler().fit(matrix, sample_weight=frame["w"]), WeightedRobustScaler)
assert_type(QuantileSmoother(half_life=[2, 5]).fit(matrix), QuantileSmoother)


def mistakes() -> None:
    """mypy reports an `ignore` that is not needed, so it must refuse each of these."""
    wqe.median(gaps, methd="hd")  # type: ignore[call-overload]
    wqe.quantile(gaps, 0.5, ess="count")  # type: ignore[call-overload]
    wqe.smooth(gaps)  # type: ignore[call-overload]
    wqe.median(gaps).upper()  # type: ignore[attr-defined]
