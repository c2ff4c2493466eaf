"""Past a stated limit a call is refused, and a number that no float holds is named."""

import inspect
import sys
import threading
from functools import partial

import dask.dataframe as dd
import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.linear_model import Ridge
from sklearn.model_selection import KFold

import wqe
from wqe import preprocessing as pre
from wqe._core.threads import Threads
from wqe.regression import WeightedIntervalRegressor

X = np.c_[np.arange(900) % 300, np.random.default_rng(0).normal(size=900)]
COUNTS = np.full(900, 10**6)


def ranks(n, **parameters):
    return pre.WeightedQuantileTransformer(n_quantiles=n, **{"group_column": 0} | parameters)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ranks(10**6, ess="sum").fit(X, None, COUNTS), "n_quantiles.* all columns and"),
        (lambda: ranks(10**6, method="inverted_cdf").fit(X), "n_quantiles.* all columns and"),
        (lambda: ranks(10**7, ess="sum", group_column=None).fit(X, None, COUNTS), "1,000,000"),
        (lambda: pre.WeightedQuantileDiscretizer(10**7).fit(X), "n_bins.* 1,000,000"),
        (lambda: pre.WeightedQuantileDiscretizer(10**6).fit(X.T), "n_bins.* all columns"),
        (lambda: wqe.quantile(X, np.zeros(2 * 10**6)), "q must hold at most 1,000,000"),
        (lambda: wqe.quantile(X, np.linspace(0, 1, 10**6), axis=1), "all columns and groups"),
        (lambda: wqe.grouped(X, X[:, 0], [0.5] * 10_001), "statistics must be at most 10,000"),
        (lambda: pre.WeightedQuantileEncoder(cv=10**6).fit(X, X[:, 1]), "at most 100,000"),
        (
            lambda: pre.WeightedQuantileEncoder(nested=True).fit(np.zeros((9, 101)), X[:9, 1]),
            "nested keys must be at most 100",
        ),
    ],
)
def test_a_call_past_a_limit_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("method", ["hd", "thd"])
def test_a_long_expanding_series_with_very_uneven_weights_is_refused(method):
    x = np.random.default_rng(0).normal(size=60_000)
    smooth = partial(wqe.smooth, x, weights=np.exp(10 * x[::-1]), half_life=np.inf)
    with pytest.raises(ValueError, match=r"would take very long; use method='hf'"):
        smooth(method=method)
    days = {"times": np.arange(60_000) // 3000, "include_current": False}
    for found in (
        smooth(),
        smooth(method=method, **days),
        smooth(method=method, weights=np.exp(x)),
    ):
        assert np.isfinite(found[-1])


def test_knots_that_the_rows_cannot_fill_are_not_counted():
    assert ranks(10**9).fit(X).n_quantiles_ == 900


def numeric_parameters(function):
    names = "half_life", "smooth", "bandwidth", "n_quantiles", "n_bins", "ess", "width", "lag"
    names += "fold", "confidence", "min_periods", "cv", "scale_half_life", "type"
    return [
        (function, name) for name in inspect.signature(function).parameters if name in names
    ]


CALLED = [*(getattr(pre, name) for name in pre.__all__), WeightedIntervalRegressor]
CALLED += [wqe.smooth, wqe.RunningQuantile, wqe.RunningInterval, wqe.prediction_interval]


@pytest.mark.parametrize(
    ("function", "name"), [p for f in CALLED for p in numeric_parameters(f)]
)
def test_a_huge_integer_is_refused_by_name(function, name):
    arguments = {wqe.smooth: [X], wqe.prediction_interval: [X[:, 1], 0]}.get(function, [])
    arguments = [Ridge()] if function is WeightedIntervalRegressor else arguments
    needed = {"half_life": 5} if function in (wqe.smooth, wqe.RunningQuantile) else {}
    with pytest.raises(ValueError, match=name):
        function(*arguments, **needed | {name: 10**400}).fit(X, X[:, 1] ** 2)


def test_no_n_jobs_follows_joblib(monkeypatch):
    counts, run = [], Threads.run
    monkeypatch.setattr(
        Threads, "run", lambda self, *task: (counts.append(self.n), run(self, *task))[1]
    )
    x = np.zeros((2, 100_000))
    with joblib.parallel_config(n_jobs=2):
        wqe.median(x, axis=1)
        wqe.median(x.ravel())
        pre.WeightedRobustScaler().fit(x.T)
        assert len(counts) >= 3 and set(counts) == {2}
        assert Threads.of(1).n == 1
    assert Threads.of(None).n == 1


def test_folds_from_a_generator_do_not_go_to_dask():
    frame = pd.DataFrame({"key": X[:, 0] % 3})
    encoder = pre.WeightedQuantileEncoder(cv=KFold(3).split(frame)).fit(frame, X[:, 1])
    found = encoder.transform(dd.from_pandas(frame, 2)).compute()
    assert_array_equal(found, encoder.transform(frame))


@pytest.mark.parametrize(
    ("step", "change"),
    [
        (pre.WeightedQuantileImputer(), {"add_indicator": True}),
        (pre.WeightedQuantileEncoder(), {"statistics": [0.5, 0.5]}),
        (pre.QuantileSmoother(), {"statistics": ["iqr", "iqr"]}),
    ],
)
def test_names_that_would_collide_leave_the_earlier_fit(step, change):
    frame = pd.DataFrame({"x": [1, np.nan, 3], "missingindicator_x": [1, 2, 3]})
    before = step.fit(frame, [4, 6, 5]).transform(frame)
    with pytest.raises(ValueError, match="two columns named"):
        step.set_params(**change).fit(frame + 1, [7, 9, 8])
    assert_array_equal(step.transform(frame), before)


@pytest.mark.parametrize("kind", [wqe.RunningQuantile, wqe.RunningInterval])
def test_an_interrupted_update_is_whole_or_absent(kind):
    """A trace function interrupts at each instruction in turn."""

    def stream(n):
        running, forecast = kind(half_life=50), [0] * (kind is wqe.RunningInterval)
        for time in range(n):
            running.update(X[time, 1], *forecast, time)
        return running, (X[n, 1], *forecast, n)

    def interrupt(frame, event, _):
        frame.f_trace_opcodes = True
        if event == "opcode" and not next(countdown):
            raise KeyboardInterrupt
        return interrupt

    states, outcomes = [repr(stream(n)[0].__getstate__()) for n in (3, 4)], set()
    for n_instructions in range(600):
        (running, event), countdown = stream(3), iter(range(n_instructions, -1, -1))
        tracer = sys.gettrace()
        try:
            sys.settrace(interrupt)
            running.update(*event)
        except KeyboardInterrupt:
            running._running_stream.lock = threading.RLock()  # no real signal leaves it held
        finally:
            sys.settrace(tracer)
        outcomes.add(states.index(repr(running.__getstate__())))
    assert outcomes == {0, 1}
