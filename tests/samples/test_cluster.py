"""On a real cluster of worker processes, on loopback."""

import os

import dask
import dask.array as da
import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import wqe
from tests.assertions import assert_close, assert_same_series
from wqe.preprocessing import QuantileSmoother, WeightedRobustScaler, WeightedWinsorizer


@pytest.fixture(scope="module")
def cluster():
    with (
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
