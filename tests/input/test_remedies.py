"""Every remedy that a message suggests works."""

import datetime
import re
import sys
from functools import partial

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse
import xarray as xr
from numpy.testing import assert_array_equal
from sklearn.model_selection import TimeSeriesSplit

import wqe
from tests.input.containers import CONTAINERS, GAPS, RANKS, arrow_column, as_frame
from wqe import preprocessing as pre


def suggested(call, after):
    """The code that follows these words in the call's error."""
    with pytest.raises((TypeError, ValueError)) as caught:
        call()
    return re.search(f"{after} ([^;]*)", str(caught.value))[1]


def converted(call, **names):
    names |= {"np": np, "pd": pd}
    try:
        return eval(suggested(call, "as with"), names)
    except (TypeError, ValueError):
        return eval(suggested(call, "cannot convert them, use"), names)


@pytest.mark.filterwarnings("ignore:no explicit representation of timezones")
@pytest.mark.parametrize(
    "container",
    [
        "list",
        "numpy",
        "masked",
        "xarray",
        "pandas",
        "pandas Arrow",
        "pandas categorical",
        "polars",
        "arrow",
    ],
)
@pytest.mark.parametrize("kind", ["seconds", "zoned", "date", "duration", "text"])
def test_conversions_to_numbers_keep_the_gaps(container, kind):
    column = arrow_column("int8" if kind == "text" else kind, "null")
    x = CONTAINERS[container](column.cast("string") if kind == "text" else column)
    step = {"text": 1, "date": 86400}.get(kind, 1800)
    expected = wqe.iqr(np.where(GAPS, np.nan, RANKS)) * step
    assert wqe.iqr(converted(lambda: wqe.coefficients(x, 0.5), x=x)) == expected
    if container in ("pandas", "polars", "arrow"):
        X = as_frame(x, other=RANKS)
        for transformer in pre.WeightedRobustScaler(), pre.QuantileSmoother():
            assert wqe.iqr(converted(partial(transformer.fit, X), X=X)) == expected


@pytest.mark.parametrize(
    ("x", "after", "expected"),
    [
        ([3 + 4j], "as with", 5),
        (pd.Series(pd.PeriodIndex(["1970-03", None], freq="M")), "as with", 2),
        (scipy.sparse.eye(1), "pass", 1),
        (pl.LazyFrame({"a": [7]}), "pass", 7),
    ],
)
def test_other_conversions(x, after, expected):
    assert (
        wqe.median(eval(suggested(lambda: wqe.median(x), after), {"np": np, "x": x}))
        == expected
    )


SQUARE = pd.DataFrame([[1.0, 2], [4, 8]], ["a", "b"], ["c", "d"])


@pytest.mark.parametrize(
    ("x", "aligned", "turn", "axis"),
    [
        (SQUARE.c, SQUARE.d, lambda w: w[::-1], 0),
        (SQUARE, SQUARE.d, lambda w: w[::-1], 0),
        (SQUARE, SQUARE.loc["a"], lambda w: w[::-1], 1),
        (SQUARE, SQUARE, lambda w: w[::-1], 1),
        (SQUARE, SQUARE, lambda w: w[["d", "c"]], 1),
    ],
)
def test_pairing_by_label_and_by_position(x, aligned, turn, axis):
    weights = turn(aligned)
    for how, meant in ("label", aligned), ("position", weights):
        code = suggested(lambda: wqe.median(x, weights, axis=axis), f"by {how}, pass")
        found = wqe.median(x, eval(code, {"x": x, "weights": weights}), axis=axis)
        assert_array_equal(found, wqe.median(x, meant.to_numpy(), axis=axis))


@pytest.mark.parametrize("index", [["a", "a"], ["a", "z"]])
def test_pairing_by_label_is_not_suggested_where_it_would_fail(index):
    with pytest.raises(ValueError, match="indexes; to pair them by position"):
        wqe.median(SQUARE.c, pd.Series([1, 2], index))


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table])
def test_columns_in_another_order(frame):
    x, weights = pl.DataFrame({"a": [1], "b": [9]}), frame({"b": [0], "a": [1]})
    code = suggested(lambda: wqe.median(x, weights, axis=None), "pass")
    assert wqe.median(x, eval(code, {"weights": weights}), axis=None) == 1


DAYS = pd.date_range("2020", periods=2)
GRID = da.ones((2, 4), chunks=2)
RAGGED = GRID[:, GRID[0] > 0]
SPARSE = scipy.sparse.eye(3, format="csr")
GAPPY = np.array([[1.0], [np.nan], [3]])
STEPS = np.array([[0.0], [0], [0], [0], [1], [2]])


def updated(*times, **settings):
    running = wqe.RunningQuantile(half_life=1, **settings)
    return [running.update(1, time) for time in times]


def round_trip(imputer):
    return imputer.inverse_transform(imputer.fit_transform(GAPPY))


# The words of a remedy: a call that gets them, and then calls that follow them.
REMEDIES = {
    "transpose x, or apply": (
        lambda: wqe.median(GRID, axis=1),
        lambda: wqe.median(GRID.T, axis=0),
        lambda: (
            GRID.rechunk({1: -1})
            .map_blocks(wqe.median, axis=1, drop_axis=1, dtype=float)
            .compute()
        ),
    ),
    "compute_chunk_sizes": (
        lambda: wqe.median(RAGGED),
        lambda: wqe.median(RAGGED.copy().compute_chunk_sizes()),
    ),
    r"call \.compute": (
        lambda: wqe.coefficients(GRID, 0.5),
        lambda: wqe.coefficients(GRID.compute(), 0.5),
    ),
    "not this Array; call": (
        lambda: wqe.median(GRID.sum()),
        lambda: wqe.median(GRID.sum().compute()),
    ),
    "sort the rows by time": (
        lambda: wqe.smooth(GRID[0], times=[3, 4, 1, 2], half_life=1).compute(),
        lambda: wqe.smooth(GRID[0], times=[1, 2, 3, 4], half_life=1).compute(),
    ),
    "one of its variables": (
        lambda: wqe.median(xr.Dataset({"a": ("k", [1])})),
        lambda: wqe.median(xr.Dataset({"a": ("k", [1])})["a"]),
    ),
    r"use wqe\.summarize": (
        lambda: wqe.median(pl.col("a")),
        lambda: wqe.summarize(pl.DataFrame({"a": [1]}), "a", by="a").to_numpy(),
    ),
    "convert it to numbers": (
        lambda: wqe.median(pl.Series([[1]])),
        lambda: wqe.median(pl.Series([[1]]).list.first()),
    ),
    "drop that row or fill": (
        lambda: wqe.decay_weights([1, None], 1),
        lambda: wqe.decay_weights([1], 1),
    ),
    "use one kind": (
        lambda: wqe.decay_weights([1, DAYS[0]], 1),
        lambda: wqe.decay_weights([1, 2], 1),
    ),
    "pandas.to_datetime": (
        lambda: wqe.decay_weights(["2020-01-01"], "1D"),
        *(
            lambda c=c: wqe.decay_weights(pd.to_datetime(c(["2020-01-01"])), "1D")
            for c in (list, pd.Series)
        ),
    ),
    "such as '12h' or a timedelta": (
        lambda: wqe.decay_weights(DAYS.to_period(), 1),
        lambda: wqe.decay_weights(DAYS.to_period(), "12h"),
        lambda: wqe.decay_weights(DAYS.to_period(), datetime.timedelta(1)),
    ),
    "such as '1.5h', '30D'": (
        lambda: wqe.decay_weights(DAYS, "P1M"),
        lambda: wqe.decay_weights(DAYS, "1.5h") + wqe.decay_weights(DAYS, "30D"),
    ),
    "give datetimes, which a transformer finds in its time_column, or a number": (
        lambda: pre.WeightedRobustScaler(half_life="1D").fit([[1]]),
        lambda: pre.WeightedRobustScaler(half_life="1D", time_column=0).fit_transform(
            [[DAYS[0], 1]]
        ),
    ),
    "give datetimes, or a number": (
        lambda: wqe.decay_weights([1], "1D"),
        lambda: wqe.decay_weights(DAYS, "1D") + wqe.decay_weights([1], 1),
    ),
    "pass late='accept'": (
        lambda: updated(2, 1),
        lambda: updated(2, 1, late="accept"),
    ),
    "such as 0.95": (
        lambda: wqe.confidence_interval([1, 2], 0.5, confidence=95),
        lambda: wqe.confidence_interval(range(9), 0.5, confidence=0.95),
    ),
    "so leave it out": (
        lambda: wqe.standard_error([1, 2], 0.5, method=max, interval="maritz-jarrett"),
        lambda: wqe.standard_error([1, 2], 0.5, interval="maritz-jarrett"),
    ),
    "use 'hf', 'hd' or 'thd'": (
        lambda: wqe.smooth([1], half_life=1, method=max),
        lambda: [wqe.smooth([1], half_life=1, method=m) for m in ("hf", "hd", "thd")],
    ),
    "use 0.5": (lambda: wqe.quantile([1], 50), lambda: wqe.quantile([1], 0.5)),
    "set its proportion to 0": (
        lambda: wqe.mixture_quantile([[1], []], 0.5, [1, 1]),
        lambda: wqe.mixture_quantile([[1], []], 0.5, [1, 0]),
    ),
    "distinct probabilities inside": (
        lambda: wqe.qad([1, 2], 1, scale="normal"),
        lambda: wqe.qad([1, 2], 0.9, scale="normal"),
    ),
    "use 'omit'": (
        lambda: wqe.median(GAPPY, nan_policy="raise"),
        lambda: wqe.median(GAPPY, nan_policy="omit"),
    ),
    "multiply them by the number of rows that they stand for, or pass ess='kish'": (
        lambda: wqe.median([1, 2], [0.5, 0.5], ess="sum"),
        lambda: (
            wqe.median([1, 2], [5, 5], ess="sum") + wqe.median([1, 2], [0.5, 0.5], ess="kish")
        ),
    ),
    r"such as \(25.0, 75.0\)": (
        lambda: pre.WeightedWinsorizer(quantile_range=5).fit(GAPPY).lower_,
        lambda: pre.WeightedWinsorizer(quantile_range=(25.0, 75.0)).fit(GAPPY).lower_,
    ),
    "such as 'iqr' or 'mad'": (
        lambda: pre.WeightedRobustScaler(scale=0.5, unit_variance=True).fit(GAPPY),
        lambda: [
            pre.WeightedRobustScaler(scale=s, unit_variance=True).fit(GAPPY).scale_
            for s in ("iqr", "mad")
        ],
    ),
    "with_centering=False, or X.toarray": (
        lambda: pre.WeightedRobustScaler().fit(SPARSE),
        lambda: pre.WeightedRobustScaler(with_centering=False).fit(SPARSE).scale_,
        lambda: pre.WeightedRobustScaler().fit(SPARSE.toarray()).scale_,
    ),
    "replace them with NaN, or clip": (
        lambda: pre.WeightedRobustScaler().fit([[1], [np.inf]]),
        lambda: [pre.WeightedRobustScaler().fit([[1], [x]]).scale_ for x in (np.nan, 9)],
    ),
    "keep_empty_features=True": (
        lambda: pre.WeightedQuantileImputer().fit_transform([[np.nan]]),
        lambda: pre.WeightedQuantileImputer(keep_empty_features=True).fit_transform([[np.nan]]),
    ),
    "needs add_indicator=True": (
        lambda: round_trip(pre.WeightedQuantileImputer()),
        lambda: round_trip(pre.WeightedQuantileImputer(add_indicator=True))[0],
    ),
    "a lower n_bins": (
        lambda: pre.WeightedQuantileDiscretizer(6).fit(np.r_[STEPS, STEPS + 5]),
        lambda: pre.WeightedQuantileDiscretizer(2).fit(np.r_[STEPS, STEPS + 5]).n_bins_,
    ),
    "lower n_bins$": (
        lambda: pre.WeightedQuantileDiscretizer(10**13).fit([[1], [2]]),
        lambda: pre.WeightedQuantileDiscretizer(10).fit([[1], [2]]).n_bins_,
    ),
    "leave cv out and give a half_life": (
        lambda: pre.WeightedQuantileEncoder(cv=TimeSeriesSplit(2)).fit_transform(
            STEPS * 0, range(6)
        ),
        lambda: pre.WeightedQuantileEncoder(half_life=2).fit_transform(STEPS * 0, range(6))[1:],
    ),
    "pass only later rows, or call fit": (
        lambda: pre.QuantileSmoother(time_column=0).fit([[2, 1]]).partial_fit([[1, 1]]),
        lambda: (
            pre.QuantileSmoother(time_column=0)
            .fit([[2, 1]])
            .partial_fit([[3, 1]])
            .n_samples_seen_
        ),
        lambda: pre.QuantileSmoother(time_column=0).fit([[2, 1]]).fit([[1, 1]]).n_samples_seen_,
    ),
}


@pytest.mark.parametrize("words", REMEDIES)
def test_remedies_in_words(words):
    failing, *remedies = REMEDIES[words]
    with pytest.raises((TypeError, ValueError, MemoryError, Warning), match=words):
        failing()
    for remedy in remedies:
        assert np.isfinite(remedy()).all()


def test_a_timedelta_needs_no_pandas(monkeypatch):
    days = DAYS.to_numpy()
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ValueError, match=r"pass a datetime\.timedelta"):
        wqe.decay_weights(days, "1D")
    assert wqe.decay_weights(days, datetime.timedelta(1)).tolist() == [0.5, 1]
