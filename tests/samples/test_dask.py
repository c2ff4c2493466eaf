"""Dask input gives the in-memory answer, whatever the chunking."""

import collections

import dask
import dask.array as da
import dask.bag
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from sklearn.base import clone

import wqe
import wqe._samples.dask.passes
from tests.assertions import assert_close, assert_same_series
from tests.catalogue import NAMES, VALUES, WEIGHTS, each_method, each_option
from tests.preprocessing.test_common import COLUMNWISE, each
from wqe.preprocessing import (
    QuantileSmoother,
    WeightedQuantileDiscretizer,
    WeightedQuantileEncoder,
    WeightedQuantileTransformer,
    WeightedRobustScaler,
)

Q = [0, 0.001, 0.3, 0.5, 0.99, 1]
UNEVEN = ((0, 1000, 1, 0, 1999),)


def assert_same(found, expected):
    assert type(found) is type(expected)
    assert_close(found, expected, rtol=1e-10, atol=1e-12)


def unknown_sizes(array, chunks):
    chunked = da.from_array(array, chunks)
    return chunked[da.ones(len(array), dtype=bool, chunks=chunked.chunks[0])]


def never(*args, **kwargs):
    raise AssertionError("something was computed")


@pytest.fixture
def sample():
    return np.random.default_rng(0).lognormal(size=(2, 3000))


@pytest.mark.parametrize("values", VALUES)
@pytest.mark.parametrize("weights", ["none", "skewed", "sparse", "decayed", "dominated"])
def test_hostile_data(small_tasks, values, weights):
    rng = np.random.default_rng(1)
    x, w = VALUES[values](rng, 3000), WEIGHTS[weights](rng, 3000)
    for method in "hf", "hd":
        found = wqe.quantile(da.from_array(x, UNEVEN), Q, w, method=method)
        assert_same(found, wqe.quantile(x, Q, w, method=method))


@pytest.mark.parametrize("tilt", [0, 8, -8])
@pytest.mark.parametrize("q", [0.001, 0.5, [0.4, 0.6]])
def test_weights_may_put_a_window_far_from_the_middle_rows(instruction_set, tilt, q):
    x = np.random.default_rng(2).normal(size=200_000)
    w = np.exp(tilt * np.tanh(x))
    found = wqe.quantile(da.from_array(x, 30_000), q, da.from_array(w, 30_000))
    assert_same(found, wqe.quantile(x, q, w))


@each_option
@pytest.mark.parametrize("scale", [1, 1e305])
def test_every_option(sample, options, scale):
    x, w = sample
    x[:1000] = np.nan
    found = wqe.quantile(da.from_array(x, UNEVEN), Q, da.from_array(w * scale, 700), **options)
    assert_same(found, wqe.quantile(x, Q, w * scale, **options))


@pytest.mark.parametrize("name", [*NAMES, "standard_error", "confidence_interval"])
@pytest.mark.parametrize("axis", [None, 0])
def test_every_statistic(small_tasks, sample, name, axis):
    x, w = sample.reshape(2, 1000, 3)
    q = [] if name in NAMES else [[0.1, 0.5]]
    options = {"axis": axis, "keepdims": True, "method": "thd"}
    function = getattr(wqe, name)
    found = function(da.from_array(x, (400, 2)), *q, weights=da.from_array(w, 300), **options)
    assert_same(found, function(x, *q, weights=w, **options))
    if q:
        options |= {"weights": w, "interval": "maritz-jarrett"}
        assert_same(function(da.from_array(x, 400), *q, **options), function(x, *q, **options))


@each_method
@pytest.mark.parametrize("outlier", [np.inf, 1e300])
def test_outliers_and_exact_ties(small_tasks, options, outlier):
    x = np.r_[
        -outlier,
        np.linspace(0, 0.1, 500),
        np.full(1500, 0.1),
        np.arange(1, 900),
        [outlier] * 99,
    ]
    found = wqe.quantile(da.from_array(x, 700), [*Q, 0.9], **options)
    assert_same(found, wqe.quantile(x, [*Q, 0.9], **options))
    assert options["method"] == "hd" or found[2] == 0.1


@pytest.mark.parametrize("chunks", [1000, (500, 1500, 1000), 777])
def test_unknown_chunk_sizes(sample, chunks):
    x, w = sample
    chunked = unknown_sizes(x, 1000)
    for weights in unknown_sizes(w, (chunks,)), da.from_array(w, (chunks,)), w:
        assert_same(wqe.median(chunked, weights), wqe.median(x, w))
        found = wqe.smooth(chunked, half_life=9, weights=weights).compute()
        assert_same_series(found, wqe.smooth(x, half_life=9, weights=w))


def test_series_and_frames(sample):
    frame = pd.DataFrame({"x": sample[0], "k": pd.array([1, None, 3] * 1000), "w": sample[1]})
    chunked = dd.from_pandas(frame, 4)
    kept = chunked[chunked.w > 0.5]
    assert_same(
        wqe.mad(kept.x, kept.w), wqe.mad(*frame[frame.w > 0.5][["x", "w"]].to_numpy().T)
    )
    found = wqe.median(chunked[["x", "k"]], dd.from_pandas(frame.w, 7), axis=0)
    assert_same(found, wqe.median(frame[["x", "k"]], frame.w, axis=0))
    for n in 4, 7:
        with pytest.raises(ValueError, match="different indexes"):
            wqe.median(chunked.x, dd.from_pandas(frame.w[::-1], n, sort=False))


@pytest.mark.parametrize("joinable", [True, False])
@pytest.mark.parametrize(
    "reorder",
    [
        lambda frame: frame.set_index("key"),
        lambda frame: frame.shuffle("key").reset_index(drop=True),
        lambda frame: frame.sort_values("key"),
        lambda frame: frame.merge(
            dd.from_dict({"key": range(50), "z": range(50)}, 3), on="key"
        ),
    ],
)
def test_shuffled_rows_keep_their_weights(sample, reorder, joinable, monkeypatch):
    if not joinable:
        monkeypatch.setattr("wqe._samples.dask.chunks._from_one_frame", lambda frames: False)
    x = sample[0]
    frame = pd.DataFrame({"x": x, "w": x**2, "key": np.arange(3000) % 50})
    shuffled = reorder(dd.from_pandas(frame, 8))
    assert_same(wqe.median(shuffled.x, shuffled.w), wqe.median(x, x**2))
    lazy = wqe.smooth(shuffled.x, half_life=np.inf, weights=shuffled.w)
    assert_same(lazy.compute()[-1], wqe.median(x, x**2))


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize(
    "shorten", [lambda s: s.dropna(), lambda s: s[s > 1], lambda s: s.loc[5:]]
)
def test_series_of_different_lengths_are_refused(sample, shorten, known):
    sample[:, 7] = np.nan
    frame = dd.from_pandas(pd.DataFrame({"x": sample[0], "w": sample[1]}), 4)
    if not known:
        frame = frame.clear_divisions()
    for x, w in (shorten(frame.x), frame.w), (frame.x, shorten(frame.w)):
        for call in (
            wqe.median,
            lambda x, w: wqe.smooth(x, weights=w, half_life=3).compute(),
            lambda x, w: wqe.smooth(x, by=w, half_life=3).compute(),
            lambda x, w: WeightedRobustScaler().fit(x.to_frame(), sample_weight=w),
        ):
            with pytest.raises(ValueError, match=r"different indexes|must have the shape"):
                call(x, w)


def test_a_series_with_a_new_index_is_not_aligned_by_it(sample):
    frame = dd.from_pandas(pd.DataFrame({"x": sample[0], "w": sample[1]})[::-1], 1, sort=False)
    with pytest.raises(ValueError, match="different indexes"):
        wqe.median(frame.x, frame.w.reset_index(drop=True))


def test_arrays_of_a_persisted_shuffle_stay_paired(sample):
    frame = pd.DataFrame({"x": sample[0], "w": sample[0] ** 2, "key": np.arange(3000) % 50})
    kept = dd.from_pandas(frame, 8).shuffle("key").persist()
    found = wqe.median(kept.x.to_dask_array(), kept.w.to_dask_array())
    assert_same(found, wqe.median(frame.x, frame.w))


def test_parquet_files_that_dask_fuses(sample, tmp_path):
    frame = pd.DataFrame({name: sample[0] + k for k, name in enumerate("abcdefgh")})
    dd.from_pandas(frame.assign(w=sample[1]), 8).to_parquet(tmp_path)
    stored = dd.read_parquet(tmp_path, calculate_divisions=True)
    expected = wqe.median(frame[list("abcde")], sample[1], axis=0)
    for weights in stored.w, dd.from_pandas(pd.Series(sample[1]), 8):
        assert_same(wqe.median(stored[list("abcde")], weights, axis=0), expected)


def test_one_weight_for_all_rows(sample):
    expected = WeightedRobustScaler(ess="sum").fit(sample.T, sample_weight=3).scale_
    for X in da.from_array(sample.T, 900), dd.from_array(sample.T, 900):
        assert_same(WeightedRobustScaler(ess="sum").fit(X, sample_weight=3).scale_, expected)


@pytest.mark.parametrize("bad", [-1, np.inf, np.nan])
@pytest.mark.parametrize(
    "call", [wqe.median, lambda x, w: np.asarray(wqe.smooth(x, half_life=3, weights=w))]
)
def test_bad_weights_raise_the_usual_error(sample, bad, call):
    x, w = sample
    w[[2222, 2900]] = bad
    for weights in w, np.zeros(3000):
        with pytest.raises(ValueError) as expected:
            call(x, weights)
        with pytest.raises(ValueError) as found:
            call(da.from_array(x, 200), da.from_array(weights, 450))
        assert str(found.value) == str(expected.value)
    with pytest.raises(ValueError, match="shape"):
        call(da.from_array(x, 200), w[1:])


def test_missing_values():
    x = da.from_array(np.array([[1, np.nan, 1], [2, np.nan, np.nan]]), 1)
    with pytest.warns(RuntimeWarning, match="no usable"):
        assert_array_equal(wqe.median(x, axis=0), [1.5, np.nan, 1])
    assert_array_equal(wqe.median(x, axis=0, nan_policy="propagate"), [1.5, np.nan, np.nan])
    with pytest.raises(ValueError, match=r"position \(0, 1\)"):
        wqe.median(x, nan_policy="raise")
    with pytest.warns(RuntimeWarning, match="no usable"):
        assert np.isnan(wqe.median(da.zeros(0)))


@each_method
def test_at_most_four_passes_for_all_columns_and_probabilities(monkeypatch, options):
    monkeypatch.setattr("wqe._samples.dask.passes.TASK_ROWS", 5000)
    reads = collections.Counter()

    def load(block_id):
        reads[block_id] += 1
        return np.random.default_rng(block_id).lognormal(size=(20_000, 3))

    table = da.map_blocks(load, chunks=((20_000,) * 3, (3,)), meta=np.empty((0, 0)))
    WeightedQuantileTransformer(**options).fit(table[:, :2], sample_weight=table[:, 2])
    assert set(reads.values()) == {4}


def test_data_that_changes_between_passes_is_noticed():
    rng = np.random.default_rng(2)
    x = da.map_blocks(lambda: rng.random(9000), chunks=((9000,) * 3,), meta=np.empty(0))
    with pytest.raises(RuntimeError, match="different data"):
        wqe.median(x, method="hd")
    kept = x.persist()
    assert_same(wqe.median(kept, method="hd"), wqe.median(kept.compute(), method="hd"))


@each_method
@pytest.mark.parametrize("include_current", [True, False])
def test_smoothing_is_lazy_and_carries_a_long_history(sample, options, include_current):
    x, w = sample.reshape(2, 1500, 2)
    rng = np.random.default_rng(3)
    others = {
        "weights": w,
        "times": rng.integers(0, 2, 1500).cumsum(),
        "by": rng.integers(0, 3, 1500),
    }
    arguments = {"half_life": 200, "include_current": include_current, **options}
    with dask.config.set(scheduler=never):
        chunked = {name: da.from_array(array, 333) for name, array in others.items()}
        lazy = wqe.smooth(
            da.from_array(x, ((0, 700, 1, 799), 1)),
            [0.1, "mad"],
            **arguments,
            **chunked,
        )
    assert_array_equal(lazy.compute(), wqe.smooth(x, [0.1, "mad"], **arguments, **others))


def test_smoothing_a_frame_by_its_times(sample):
    frame = pd.DataFrame({"x": sample[0], "t": pd.date_range("2020", periods=3000, tz="UTC")})
    chunked = dd.from_pandas(frame, 5)
    with dask.config.set(scheduler=never):
        lazy = wqe.smooth(chunked.x, half_life="9D", times=chunked.t)
    assert_same_series(lazy.compute(), wqe.smooth(frame.x, half_life="9D", times=frame.t))
    with pytest.raises(ValueError, match="sort the rows by time"):
        wqe.smooth(chunked.x, half_life=9, times=-np.arange(3000)).compute()


@each(
    [
        *COLUMNWISE,
        WeightedQuantileDiscretizer(),
        WeightedRobustScaler(scale="mad", method="hd", half_life=99, copy=False),
    ]
)
@pytest.mark.parametrize("as_frame", [False, True])
def test_transformers_fit_and_transform_lazily(transformer, as_frame, sample):
    X, w = sample[0].reshape(1000, 3), sample[1, :1000]
    if transformer.__sklearn_tags__().input_tags.allow_nan:
        X[::7, 1] = np.nan
    expected = clone(transformer).fit_transform(X.copy(), sample_weight=w)
    chunked = da.from_array(X, ((400, 0, 600), 2))
    if as_frame:
        chunked = dd.from_pandas(pd.DataFrame(X, columns=list("abc")), 3)
    fitted = clone(transformer).set_output(transform="pandas")
    assert dask.is_dask_collection(
        fitted.fit_transform(chunked, sample_weight=da.from_array(w, 250))
    )
    with dask.config.set(scheduler=never):
        lazy = fitted.transform(chunked)
    fitted.fit(X[:500] * 2 + 1)
    for _ in range(2):
        found = lazy.compute()
        if hasattr(found, "toarray"):
            assert (found != expected).nnz == 0
        else:
            assert isinstance(found, pd.DataFrame) == as_frame
            assert_close(found, expected, rtol=0, atol=1e-10)


@each([WeightedRobustScaler(), WeightedQuantileDiscretizer()])
def test_inverse_transform_is_lazy_too(transformer, sample):
    X = da.from_array(sample.T.astype("f4"), 500)
    fitted = clone(transformer).fit(X)
    with dask.config.set(scheduler=never):
        back = fitted.inverse_transform(fitted.transform(X))
    assert back.dtype == np.float32
    assert_array_equal(back.compute(), fitted.inverse_transform(fitted.transform(X.compute())))


@pytest.mark.parametrize(
    "call",
    [
        lambda x: wqe.coefficients(x, 0.5),
        lambda x: wqe.grouped(np.zeros(4), x),
        lambda x: wqe.mixture_quantile([[1], x], 0.5, [1, 1]),
        lambda x: wqe.effective_sample_size(x),
        lambda x: wqe.decay_weights(x, 1),
        lambda x: wqe.median(np.ones(4), x),
        lambda x: wqe.median([x, x]),
        lambda x: wqe.median(xr.DataArray(x)),
        lambda x: wqe.median(dask.bag.from_sequence([1, 2])),
        lambda x: wqe.median(dd.from_dask_array(x).mean()),
        lambda x: wqe.quantile([1], x),
        lambda x: wqe.median(x, method=lambda t, n, q: t),
        lambda x: wqe.median(x.reshape(2, 2), axis=1),
        lambda x: wqe.smooth(np.ones(4), half_life=1, times=x),
        lambda x: wqe.RunningQuantile(half_life=1).update(x[0]),
        lambda x: wqe.RunningQuantile(half_life=1).update(1, x[0]),
        lambda x: wqe.smooth([1], x, half_life=1),
        lambda x: WeightedRobustScaler().fit(np.ones((4, 1)), sample_weight=x),
        lambda x: WeightedQuantileEncoder().fit(np.ones((4, 1)), x),
        lambda x: QuantileSmoother().fit(x[:, None]),
    ],
)
def test_nothing_gathers_a_collection_silently(call):
    with (
        dask.config.set(scheduler=never),
        pytest.raises((TypeError, ValueError), match="Dask"),
    ):
        call(da.ones(4, chunks=2))


@pytest.mark.parametrize("values", VALUES)
@pytest.mark.parametrize("weights", ["none", "skewed", "sparse", "decayed", "dominated"])
def test_means_of_hostile_data(small_tasks, values, weights):
    rng = np.random.default_rng(1)
    x, w = VALUES[values](rng, 3000), WEIGHTS[weights](rng, 3000)
    for cuts in (0.1, 0.9), (0, 1), (0.99, 1):
        found = wqe.trimmed_mean(da.from_array(x, UNEVEN), *cuts, w)
        assert_same(found, wqe.trimmed_mean(x, *cuts, w))


def test_a_mean_beside_other_statistics_moves_only_the_rows_near_its_cuts(monkeypatch):
    moved, collect = [], wqe._samples.dask.passes.collect_rows

    def counting(*arguments):
        found = collect(*arguments)
        moved.extend(rows.shape[1] for batch in found for rows in batch)
        return found

    monkeypatch.setattr("wqe._samples.dask.passes.collect_rows", counting)
    X = np.random.default_rng(0).lognormal(size=(100_000, 2))
    scaler = WeightedRobustScaler(center=wqe.TrimmedMean(0.05, 0.95), scale="mad")
    found, expected = clone(scaler).fit(da.from_array(X, 30_000)), scaler.fit(X)
    assert_same(found.center_, expected.center_)
    assert_same(found.scale_, expected.scale_)
    assert 0 < sum(moved) < X.size / 100
