"""`passthrough`, frames that lack their times, and lazy output by group."""

import datetime

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse
import sklearn
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

from tests.assertions import assert_close
from tests.preprocessing.test_common import each
from wqe.preprocessing import (
    QuantileSmoother,
    WeightedQuantileDiscretizer,
    WeightedQuantileEncoder,
    WeightedQuantileImputer,
    WeightedQuantileTransformer,
    WeightedRobustScaler,
    WeightedWinsorizer,
)

KEYS, ROWS = ["region", "shop"], np.arange(120)
FRAME = pd.DataFrame(
    {
        "a": ROWS * 7 % 23 + 50.0 * (ROWS % 3),
        "shop": pd.array(np.where(ROWS % 40 == 9, None, 2**60 + ROWS % 6), "Int64"),
        "day": pd.date_range("2024", periods=120, tz="Europe/Paris"),
        "b": np.where(ROWS % 11 == 3, np.nan, ROWS**1.5),
        "region": pd.Categorical.from_codes(ROWS % 3, ["west", "east", "north"], ordered=True),
    },
    ROWS // 2 + 7,
)
ROLES = {"group_column": KEYS, "time_column": "day", "half_life": "60D"}
GROUPWISE = [
    kind(**ROLES, nested=True)
    for kind in (
        WeightedQuantileImputer,
        WeightedWinsorizer,
        WeightedRobustScaler,
        WeightedQuantileTransformer,
    )
]
INVERTIBLE = [
    WeightedQuantileImputer(**ROLES, add_indicator=True),
    GROUPWISE[2],
    WeightedQuantileTransformer(group_column=KEYS, time_column="day"),
]
TIMED = [
    WeightedQuantileDiscretizer(2, encode="onehot-dense", time_column="day"),
    WeightedQuantileEncoder([0.5, 0.9], time_column="day", nested=True, random_state=0),
]
CONTAINERS = {
    "pandas": lambda X: X,
    "polars": pl.from_pandas,
    "pyarrow": lambda X: pa.table(X.reset_index(drop=True)),
}
each_container = pytest.mark.parametrize("container", CONTAINERS)


def passing(transformer):
    return clone(transformer).set_params(passthrough=True)


def input_for(transformer):
    if isinstance(transformer, WeightedQuantileEncoder):
        return FRAME[["region", "day", "shop"]]
    return FRAME[["a", "day"]] if transformer in TIMED else FRAME


@each([*GROUPWISE, *TIMED, QuantileSmoother(**ROLES, include_current=True)])
@each_container
@pytest.mark.parametrize("output", ["default", "pandas", "polars"])
def test_keys_and_times_keep_their_places_and_types(transformer, container, output):
    X = CONTAINERS[container](input_for(transformer))
    step = passing(transformer).set_output(transform=output)
    found, library = (
        step.fit_transform(X, ROWS),
        container if output == "default" else output,
    )
    assert type(found).__module__.startswith(library)
    names = list(step.get_feature_names_out())
    assert (found.column_names if library == "pyarrow" else list(found.columns)) == names
    sources = [name.split("_")[0] for name in names]
    assert list(dict.fromkeys(sources)) == list(input_for(transformer))
    kept = ["day"] if transformer in TIMED else ["day", *KEYS]
    made = np.column_stack([found[name] for name in names if name not in kept])
    assert_array_equal(made, clone(transformer).fit_transform(X, ROWS))
    for name in kept if library == container else ():
        assert found[name].equals(X[name]) and getattr(found[name], "dtype", 0) == getattr(
            X[name], "dtype", 0
        )


@each_container
@pytest.mark.parametrize("routing", [False, True])
def test_steps_chain_on_the_same_keys(container, routing):
    w, by_hand, training = 1.0 + ROWS % 4, FRAME.copy(), FRAME.copy()
    for step in map(clone, GROUPWISE[:3]):
        training[["a", "b"]] = step.fit_transform(training, sample_weight=w)
        by_hand[["a", "b"]] = step.transform(by_hand)
    with sklearn.config_context(enable_metadata_routing=routing):
        pipeline = make_pipeline(*map(passing, GROUPWISE[:2]), clone(GROUPWISE[2]), Ridge())
        weights = {f"{name}__sample_weight": w for name, _ in pipeline.steps}
        if routing:
            weights = {"sample_weight": w}
            for step in pipeline:
                step.set_fit_request(sample_weight=True)
        pipeline.fit(X := CONTAINERS[container](FRAME), ROWS, **weights)
        assert_close(pipeline[:-1].transform(X), by_hand[["a", "b"]], rtol=0, atol=1e-14)
    assert pipeline[:-1].get_feature_names_out().tolist() == ["a", "b"]
    undated = CONTAINERS[container](FRAME.drop(columns="day"))
    assert_array_equal(pipeline.predict(undated), pipeline.predict(X))


@pytest.mark.parametrize("dropped", [[], ["day"]])
def test_the_inverse_finds_the_keys_by_itself(dropped):
    pipeline, X = (
        make_pipeline(*map(passing, INVERTIBLE)).fit(FRAME),
        FRAME.drop(columns=dropped),
    )
    out = pipeline.transform(X)
    assert list(out) == [*X, "missingindicator_b"]
    undone = pipeline[1:].inverse_transform(out)
    undone["missingindicator_b"] = undone.missingindicator_b.round()
    assert_frame_equal(pipeline[0].inverse_transform(undone), X, rtol=0, atol=1e-9)
    with pytest.raises(ValueError, match="must have the output's columns"):
        pipeline[-1].inverse_transform(out[out.columns[::-1]])
    with pytest.raises(ValueError, match="leave by out"):
        pipeline[-1].inverse_transform(out, by=X[KEYS])


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.int64, object])
def test_an_array_gives_an_array(dtype):
    X = np.c_[ROWS, ROWS % 3, ROWS % 7].astype(dtype)
    if dtype is object:
        X[:, 1] = FRAME.region
    scaler = WeightedRobustScaler(group_column=1, passthrough=True)
    found = scaler.fit_transform(X)
    assert found.dtype == (np.float64 if dtype is np.int64 else dtype)
    assert_array_equal(found[:, 1], X[:, 1])
    assert_array_equal(found[:, ::2], WeightedRobustScaler(group_column=1).fit_transform(X))
    assert_close(
        scaler.inverse_transform(found)[:, ::2].astype(float),
        X[:, ::2].astype(float),
        rtol=0,
        atol=1e-5,
    )
    framed = scaler.set_output(transform="polars").transform(X)
    assert framed["x0"].dtype.is_float() and framed["x1"].to_list() == X[:, 1].tolist()


@pytest.mark.parametrize(
    ("transformer", "X", "message"),
    [
        (
            WeightedRobustScaler(group_column=1),
            np.c_[ROWS, 2**60 + ROWS],
            "would round the keys",
        ),
        (WeightedQuantileDiscretizer(2, time_column=1), np.c_[ROWS, ROWS], "onehot-dense"),
        (
            WeightedQuantileImputer(time_column=1),
            scipy.sparse.csr_array(np.c_[ROWS, ROWS]),
            "toarray",
        ),
        (
            QuantileSmoother(group_column=1),
            pd.DataFrame({"x": ROWS, "x_median": 1}),
            "two columns named",
        ),
    ],
)
def test_what_cannot_be_kept_is_refused(transformer, X, message):
    step = passing(transformer)
    with pytest.raises((TypeError, ValueError), match=message):
        step.fit_transform(X)
    assert not isinstance(step, QuantileSmoother) or not hasattr(step, "n_features_in_")


@each([*GROUPWISE, *TIMED])
@each_container
@pytest.mark.parametrize("passthrough", [False, True])
def test_a_frame_may_lack_its_times(transformer, container, passthrough):
    X = input_for(transformer).reset_index(drop=True)
    fitted = (
        clone(transformer)
        .set_params(passthrough=passthrough)
        .set_output(transform="pandas")
        .fit(X, ROWS)
    )
    whole, undated = (CONTAINERS[container](frame) for frame in (X, X.drop(columns="day")))
    expected = fitted.transform(whole).drop(columns="day", errors="ignore")
    assert_frame_equal(fitted.transform(undated), expected)
    for wrong in X.drop(columns=X.columns[0]), X.drop(columns="day").rename(columns=str.upper):
        with pytest.raises(ValueError, match="feature names"):
            fitted.transform(CONTAINERS[container](wrong))


def test_the_smoother_needs_its_times():
    with pytest.raises(ValueError, match="day"):
        QuantileSmoother(**ROLES).fit(FRAME).transform(FRAME.drop(columns="day"))


def refuse_to_compute(*arguments, **keywords):
    raise AssertionError("it was not lazy")


@each([*GROUPWISE, *TIMED])
@pytest.mark.parametrize("passthrough", [False, True])
@pytest.mark.parametrize("dropped", [[], ["day"]])
def test_a_dask_frame_is_transformed_lazily(transformer, passthrough, dropped):
    X = input_for(transformer)
    fitted = clone(transformer).set_params(passthrough=passthrough).fit(X, FRAME.a)
    lazy = dd.from_pandas(X.drop(columns=dropped), 4)
    lazy = lazy[lazy.index.to_series() > 40]  # which empties the first partitions
    with dask.config.set(scheduler=refuse_to_compute):
        found = fitted.transform(lazy)
    expected = fitted.set_output(transform="pandas").transform(lazy.compute())
    assert_frame_equal(found.compute(), expected, check_exact=True, check_column_type=False)
    assert found.dtypes.tolist() == expected.dtypes.tolist()


@each(INVERTIBLE)
def test_a_lazy_inverse_needs_the_keys_in_its_input(transformer):
    fitted = passing(transformer).fit(FRAME)
    undone = fitted.inverse_transform(fitted.transform(dd.from_pandas(FRAME, 3)))
    assert_frame_equal(
        undone.compute(),
        FRAME,
        rtol=0,
        atol=1e-9,
        check_column_type=False,
        check_categorical=False,
    )
    if not isinstance(fitted, WeightedQuantileImputer):
        with pytest.raises(TypeError, match="passthrough=True"):
            fitted.set_params(passthrough=False).inverse_transform(
                undone[["a", "b"]], by=undone[KEYS]
            )


@each([*GROUPWISE, TIMED[1]])
@pytest.mark.parametrize("passthrough", [False, True])
@pytest.mark.parametrize("dtype", [np.float32, np.int64, object])
def test_a_dask_array_is_transformed_lazily(transformer, passthrough, dtype):
    X = np.c_[ROWS % 3, ROWS % 13, ROWS].astype(dtype)
    if dtype is object:
        X[:, 0] = [datetime.date(2024, 1, 1 + k % 3) for k in ROWS]
    roles = {"time_column": 2, "half_life": None, "passthrough": passthrough}
    fitted = (
        clone(transformer)
        .set_params(**roles | ({} if transformer in TIMED else {"group_column": 0}))
        .fit(X, ROWS)
    )
    with dask.config.set(scheduler=refuse_to_compute):
        found = fitted.transform(da.from_array(X, ((50, 0, 70), (2, 1))))
    expected = fitted.transform(X)
    assert (found.dtype, found.shape) == (expected.dtype, expected.shape)
    assert_array_equal(found.compute(), expected)
