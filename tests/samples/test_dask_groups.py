"""Groups on Dask give the in-memory answer, whether they are shuffled or stay in chunks."""

import io
import pickle
import re
import subprocess
import sys
import warnings

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from dask.diagnostics import ProgressBar
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.model_selection import KFold
from sklearn.pipeline import make_pipeline

import wqe
from tests.assertions import assert_close
from tests.catalogue import VALUES, WEIGHTS, each_option
from tests.samples.test_dask import never
from wqe.preprocessing import (
    WeightedQuantileEncoder,
    WeightedQuantileImputer,
    WeightedQuantileTransformer,
    WeightedRobustScaler,
    WeightedWinsorizer,
)

N = 1500
STATISTICS = [0, 0.01, "median", "iqr", "mad", "mean", wqe.TrimmedMean(0.1, 0.8)]


@pytest.fixture(params=["shuffled", "mixed", "in chunks"])
def route(request, monkeypatch):
    """Groups of over so many rows in each of the four partitions are long."""
    rows = {"shuffled": 4000, "mixed": 15, "in chunks": 0}[request.param]
    monkeypatch.setattr("wqe._samples.dask.sample.LONG_ROWS", rows)
    monkeypatch.setattr("wqe._samples.dask.passes.N_DRAWN", 64)
    monkeypatch.setattr("wqe._samples.dask.passes.TASK_ROWS", 900)
    if request.param == "mixed":
        monkeypatch.setattr("wqe._samples.dask.sample._KEPT_SHARE", 0)


def shops(kind="plain", seed=0):
    """A few regions hold shops of 1 to 500 rows. Some keys, values and weights are lacking."""
    rng = np.random.default_rng(seed)
    shop = np.minimum(rng.zipf(1.5, N), 24)
    shop[:3] = 30, 31, 31
    level = rng.normal(size=32)[shop] * (0.1 if kind == "alike" else 1)
    x = level + rng.lognormal(size=N) * (1 + shop % 2)
    if kind == "tied":
        x = np.round(x) * (rng.random(N) < 0.25)
    if kind == "wild":
        x[:3], x[10:13] = (1e6, -1e5, 3), (np.inf, -np.inf, 1e9)
    frame = pd.DataFrame({"x": x, "z": rng.poisson(2 + shop % 3), "w": rng.lognormal(size=N)})
    frame["region"] = pd.Series(list("nesw"))[shop % 4].to_numpy()
    frame["shop"], frame["t"] = shop.astype(float), rng.permutation(N) // 3
    for column, missing in ("x", np.nan), ("shop", np.nan), ("region", None), ("w", 0):
        frame.loc[rng.integers(20, N, 30), column] = missing
    return frame


def partitioned(frame, cuts=(0, 400, 400, 401)):
    """The divisions are unknown, and one partition is empty."""
    parts = [frame.iloc[a:b] for a, b in zip(cuts, [*cuts[1:], None], strict=True)]
    with dask.config.set({"dataframe.convert-string": False}):
        return dd.from_map(lambda k: parts[k], range(len(parts)), meta=frame[:0])


def assert_same(found, expected):
    assert_close(np.asarray(found, float), np.asarray(expected, float), rtol=1e-9, atol=1e-11)


def assert_same_summary(frame, *arguments, chunked=None, **keywords):
    chunked = partitioned(frame) if chunked is None else chunked
    found, expected = (wqe.summarize(f, *arguments, **keywords) for f in (chunked, frame))
    assert_frame_equal(found, expected, rtol=1e-9, atol=1e-11)


def assert_same_fit(transformer, X, w, y=None):
    """The frame X has any columns that y and w name."""
    others = [name for name in (w, y) if name]
    columns, fits = [name for name in X if name not in others], []
    for frame in X, partitioned(X):
        arguments = y and frame[y], w and frame[w]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "half_life is too short")
            fits.append(clone(transformer).fit(frame[columns], *arguments))
    expected, found = fits[0], pickle.loads(pickle.dumps(fits[1]))
    assert vars(found).keys() == vars(expected).keys()
    for mine, theirs in zip(found._groups, expected._groups, strict=True):
        assert_same(mine.sizes, theirs.sizes)
        assert_close(mine.priors, theirs.priors, rtol=1e-7, atol=0)
    assert_same(found.transform(X[columns]), expected.transform(X[columns]))


@each_option
def test_every_statistic_and_method(route, options):
    keywords = {"weights": "w", "by": ["region", "shop"], "sizes": True, **options}
    assert_same_summary(shops(), ["x", "z"], STATISTICS, **keywords)


@pytest.mark.parametrize("values", VALUES)
@pytest.mark.parametrize("weights", ["none", "skewed", "decayed", "dominated"])
@pytest.mark.filterwarnings("ignore:a slice or group has no usable value")
def test_arrays_of_hostile_data(route, values, weights):
    rng = np.random.default_rng(1)
    x, w, by = VALUES[values](rng, N), WEIGHTS[weights](rng, N), rng.geometric(0.5, N)
    found = wqe.grouped(da.from_array(x, 400), da.from_array(by, 700), [0.1, 0.5], w)
    expected = wqe.grouped(x, by, [0.1, 0.5], w)
    assert_array_equal(found.keys, expected.keys, strict=True)
    assert_same(found.values, expected.values)


@pytest.mark.parametrize("by", [None, "shop"])
@pytest.mark.parametrize("kind", ["plain", "tied"])
def test_confidence_intervals(route, kind, by):
    assert_same_summary(shops(kind), ["x", "z"], [0.5, 0.9], weights="w", by=by, confidence=0.9)


KEYS = {
    "strings": lambda k: k.map("s{:.0f}".format, na_action="ignore").astype("string"),
    "nullable": lambda k: k.astype("Int64"),
    "objects": lambda k: k.astype(object),
    "dates": lambda k: pd.to_datetime(k, unit="D", utc=True).dt.tz_convert("Asia/Tokyo"),
    "periods": lambda k: pd.to_datetime(k, unit="D").dt.to_period("W"),
    "booleans": lambda k: k > 2,
    "ordered": lambda k: k.astype(pd.CategoricalDtype(np.arange(40.0)[::-1], ordered=True)),
}


@pytest.mark.parametrize("kind", KEYS)
def test_keys_keep_their_type_and_order(kind):
    frame = shops().assign(
        k=lambda f: KEYS[kind](f.shop), d=lambda f: pd.to_timedelta(f.z, "h")
    )
    for by in "k", ["region", "k"]:
        assert_same_summary(frame, ["x", "d"], by=by)
    found, expected = (wqe.grouped(f.x, [f.k, f.region]) for f in (partitioned(frame), frame))
    assert found.keys.tolist() == expected.keys.tolist()
    assert_same_fit(WeightedQuantileEncoder(smooth=5), frame[["k", "x"]], None, "x")


def test_categories_that_differ_between_partitions():
    chunked = partitioned(shops().sort_values("region", ascending=False))
    chunked = chunked.astype({"region": "category"})
    assert_same_summary(chunked.compute(), "x", by="region", chunked=chunked)


@pytest.mark.parametrize("as_given", [np.asarray, list, pd.Series])
def test_keys_in_memory(as_given):
    x, by = np.arange(9.0), list("abcabcabb")
    keys, values = wqe.grouped(da.from_array(x, 4), as_given(by))
    assert keys.tolist() == ["a", "b", "c"] and values.tolist() == [3, 5.5, 3.5]


def test_no_rows_and_no_keys():
    for frame in shops()[:0], shops().assign(shop=np.nan):
        assert_same_summary(frame, "x", by="shop", sizes=True, confidence=0.9)


GROUPED = [
    WeightedRobustScaler(),
    WeightedRobustScaler(center="mean", scale="mad", method="hd"),
    WeightedWinsorizer(),
    WeightedWinsorizer(rule="iqr"),
    WeightedQuantileImputer(statistic="trimean"),
    WeightedQuantileTransformer(n_quantiles=12),
]


@pytest.mark.parametrize("transformer", GROUPED, ids=repr)
@pytest.mark.parametrize("kind", ["plain", "alike", "tied", "wild"])
@pytest.mark.parametrize("half_life", [None, 8])
def test_nested_fits(route, transformer, kind, half_life):
    frame = shops(kind)[["x", "region", "shop", "t", "w"]]
    if isinstance(transformer, WeightedQuantileTransformer) or transformer.method == "hd":
        frame["x"] = frame.x.clip(-1e5, 1e5)  # farther out, a mean's last bit shows in a spread
    roles = {"group_column": ["region", "shop"], "time_column": "t", "nested": True}
    assert_same_fit(clone(transformer).set_params(half_life=half_life, **roles), frame, "w")


@pytest.mark.parametrize("transformer", GROUPED, ids=repr)
@pytest.mark.parametrize("smooth", ["auto", 0, 10, np.inf])
@pytest.mark.parametrize("ess", ["kish", "sum"])
def test_fits_of_several_columns(route, transformer, smooth, ess):
    frame = shops()[["x", "z", "shop", "w"]].assign(w=lambda f: np.ceil(f.w))
    grouped = clone(transformer).set_params(group_column="shop", smooth=smooth, ess=ess)
    assert_same_fit(grouped, frame, "w")


def test_lanes_that_go_one_after_another_and_a_tie_between_partitions(monkeypatch):
    monkeypatch.setattr("wqe._samples.dask.sample._MOST_CELLS", 1)
    frame = shops()[["x", "w", "shop"]]
    frame.loc[[0, 900], ["x", "shop"]] = [[7, 50], [7, 51]]
    assert_same_fit(WeightedRobustScaler(group_column="shop"), frame, None)
    assert_same_summary(frame, ["x", "w"], by="shop", sizes=True, confidence=0.9)


ENCODERS = [
    {},
    {"statistics": ["mean", 0.9, "iqr"], "nested": True, "cv": 3},
    {"smooth": 4, "shuffle": False, "time_column": "z", "passthrough": True},
    {"categories": [["n", "s"], [1, 2, 3, 99]]},
    {"half_life": 50, "time_column": "z"},
    {"cv": KFold(3, shuffle=True, random_state=0)},
]


@pytest.mark.parametrize("keywords", ENCODERS, ids=repr)
@pytest.mark.parametrize("kind", ["plain", "tied"])
def test_the_encoder_cross_fits_as_in_memory(route, keywords, kind):
    frame, encoder = shops(kind), WeightedQuantileEncoder(random_state=0, **keywords)
    frame["z"], columns = frame.t, ["region", "shop", "z"][: 2 + ("time_column" in keywords)]
    assert_same_fit(encoder, frame[[*columns, "x", "w"]], "w", "x")
    chunked, found = partitioned(frame), clone(encoder)
    lazy = found.fit_transform(chunked[columns], chunked.x, chunked.w)
    assert_same(lazy.compute(), encoder.fit_transform(frame[columns], frame.x, frame.w))
    assert list(lazy.columns) == list(encoder.get_feature_names_out())
    assert_same(found.transform(frame[columns]), encoder.transform(frame[columns]))
    assert found.get_params().keys() == encoder.get_params().keys()


@pytest.mark.parametrize("chunks", [7000, (1, 16_384, 0, 23_615)])
def test_folds_of_an_array_do_not_depend_on_its_chunks(chunks):
    rng = np.random.default_rng(0)
    X, y = rng.integers(0, 9, (40_000, 1)), rng.normal(size=40_000)
    encoder = WeightedQuantileEncoder(smooth=0, random_state=1)
    lazy = encoder.fit_transform(da.from_array(X, (chunks, 1)), da.from_array(y, 9000))
    assert lazy.shape == X.shape
    assert_same(lazy.compute(), encoder.fit_transform(X, y))


def test_two_labels_that_lie_in_different_partitions():
    frame = shops().assign(y=lambda f: np.where(f.index < 400, "yes", "no"))
    expected = WeightedQuantileEncoder().fit(frame[["shop"]], frame.y)
    for y in partitioned(frame).y, frame.y.tolist():
        found = WeightedQuantileEncoder().fit(partitioned(frame)[["shop"]], y)
        assert_same(found.encodings_[0], expected.encodings_[0])


def test_rows_that_change_their_order_cannot_leak_their_targets():
    rng = np.random.default_rng(0)
    chunked = partitioned(shops()).map_partitions(lambda f: f.sample(frac=1, random_state=rng))
    with pytest.raises(RuntimeError, match="another order"):
        WeightedQuantileEncoder().fit_transform(chunked[["shop"]], chunked.x)


@pytest.mark.parametrize("kind", [WeightedWinsorizer, WeightedQuantileImputer])
def test_each_row_is_treated_as_of_its_time(kind):
    frame, step = shops(), kind(group_column="shop", time_column="t", half_life=60)
    X, chunked = frame[["x", "shop", "t"]], partitioned(frame)
    found = step.fit_transform(chunked[list(X)], sample_weight=chunked.w).compute()
    assert_same(found, clone(step).fit_transform(X, sample_weight=frame.w))


IN_TIME = [
    WeightedQuantileEncoder(),
    WeightedQuantileEncoder(["mean", "iqr"], nested=True, passthrough=True),
    WeightedWinsorizer(group_column=["region", "shop"], nested=True),
    WeightedQuantileImputer(group_column=["region", "shop"], smooth=3, add_indicator=True),
]


@pytest.mark.parametrize("step", IN_TIME, ids=repr)
@pytest.mark.parametrize("case", ["shuffled", "in order", "tied"])
@pytest.mark.parametrize("route", ["mixed"], indirect=True)
@pytest.mark.usefixtures("long_tables")
def test_a_long_table_is_treated_by_periods_as_in_memory(route, step, case, monkeypatch):
    monkeypatch.setattr("wqe._groups.long_periods._MOST", 3)
    monkeypatch.setattr("wqe._groups.long_periods._UNEVEN", np.array([0.002, 0.3, 0.7, 1]))
    monkeypatch.delattr("wqe.preprocessing._lazy._in_one_task")
    frame = shops("tied" if case == "tied" else "plain")
    frame = frame.assign(t=pd.to_datetime(frame.t, unit="h").where(frame.w > 0))
    frame = frame if case == "shuffled" else frame.sort_values("t")
    columns = ["region", "shop", "t", "x"][: 3 if hasattr(step, "cv") else 4]
    step = clone(step).set_params(half_life="20h", time_column="t")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "half_life is too short")
        lazy, expected = (
            clone(step).fit_transform(f[columns], f.x, f.w) for f in (partitioned(frame), frame)
        )
    if step.passthrough:
        assert_frame_equal(lazy.compute(), expected, rtol=1e-9, atol=1e-11)
    else:
        assert_same(lazy.compute(), expected)


@pytest.mark.usefixtures("long_tables")
@pytest.mark.parametrize(("n_periods", "most_reads"), [(16, 48), (64, 64)])
def test_a_period_of_a_long_array_reads_only_its_own_chunks(monkeypatch, n_periods, most_reads):
    monkeypatch.setattr("wqe._groups.long_periods._MOST", n_periods)
    t, reads = np.arange(1600.0), []
    X, w = np.c_[t, t + np.random.default_rng(0).lognormal(size=len(t))], 1 + t % 3 / 2

    def noted(block, block_id):
        reads.append(block_id[0])
        return block

    step = WeightedWinsorizer(half_life=20, time_column=0)
    chunked = da.from_array(X, (100, 2)).map_blocks(noted, meta=X[:0])
    lazy = step.fit_transform(chunked, sample_weight=w)
    assert_same(lazy.compute(), step.fit_transform(X, sample_weight=w))
    assert np.bincount(reads).max() < most_reads


@pytest.mark.parametrize(
    ("step", "keywords", "cause"),
    [
        (WeightedWinsorizer(half_life=60), {}, "give the half_life a time_column"),
        (WeightedQuantileEncoder(cv=KFold()), {}, "not as a splitter"),
        (WeightedQuantileEncoder(), {"groups": np.arange(N)}, "leave groups out"),
        (WeightedQuantileEncoder(cv=11), {}, "lower cv to 10"),
    ],
)
@pytest.mark.usefixtures("long_tables")
def test_a_long_table_is_refused_if_its_rows_must_meet(step, keywords, cause):
    chunked = partitioned(shops())
    with pytest.raises(ValueError, match=f"all 1,500 rows .* room for 999. .*{cause}"):
        step.fit_transform(chunked[["z"]], chunked.x, **keywords)


@pytest.mark.parametrize(("memory", "n_reads"), [(10**8, 2), (10**6, 4)])
def test_workers_keep_long_groups_only_if_they_have_room(monkeypatch, memory, n_reads):
    monkeypatch.setattr("wqe._samples.dask.blocks._USUAL_MEMORY", memory)
    x, keys, reads = np.random.default_rng(0).normal(size=40_000), np.arange(40_000) % 2, []

    def noted(block, block_id):
        reads.append(block_id[0])
        return block

    found = wqe.grouped(da.from_array(x, 20_000).map_blocks(noted, meta=x[:0]), keys)
    assert_same(found[1], np.median(x.reshape(-1, 2), axis=0))
    assert np.bincount(reads).tolist() == [n_reads] * 2


def test_a_shuffle_of_many_tasks_on_one_machine(monkeypatch):
    """It goes by way of the disk."""
    monkeypatch.setattr("wqe._samples.dask.passes.TASK_ROWS", 30)
    frame = shops().assign(shop=np.arange(N) % 150)
    assert_same_summary(frame, ["x", "z"], STATISTICS, weights="w", by="shop")


def test_a_pipeline_reads_only_its_columns_of_parquet_files(tmp_path, monkeypatch):
    frame = shops().assign(unused=1.0)
    dd.from_pandas(frame, 3).to_parquet(tmp_path)
    seen, read = set(), dd.io.parquet.arrow.ArrowDatasetEngine.read_partition

    def recording(*arguments, **keywords):
        seen.update((part := read(*arguments, **keywords)).columns)
        return part

    monkeypatch.setattr(dd.io.parquet.arrow.ArrowDatasetEngine, "read_partition", recording)
    steps = make_pipeline(
        WeightedQuantileEncoder(random_state=0), WeightedWinsorizer(), WeightedRobustScaler()
    )
    outputs = [
        clone(steps).fit_transform(
            f[["region", "shop"]], f.x, weightedrobustscaler__sample_weight=f.w
        )
        for f in (dd.read_parquet(tmp_path), frame)
    ]
    assert_same(outputs[0].compute(), outputs[1])
    wqe.summarize(dd.read_parquet(tmp_path), "x", by="shop")
    assert seen == {"region", "shop", "x", "w"}


@pytest.mark.parametrize("case", ["plain", "alike", "half-life", "y apart"])
def test_encodings_join_their_rows_although_dask_fuses_files(tmp_path, case):
    frame = shops().assign(**dict.fromkeys("abcdefgh", 1.0))
    if case == "alike":  # so the targets alone do not tell the files apart
        frame["x"] = np.arange(N) % 100
    for k in range(15):  # whose indexes repeat
        frame[100 * k :][:100].to_parquet(tmp_path / f"{k:02}.parquet", index=False)
    stored, half_life = dd.read_parquet(tmp_path), 99 if case == "half-life" else None
    encoder = WeightedQuantileEncoder(half_life=half_life, random_state=0)
    y = frame.x.to_numpy() if case == "y apart" else stored.x
    encoded = encoder.fit_transform(stored[["shop"]], y)
    joined = stored[["t"]].assign(code=encoded.shop)
    assert joined.optimize().npartitions < 15
    expected = encoder.fit_transform(frame[["shop"]], frame.x)
    assert_same(joined.compute(), np.c_[frame.t, expected])
    assert_same(encoded.head(), expected[:5])
    assert_same(encoded.to_dask_array().compute(), expected)


def test_the_first_computation_of_a_process_leaves_dask_working():
    code = (
        "import dask.array as da, wqe; x = da.ones(4); print(wqe.median(x), x.sum().compute())"
    )
    found = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert found.stdout == "1.0 4.0\n"


def spoiled(column, value, rows=702):
    frame = (
        shops().fillna({"x": 1}).astype({column: object if isinstance(value, str) else float})
    )
    frame.loc[rows, column] = value
    return frame


@pytest.mark.parametrize(
    ("frame", "keywords"),
    [
        (spoiled("w", -1), {}),
        (spoiled("w", np.nan), {}),
        (spoiled("w", 0, slice(None)), {}),
        (spoiled("z", np.nan), {"nan_policy": "raise"}),
        (spoiled("shop", "a"), {}),
        (spoiled("w", 1e-4, slice(None)), {"ess": "sum"}),
        (shops().assign(w=lambda f: 1000 * f.z**4), {"statistics": 0.99}),
        (shops(), {"by": "town"}),
        (shops(), {"columns": "region"}),
    ],
)
def test_errors_are_those_of_memory(frame, keywords):
    keywords, messages = {"columns": ["x", "z"], "weights": "w", "by": "shop"} | keywords, []
    for each in frame, partitioned(frame):
        with pytest.raises((TypeError, ValueError)) as raised:
            wqe.summarize(each, **keywords)
        messages.append((raised.type, str(raised.value)))
    assert messages[0] == messages[1]


def test_what_cannot_be_done_is_refused_before_any_pass():
    chunked = partitioned(shops())
    with dask.config.set(scheduler=never):
        with pytest.raises(TypeError, match="strata and clusters are not supported for Dask"):
            wqe.summarize(chunked, "x", confidence=0.9, clusters="shop")
        with pytest.raises(TypeError, match="by must name columns"):
            wqe.summarize(chunked, "x", by=chunked.shop)
        with pytest.raises(TypeError, match="must be the column itself"):
            WeightedRobustScaler().fit(chunked[["x"]], sample_weight="w")
        with pytest.raises(ValueError, match="needs a time_column"):
            WeightedRobustScaler(group_column=1, half_life=9).fit(da.ones((4, 2)))


def test_a_bar_says_which_pass_it_shows(capsys):
    x, by = da.arange(40_000.0, chunks=10_000), da.arange(40_000, chunks=10_000) % 2
    wqe.grouped(x, by)
    assert capsys.readouterr() == ("", "")
    # With groups, the first pass shows that the workers can keep the rows, which takes another.
    for call, totals in (lambda: wqe.median(x), "333"), (lambda: wqe.grouped(x, by), "45555"):
        with ProgressBar(out=(out := io.StringIO()), dt=0.001):
            call()
        found = re.findall(r"wqe pass (\d+) of about (\d+): [a-z ]+\n\r\[", out.getvalue())
        assert found == [(str(k), total) for k, total in enumerate(totals, 1)]
