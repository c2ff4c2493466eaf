"""Recency by a column of times, in each transformer whose `half_life` fades the rows."""

import pickle

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse
from numpy.testing import assert_array_equal
from sklearn.base import clone

from tests.assertions import assert_close
from tests.preprocessing.test_common import COLUMNWISE, ORDERLESS, each
from wqe.preprocessing import (
    WeightedQuantileDiscretizer,
    WeightedQuantileEncoder,
    WeightedQuantileImputer,
    WeightedQuantileTransformer,
    WeightedRobustScaler,
)

RNG = np.random.default_rng(0)
DAYS = RNG.integers(0, 90, 200)
VALUES = pd.DataFrame({"a": RNG.normal(DAYS / 30), "b": RNG.integers(0, 30, 200) * 1.0})
FRAME = VALUES.assign(when=pd.Timestamp("2024") + pd.to_timedelta(DAYS, "D"))[
    ["a", "when", "b"]
]
# The latest day is among those that are lost, and so is a whole chunk of Dask's.
LOST = (np.arange(200) < 60) | (DAYS.max() == DAYS)
GAPPY = FRAME.assign(when=FRAME.when.mask(LOST))
Y, WEIGHTS = RNG.normal(DAYS / 30), 1 + RNG.random(200)
DECAYED = WEIGHTS * 2 ** ((DAYS - DAYS.max()) / 30)


def take_nan(transformers):
    return [t for t in transformers if t.__sklearn_tags__().input_tags.allow_nan]


def timed(transformer, **parameters):
    return clone(transformer).set_params(
        **{"half_life": "30D", "time_column": "when"} | parameters
    )


@each(ORDERLESS)
@pytest.mark.parametrize("ess", ["kish", "sum"])
@pytest.mark.parametrize(
    ("X", "parameters"),
    [
        (FRAME, {}),
        (
            pl.from_pandas(FRAME.assign(when=FRAME.when.dt.date)),
            {"half_life": pd.Timedelta("30D")},
        ),
        (FRAME.assign(when=FRAME.when.dt.tz_localize("Asia/Tokyo")), {}),
        (FRAME.assign(when=2**62 + DAYS), {"half_life": 30}),
        (FRAME.assign(when=DAYS / 2).to_numpy(), {"half_life": 15, "time_column": 1}),
    ],
)
def test_ages_count_from_the_latest_time(transformer, ess, X, parameters):
    plain = clone(transformer).set_params(ess=ess)
    # As counts, the weights before and after decay would allow different numbers of knots.
    if ess == "sum" and hasattr(plain, "n_quantiles"):
        plain.set_params(n_quantiles=200)
    if isinstance(plain, WeightedQuantileEncoder):  # its categories decay on their own
        plain.set_params(smooth=np.inf)
    fitted = timed(plain, **parameters)
    found = fitted.fit(X, Y, WEIGHTS).transform(X)
    expected = plain.fit(VALUES, Y, DECAYED).transform(VALUES)
    assert_close(found, expected, rtol=1e-11, atol=1e-13)
    fitted = pickle.loads(pickle.dumps(fitted))
    assert_close(fitted.transform(X), plain.transform(VALUES), rtol=1e-11, atol=1e-13)
    assert_array_equal(fitted.get_feature_names_out(list(FRAME)), plain.get_feature_names_out())


@each(ORDERLESS)
def test_times_are_only_dropped_in_transform_and_without_a_half_life(transformer):
    unknown = FRAME.assign(when=pd.NaT) if take_nan([transformer]) else FRAME
    found = timed(transformer, half_life=None).fit(unknown, Y).transform(unknown)
    assert_array_equal(found, clone(transformer).fit(VALUES, Y).transform(VALUES))
    with pytest.raises(TypeError, match="time_column argument must be numbers or datetimes"):
        timed(transformer, half_life=None).fit(FRAME.assign(when="Monday"), Y)


@each([t for t in COLUMNWISE if hasattr(t, "inverse_transform")][:3])
def test_the_inverse_gives_the_columns_of_values(transformer):
    fitted, plain = (
        timed(transformer).fit(FRAME, Y, WEIGHTS),
        clone(transformer).fit(VALUES, Y, DECAYED),
    )
    out = fitted.transform(FRAME)
    expected = plain.inverse_transform(out)
    assert_close(fitted.inverse_transform(out), expected, rtol=1e-11, atol=1e-13)
    assert_close(
        fitted.inverse_transform(da.from_array(out, 70)).compute(),
        expected,
        rtol=1e-11,
        atol=1e-13,
    )


@pytest.mark.parametrize("container", [pd.DataFrame, lambda X: dd.from_pandas(X, 3)])
def test_an_absent_row_does_not_set_the_latest_time(container):
    later = pd.concat([FRAME, FRAME[:1].assign(when=pd.Timestamp("2250"))], ignore_index=True)
    scaler = timed(WeightedRobustScaler(), ess="sum")
    expected = clone(scaler).fit(FRAME, sample_weight=WEIGHTS).scale_
    found = scaler.fit(container(later), sample_weight=np.r_[WEIGHTS, 0]).scale_
    assert_close(found, expected, rtol=1e-12, atol=0)


@each(COLUMNWISE)
@pytest.mark.parametrize("weights", [None, WEIGHTS, da.from_array(WEIGHTS, 33)])
def test_dask_equals_memory(transformer, weights):
    single = FRAME.astype({"a": "f4", "b": "f4"})
    numbers = FRAME.assign(when=DAYS).to_numpy()
    for X, lazy, parameters in [
        (single, dd.from_pandas(single, 4), {}),
        (numbers, da.from_array(numbers, (70, 2)), {"half_life": 30, "time_column": 1}),
    ]:
        found = (
            timed(transformer, **parameters).fit(lazy, sample_weight=weights).transform(lazy)
        )
        w = None if weights is None else WEIGHTS
        expected = timed(transformer, **parameters).fit(X, sample_weight=w).transform(X)
        assert found.values.dtype == expected.dtype if X is single else found.dtype == float
        assert_close(found.compute(), expected, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("container", [pd.DataFrame, lambda X: dd.from_pandas(X, 3)])
def test_dated_counts_equal_repeated_rows(container):
    counts = np.arange(200) % 4
    counted = timed(WeightedQuantileTransformer(ess="sum"))
    repeated = clone(counted).fit(FRAME.loc[FRAME.index.repeat(counts)])
    counted.fit(container(FRAME), sample_weight=counts)
    assert counted.n_quantiles_ == repeated.n_quantiles_ == 300
    assert_close(counted.quantiles_, repeated.quantiles_, rtol=1e-9, atol=1e-12)


def test_sparse_input_and_groups():
    X = FRAME.assign(when=DAYS).to_numpy()
    scaler = WeightedRobustScaler(with_centering=False, half_life=30, time_column=1)
    found = scaler.fit_transform(scipy.sparse.csr_array(X)).toarray()
    assert_close(found, scaler.fit_transform(X), rtol=1e-13, atol=0)
    gaps = FRAME.assign(a=FRAME.a.mask(DAYS % 3 == 0), b=FRAME.b % 3)
    imputer = WeightedQuantileImputer(group_column="b", smooth=0)
    ages = pd.Series(DAYS).groupby(gaps.b).transform("max").to_numpy() - DAYS
    expected = imputer.fit_transform(
        gaps[["a", "b"]], sample_weight=WEIGHTS * 2 ** (-ages / 30)
    )
    found = timed(imputer).fit(gaps, sample_weight=WEIGHTS).transform(gaps)
    assert_close(found, expected, rtol=1e-12, atol=0)


@each(ORDERLESS)
@pytest.mark.parametrize(
    ("X", "parameters", "message"),
    [
        (FRAME, {"half_life": 30}, "has no unit"),
        (FRAME.assign(when=DAYS), {}, "is a duration"),
        (VALUES, {"time_column": None}, "in its time_column"),
        (FRAME, {"time_column": "day"}, "time_column must be one of"),
        (FRAME.assign(when=pd.NaT), {}, "time_column .* missing"),
        (FRAME.assign(when=np.r_[0, np.inf, np.nan, DAYS[3:]]), {}, "infinite, .* position 1"),
    ],
)
def test_bad_times(transformer, X, parameters, message):
    with pytest.raises(ValueError, match=message):
        timed(transformer, **parameters).fit(X, Y)


def in_chunks(X):
    return dd.from_pandas(X, 4)


@each(take_nan(ORDERLESS))
@pytest.mark.parametrize("weights", [None, WEIGHTS])
@pytest.mark.parametrize(
    ("X", "half_life"),
    [
        (GAPPY, "30D"),
        (pl.from_pandas(GAPPY), "30D"),
        (GAPPY.assign(when=GAPPY.when.dt.date), "30D"),
        (GAPPY.assign(when=GAPPY.when.dt.tz_localize("Asia/Tokyo")), "30D"),
        (GAPPY.assign(when=GAPPY.when.dt.to_period("D")), "30D"),
        (FRAME.assign(when=pd.Series(2**62 + DAYS, dtype="Int64").mask(LOST)), 30),
        (FRAME.assign(when=np.where(LOST, np.nan, DAYS)), 30),
    ],
)
def test_rows_with_no_time_are_left_out_with_a_warning(transformer, X, half_life, weights):
    fitted = timed(transformer, ess="sum", half_life=half_life)
    with pytest.warns(UserWarning, match=f"in {LOST.sum()} rows, which fit leaves") as caught:
        fitted.fit(X, Y, weights)
    assert [warning.filename for warning in caught] == [__file__]
    kept = None if weights is None else weights[~LOST]
    expected = timed(transformer, ess="sum").fit(FRAME[~LOST], Y[~LOST], kept)
    assert_close(fitted.transform(X), expected.transform(FRAME), rtol=1e-11, atol=1e-13)


@each(take_nan(COLUMNWISE))
@pytest.mark.parametrize("weights", [None, WEIGHTS])
def test_dask_leaves_out_the_same_rows(transformer, weights):
    lazy, whole = timed(transformer, ess="sum"), timed(transformer, ess="sum")
    for fitted, X in (lazy, in_chunks(GAPPY)), (whole, GAPPY):
        with pytest.warns(UserWarning, match=f"in {LOST.sum()} rows") as caught:
            fitted.fit(X, sample_weight=weights)
        assert len(caught) == 1
    assert_close(lazy.transform(FRAME), whole.transform(FRAME), rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("container", [pd.DataFrame, in_chunks])
def test_a_row_that_needs_no_age_gives_no_warning(container):
    scaler = timed(WeightedRobustScaler())
    expected = clone(scaler).fit(FRAME[~LOST]).scale_
    found = scaler.fit(container(GAPPY), sample_weight=1.0 - LOST).scale_
    assert_close(found, expected, rtol=1e-12, atol=0)
    for X in GAPPY, FRAME.assign(when=pd.NaT):
        found = timed(scaler, half_life=np.inf).fit(container(X)).scale_
        assert_close(found, WeightedRobustScaler().fit(VALUES).scale_, rtol=1e-12, atol=0)


@pytest.mark.parametrize("container", [pd.DataFrame, in_chunks])
def test_what_a_missing_time_does_not_excuse(container):
    scaler = timed(WeightedRobustScaler())
    with pytest.raises(ValueError, match=r"missing .* in every row of positive weight"):
        scaler.fit(container(GAPPY), sample_weight=1.0 * LOST)
    for fault in -1, np.inf, np.nan:
        with pytest.raises(ValueError, match="sample_weight"):
            scaler.fit(container(GAPPY), sample_weight=np.r_[fault, WEIGHTS[1:]])
    with pytest.raises(ValueError, match=r"time_column .*missing.*; drop"):
        timed(WeightedQuantileDiscretizer()).fit(container(GAPPY))


@pytest.mark.parametrize("step", [WeightedQuantileImputer, WeightedRobustScaler])
def test_dates_among_the_values_point_to_time_column(step):
    X = pd.DataFrame({"x": [1.0, 2], "day": pd.to_datetime(["2024-01-01", "2024-01-02"])})
    with pytest.raises(TypeError, match="name it as time_column"):
        step(half_life="5D").fit(X)
