"""Threads that share what they may. These bite hardest where Python has no GIL."""

import pickle
import subprocess
import sys
import sysconfig
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import wqe
from tests.assertions import assert_close
from wqe import preprocessing

N_THREADS = 6
X = np.random.default_rng(0).normal(size=(N_THREADS, 600))


def together(task):
    start = threading.Barrier(N_THREADS, timeout=60)

    def call(k):
        start.wait()
        return task(k)

    with ThreadPoolExecutor(N_THREADS) as pool:
        return list(pool.map(call, range(N_THREADS)))


@pytest.mark.skipif(not sysconfig.get_config_var("Py_GIL_DISABLED"), reason="it has a GIL")
def test_no_module_turns_the_gil_back_on():
    code = (
        "import importlib, pkgutil, sys, wqe._kernels as k\n"
        "for m in pkgutil.walk_packages(k.__path__, 'wqe._kernels.'):\n"
        "    importlib.import_module(m.name)\n"
        "print(sys._is_gil_enabled())"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


@pytest.mark.parametrize("name", preprocessing.__all__)
def test_one_fitted_transformer(name, eager_switches):
    keys, fitted = np.arange(600) % 9, getattr(preprocessing, name)()
    if "encode" in fitted.get_params():
        fitted.set_params(encode="ordinal")
    if "group_column" in fitted.get_params():
        fitted.set_params(group_column=0)
    fitted.fit(np.c_[keys, X[0].round(2)], X[1])
    # Keys of another dtype make the first call build an index.
    tables = [
        np.c_[keys, x.round(2)].astype("f4" if k % 2 else object) for k, x in enumerate(X)
    ]
    expected = list(map(pickle.loads(pickle.dumps(fitted)).transform, tables))
    found = together(lambda k: [fitted.transform(tables[k]) for _ in range(10)])
    for own, wanted in zip(found, expected, strict=True):
        assert_array_equal(own, [wanted] * 10)


@pytest.mark.parametrize("method", ["hf", "hd"])
def test_separate_streams_and_calls_share_their_plans(method, eager_switches):
    def task(k):
        stream = wqe.RunningQuantile([0.5, "mad"], half_life=20, method=method)
        medians = [wqe.median(X[k, : n + 1], method=method) for n in range(100)]
        return np.r_[np.ravel([stream.update(x) for x in X[k]]), medians]

    assert_array_equal(together(task), list(map(task, range(N_THREADS))))


@pytest.mark.parametrize("statistics", [[0.1, 0.5], [0.5, "mad"]])
def test_one_stream_takes_every_call_whole(statistics, eager_switches):
    """With no decay, the order of the calls does not matter."""
    stream = wqe.RunningQuantile(statistics, half_life=np.inf)

    def task(k):
        for part in X[k].reshape(20, 3, 10):
            for x in part[0]:
                stream.update(x)
            stream.extend(part[1])
            other = wqe.RunningQuantile(statistics, half_life=np.inf)
            other.extend(part[2])
            stream.merge(other)
            assert np.isfinite(pickle.loads(pickle.dumps(stream)).estimate).all()

    together(task)
    assert stream.effective_size == X.size
    expected = wqe.grouped(X.ravel(), np.zeros(X.size), statistics).values[:, 0]
    assert_close(stream.estimate, expected, rtol=1e-12, atol=1e-14)
