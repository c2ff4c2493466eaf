"""Whether `transform` continues the history is never a silent guess."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.model_selection import KFold, TimeSeriesSplit

import wqe
from tests.assertions import assert_same_series
from wqe.preprocessing import QuantileSmoother


def timed(**settings):
    return QuantileSmoother(half_life=20, time_column=0, **settings)


def early_rows(n):
    return pytest.warns(UserWarning, match=f"^{n} of the rows.*late rows or shuffled folds")


@pytest.fixture
def rows():
    """Three rows at each time."""
    return np.column_stack([np.arange(90) // 3, np.random.default_rng(0).normal(size=90)])


@pytest.mark.parametrize("carry_history", [True, "always"])
def test_a_late_row_does_not_discard_the_history(carry_history):
    smoother = timed(include_current=False, carry_history=carry_history)
    smoother.fit([[time, 10] for time in range(100)])
    with early_rows(1) as caught:
        found = smoother.transform([[98, 500], [100, 10], [101, 10]])
    assert_array_equal(found[:, 0], [np.nan, 10, 10])
    assert len(caught) == 1


@pytest.mark.parametrize("lag", [0, 2])
@pytest.mark.parametrize("first", [0, 5, 38])
def test_fitted_rows_before_new_ones_are_not_counted_again(rows, first, lag):
    """The history ends within the rows of one time."""
    whole, smoother = timed(lag=lag).fit_transform(rows), timed(lag=lag).fit(rows[:41])
    with early_rows(39 - first) if first else np.errstate():
        found = smoother.transform(rows[first:])
    assert_same_series(found[42 - first :], whole[42:])
    assert_array_equal(found[: 42 - first], timed(lag=lag).fit_transform(rows[first:42]))


def test_new_rows_at_the_end_time_count_beside_a_late_row(rows):
    whole, smoother = timed().fit_transform(rows), timed().fit(rows[:41])
    assert_same_series(smoother.transform(rows[41:]), whole[41:])
    with early_rows(1):
        found = smoother.transform(np.r_[[[2, 99]], rows[41:]])
    assert_same_series(found[2:], whole[42:])


def test_a_replay_explains_only_its_own_rows(rows):
    smoother = timed().fit(rows[:20]).partial_fit(rows[20:])
    whole = timed().fit_transform(rows)
    assert_array_equal(smoother.transform(rows), whole)
    with early_rows(30):
        assert_same_series(smoother.transform(rows[:30]), whole[:30])
    with early_rows(1):
        smoother.transform(np.r_[rows, [[2, 99]]])
    with early_rows(87):
        smoother.set_params(carry_history="always").transform(rows)


def test_shuffled_folds_warn_and_ordered_ones_do_not(rows):
    train, test = next(KFold(shuffle=True, random_state=0).split(rows))
    with early_rows(r"\d+"):
        timed().fit(rows[train]).transform(rows[test])
    for train, test in TimeSeriesSplit().split(rows):
        assert np.isfinite(timed().fit(rows[train]).transform(rows[test])).all()


@pytest.mark.parametrize("interleaved", [True, False])
@pytest.mark.parametrize("time_column", [None, "t"])
def test_a_replay_of_one_group_starts_cold(interleaved, time_column):
    X = pd.DataFrame({"s": ["a", "b"] * 80, "x": [1.0] * 80 + [999] * 80, "t": range(160)})
    X = X if interleaved else X.sort_values("s", kind="stable")
    X = X if time_column else X.drop(columns="t")
    smoother = QuantileSmoother(group_column="s", time_column=time_column)
    whole = smoother.fit_transform(X)
    for key in "ab":
        assert_array_equal(smoother.transform(X[X.s == key]), whole[X.s == key])
    new = X[X.s == "b"][-1:].assign(x=7.0, **{"t": 160} if time_column else {})
    assert smoother.transform(pd.concat([X[X.s == "a"], new]))[-1] == 999


def test_a_resemblance_warns_and_always_ignores_it():
    x = np.array([0, 0, 0, 5, 6, 7, 8, 7, 6, 8, 7, 9, 8, 7, 0, 0, 0.0])[:, None]
    smoother = QuantileSmoother(include_current=False).fit(x[:14])
    with pytest.warns(UserWarning, match="carry_history='always', or give a time_column"):
        assert_array_equal(smoother.transform(x[14:])[:, 0], [np.nan, 0, 0])
    smoother.set_params(carry_history="always")
    warm = wqe.smooth(x, half_life=10, include_current=False)[14:]
    assert_array_equal(smoother.transform(x[14:]), warm)
    assert_array_equal(smoother.transform(x[:14])[0], warm[0])


def test_a_group_too_short_to_tell_warns():
    smoother = QuantileSmoother(group_column=0).fit([[0, 5], [1, 7]])
    with pytest.warns(UserWarning, match="carry_history"):
        smoother.transform([[1, 7]])


def test_carry_history_takes_no_other_word():
    with pytest.raises(ValueError, match="'always' or True or False"):
        QuantileSmoother(carry_history="never").fit([[1]])


def test_with_times_a_resemblance_decides_nothing():
    X = np.column_stack([np.arange(200), np.random.default_rng(1).normal(size=200)])
    smoother = QuantileSmoother(1.0, time_column=0, half_life=np.inf).fit(X)
    with early_rows(100):
        assert smoother.transform(np.r_[X[:100], [[199, 50], [200, 0]]])[-1] == 50
