"""On a real cluster of worker processes, on loopback."""

import os

import dask
import dask.array as da
import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster, get_task_stream
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import wqe
from tests.assertions import assert_close, assert_same_series
from wqe.preprocessing import (
    QuantileSmoother,
    WeightedQuantileEncoder,
    WeightedRobustScaler,
    WeightedWinsorizer,
)


@pytest.fixture(scope="module")
def cluster():
    # This long after a worker dies, the cluster retires it for good if it is absent. It may be
    # absent just then because a later test has killed it again.
    with (
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1 day"}),
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
        ) as local,
        Client(local) as client,
    ):
        yield client


@pytest.fixture
def client(cluster):
    with dask.config.set(scheduler="dask.distributed"):
        yield cluster


@pytest.fixture
def sample():
    return np.random.default_rng(0).lognormal(size=(2, 60_000))


def test_results_equal_those_in_memory(client, sample):
    x, w = sample
    chunked, weights = da.from_array(x, 9000), da.from_array(w, 14_000)
    assert_close(
        wqe.mad(chunked, weights, method="hd"), wqe.mad(x, w, method="hd"), rtol=1e-12, atol=0
    )
    found = wqe.smooth(chunked, half_life=500, weights=weights).compute()
    assert_same_series(found, wqe.smooth(x, half_life=500, weights=w))
    scaled = WeightedRobustScaler().fit_transform(chunked[:, None], sample_weight=weights)
    expected = WeightedRobustScaler().fit_transform(x[:, None], sample_weight=w)
    assert_close(scaled.compute(), expected, rtol=0, atol=1e-10)
    with pytest.raises(ValueError, match="position 0 is negative"):
        wqe.median(chunked, -weights)


def test_a_killed_worker_changes_nothing(client, sample, tmp_path):
    x, w = sample
    log = tmp_path / "reads"

    def die_in_the_second_pass(block, block_id):
        if block_id == (5,):
            with log.open("a") as file:
                file.write("read\n")
            if log.read_text().count("read") == 2:
                os._exit(1)  # at once, and with no goodbye
        return block

    chunked = da.from_array(x, 9000).map_blocks(die_in_the_second_pass, meta=x[:0])
    found = wqe.quantile(chunked, [0.1, 0.5], w)
    client.wait_for_workers(2, timeout=120)  # closing in mid-restart can hang
    assert log.read_text().count("read") >= 4
    assert_close(found, wqe.quantile(x, [0.1, 0.5], w), rtol=1e-12, atol=0)


@pytest.mark.parametrize("fatal_read", [1, 5, 12])
def test_a_worker_that_is_killed_in_a_grouped_fit_changes_nothing(client, tmp_path, fatal_read):
    rng, log = np.random.default_rng(0), tmp_path / "reads"
    keys = np.where(rng.random(30_000) < 0.8, 0, rng.integers(0, 500, 30_000))
    X = np.c_[keys, rng.lognormal(keys % 3)]

    def die_once(block, block_id):
        if block_id[0] == 1:
            with log.open("a") as file:
                file.write("read\n")
            if log.read_text().count("read") == fatal_read:
                os._exit(1)
        return block

    scaler = WeightedRobustScaler(group_column=0)
    scaler.fit(da.from_array(X, (10_000, 2)).map_blocks(die_once, meta=X[:0]))
    client.wait_for_workers(2, timeout=120)
    assert log.read_text().count("read") > fatal_read
    expected = WeightedRobustScaler(group_column=0).fit_transform(X)
    assert_close(scaler.transform(X), expected, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("half_life", [None, 300])
def test_the_encoder_and_the_names_of_its_tasks(client, sample, half_life):
    X, y = np.arange(3000)[:, None] % 40, sample[0, :3000]
    encoder = WeightedQuantileEncoder(half_life=half_life, random_state=0)
    with get_task_stream() as stream:
        lazy = encoder.fit_transform(da.from_array(X, 1000), da.from_array(y, 1000))
    assert any(str(each["key"]).startswith("wqe pass 1 of about") for each in stream.data)
    assert_close(lazy.compute(), encoder.fit_transform(X, y), rtol=1e-9, atol=0)


def test_no_task_gets_more_rows_than_its_worker_has_room_for(client, sample, monkeypatch):
    limit = min(each["memory_limit"] for each in client.scheduler_info()["workers"].values())
    monkeypatch.setattr("wqe._groups.long_periods.MOST_VALUES_IN_ORDER", 999)
    monkeypatch.setattr("wqe.preprocessing._lazy._VALUE_BYTES", limit // 4000)
    X, step = sample[0, :3000, None], WeightedWinsorizer(half_life=300)
    found = step.fit_transform(da.from_array(X[:1500], 500))
    assert_close(found.compute(), step.fit_transform(X[:1500]), rtol=1e-9, atol=0)
    with pytest.raises(ValueError, match=r"all 3,000 rows .* has room for 2,000"):
        step.fit_transform(da.from_array(X, 500))


def test_a_search_on_the_dask_back_end(client, sample):
    X, (y, w) = sample[0, :900].reshape(300, 3), sample[1, :600].reshape(2, 300)
    pipeline = make_pipeline(
        WeightedWinsorizer(), QuantileSmoother(), WeightedRobustScaler(), Ridge()
    )
    search = GridSearchCV(pipeline, {"weightedwinsorizer__method": ["hf", "hd"]}, cv=3)
    weights = {"weightedwinsorizer__sample_weight": w}
    serial = search.fit(X, y, **weights).cv_results_["mean_test_score"]
    with joblib.parallel_config(backend="dask"):
        search.set_params(n_jobs=2).fit(X, y, **weights)
    assert_close(search.cv_results_["mean_test_score"], serial, rtol=1e-13, atol=0)
