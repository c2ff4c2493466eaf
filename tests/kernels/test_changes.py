"""Changes to a long history are undone, or kept, to the bit."""

import pickle
import tracemalloc

import numpy as np
import pytest

import wqe
from tests.assertions import assert_same_series
from tests.catalogue import VALUES
from wqe.preprocessing import QuantileSmoother


@pytest.mark.filterwarnings("ignore:ties in feature")
@pytest.mark.parametrize("statistics", [["median"], [0.1, "mad"]])
@pytest.mark.parametrize("values", ["lognormal", "sorted", "mostly tied"])
@pytest.mark.parametrize("half_life", [8, 300, np.inf])
def test_trials_between_appends_leave_no_trace(statistics, values, half_life):
    rng = np.random.default_rng(0)
    X = VALUES[values](rng, 9000)[:, None]
    whole = wqe.smooth(X[:, 0], statistics, half_life=half_life).T
    smoother = QuantileSmoother(statistics, half_life=half_life, carry_history="always")
    for rows in np.split(np.arange(9000), [400, 401, 520, 600, 3000, 3001, 3100, 5000]):
        smoother.partial_fit(X[rows])
        stored, after = pickle.dumps(smoother), rows[-1] + 1
        for n in 1, 60, 900, 4000:  # these split leaves, split branches, and rebuild
            smoother.transform(X[rows[-1]] + 1e-9 * rng.random((n, 1)))
        assert pickle.dumps(smoother) == stored
        if after < 9000:
            assert_same_series(
                smoother.transform(X[after : after + 300]), whole[after : after + 300]
            )


@pytest.mark.parametrize("n_groups", [1, 30_000])
def test_one_row_touches_little_of_a_long_history(n_groups):
    X = np.column_stack(
        [np.arange(300_000) % n_groups, np.random.default_rng(1).random(300_000)]
    )
    fitted = QuantileSmoother(half_life=np.inf, group_column=0).fit(X)
    for smoother in fitted, pickle.loads(pickle.dumps(fitted)):
        smoother.partial_fit([[0, 0.1]])
        tracemalloc.start()
        smoother.transform([[0, 0.5]])
        smoother.partial_fit([[0, 0.5]])
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 100_000
