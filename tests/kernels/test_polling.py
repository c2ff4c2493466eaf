"""Ctrl-C stops every kind of long work from inside the kernel."""

import gc
import pickle
import signal
import subprocess
import sys
import time
from functools import partial

import numpy as np
import pytest

import wqe
from wqe._kernels.groups import keys, knots
from wqe.preprocessing import QuantileSmoother

pytestmark = pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs timers")
LEVELS = np.linspace(0, 1, 1000)


def noise(*shape):
    return np.random.default_rng(0).lognormal(sigma=3, size=shape)


def endless(value, *shape):
    return np.broadcast_to(float(value), shape)


def mapping():
    n, grid = 2**25, np.tile(LEVELS, (99, 1))
    out = np.lib.stride_tricks.as_strided(np.empty(1), (n, 99), (0, 0))
    return partial(knots.interpolate, endless(0.5, n, 99), grid, LEVELS, out)


def many_keys():
    return np.arange(2**23).view(np.uint8).reshape(-1, 8)


# Each makes its data, and returns a call that spends nearly all its time in one kernel.
CALLS = {
    "many quantiles": lambda: partial(
        wqe.quantile,
        noise(10**6),
        np.linspace(0, 1, 10**4),
        noise(10**6)[::-1] ** 3,
        method="hd",
    ),
    "a long pass": lambda: partial(wqe.median, endless(1, 10**10)),
    "many lanes": lambda: partial(wqe.quantile, noise(3000, 9), LEVELS, axis=1, method="hd"),
    "expanding": lambda: partial(wqe.smooth, noise(10**6), half_life=np.inf, method="hd"),
    "smoothed levels": lambda: partial(wqe.smooth, noise(9000), LEVELS, half_life=99),
    "batches": lambda: partial(wqe.mad, endless(1, 3 * 10**6, 12), axis=1),
    "missing rows": lambda: partial(
        wqe.RunningQuantile(half_life=9).extend, endless(np.nan, 10**9)
    ),
    "knots": mapping,
    "keys": lambda: partial(keys.factorize_bytes, many_keys()),
    "hashes": lambda: partial(keys.hash_rows, endless(1, 10**6, 9999), np.arange(10**6)),
}


class Interrupted(BaseException):
    pass


def interrupt(number, frame):
    raise Interrupted


def assert_interrupted_in_a_kernel(call, handler=interrupt, error=Interrupted):
    previous = signal.signal(signal.SIGVTALRM, handler)
    gc.disable()  # a full collection could use up the timer before the kernel starts
    try:
        with pytest.raises(error) as caught:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0.15)
            call()
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)
        gc.enable()
    assert any("polling.pyx" in str(entry.path) for entry in caught.traceback)


@pytest.mark.parametrize("kind", CALLS)
def test_a_signal_is_handled_inside_the_kernel(kind):
    assert_interrupted_in_a_kernel(CALLS[kind]())


def test_an_interrupted_call_changes_no_state():
    running = wqe.RunningQuantile(half_life=500)
    running.extend(noise(5000))
    smoother = QuantileSmoother(LEVELS, half_life=500, method="hd").fit(noise(30, 1))
    for thing, call in (
        (running, partial(running.extend, endless(1, 10**9))),
        (smoother, partial(smoother.partial_fit, noise(5000, 1))),
    ):
        before = pickle.dumps(thing)
        assert_interrupted_in_a_kernel(call)
        assert pickle.dumps(thing) == before


def test_a_signal_handler_cannot_see_half_a_change():
    running = wqe.RunningQuantile(half_life=500)
    call = partial(running.extend, endless(1, 10**9))
    assert_interrupted_in_a_kernel(call, lambda *_: running.update(1), RuntimeError)


@pytest.mark.parametrize(
    "call",
    [
        "wqe.smooth(x, half_life=np.inf, method='hd', n_jobs=2)",
        "wqe.quantile(x, np.arange(1e5) / 1e5, x[::-1] ** 999, axis=0, method='hd', n_jobs=2)",
    ],
)
def test_ctrl_c_stops_threads_that_would_take_minutes(call):
    program = (
        "import signal, numpy as np, wqe\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "x = np.random.default_rng(0).random((3_000_000, 2))\n"
        f"print(flush=True)\n{call}"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", program], **pipes) as process:
        try:
            process.stdout.readline()
            time.sleep(1)
            process.send_signal(signal.SIGINT)
            assert "KeyboardInterrupt" in process.communicate(timeout=30)[1]
        finally:
            process.kill()
