"""Whole weights get a warning where, and only where, reading them as importance misleads."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import wqe

X, COUNTS = np.array([10.0, 20, 1000]), np.array([900.0, 80, 20])


def on_a_grid(x, q, w, **options):
    grid = xr.DataArray(x, dims="row").chunk()
    return wqe.quantile(grid, q, w, dim="row", **options).compute(scheduler="sync")


def among_many_rows(x, q, w, **options):
    return wqe.quantile(np.pad(x, (0, 20_000)), q, np.pad(w, (0, 20_000)), **options)


CALLS = {
    "short": wqe.quantile,
    "lists": lambda x, q, w, **o: wqe.quantile(list(x), [0.5, q], list(w), **o)[1],
    "float32": lambda x, q, w, **o: wqe.quantile(x, q, w.astype(np.float32), **o),
    "long": among_many_rows,
    "lanes": lambda x, q, w, **o: wqe.quantile([x] * 9, q, w, axis=1, **o)[8],
    "dask": lambda x, q, w, **o: wqe.quantile(da.from_array(x, 2), q, da.from_array(w, 2), **o),
    "grid": on_a_grid,
    "grouped": lambda x, q, w, **o: wqe.grouped(x, [0, 0, 0], q, weights=w, **o)[1][0],
    "coefficients": lambda x, q, w, **o: wqe.coefficients(x, q, w, **o) @ x,
    "summarize": lambda x, q, w, **o: wqe.summarize(
        pd.DataFrame({"x": x, "w": w}), "x", q, weights="w", **o
    ).iloc[0, 0],
}
each_call = pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)


@each_call
def test_a_tail_that_counts_would_resolve_warns_and_both_remedies_work(call):
    with pytest.warns(UserWarning, match="whole numbers.*ess='sum'.*ess='kish'") as caught:
        blurred = call(X, 0.99, COUNTS)
    assert len(caught) == 1
    assert round(float(blurred)) == 33
    assert call(X, 0.99, COUNTS, ess="kish") == blurred
    assert call(X, 0.99, COUNTS, ess="sum") == 1000


@each_call
def test_central_levels_and_fractional_weights_are_quiet(call):
    for q in 0.25, 0.5, 0.75:
        assert 10 <= call(X, q, COUNTS) < 34
    assert round(float(call(X, 0.99, COUNTS + 0.125))) == 33
    assert call(X, 0.99, np.ones(3)) == pytest.approx(np.quantile(X, 0.99), rel=1e-14, abs=0)


@pytest.mark.parametrize(
    "call",
    [
        lambda **o: wqe.quantile(X, 0.01, COUNTS[::-1], method="hd", **o),
        lambda **o: wqe.idr(X, COUNTS, **o),
        lambda **o: wqe.standard_error(X, 0.99, COUNTS, interval="maritz-jarrett", **o),
        lambda **o: wqe.boxplot_stats(X, COUNTS, whis=(1, 99), **o)[0]["whishi"],
    ],
)
def test_other_statistics_of_a_tail_warn_too(call):
    with pytest.warns(UserWarning, match="whole numbers"):
        blurred = call()
    assert call(ess="kish") == blurred


def test_survey_weights_that_are_whole_and_steps_are_quiet():
    rng = np.random.default_rng(0)
    x, w = rng.normal(size=2000), rng.integers(50, 500, 2000)
    assert 2 < wqe.quantile(x, 0.99, w) < 2.7
    assert wqe.quantile(X, 0.99, COUNTS, method="inverted_cdf") == 1000
    assert wqe.mixture_quantile([[1.0], [9.0]], 0.99, [900, 100]) < 9
