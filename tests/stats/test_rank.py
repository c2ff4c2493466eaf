import numpy as np
import pandas as pd
import pytest
import scipy.stats
from numpy.testing import assert_array_equal

import wqe
from tests.assertions import assert_close
from tests.catalogue import VALUES, WEIGHTS


def definition(x, w, at):
    w = np.where(np.isnan(x), 0, w)
    at = np.asarray(at)[..., None]
    return np.where(np.isnan(at[..., 0]), np.nan, ((x < at) + (x == at) / 2) @ w / w.sum())


@pytest.fixture
def sample():
    rng = np.random.default_rng(0)
    x = rng.choice([-np.inf, -0.0, 0, 1, 2, 2.5, np.inf, np.nan], 300)
    return x, rng.random(300) * rng.integers(0, 3, 300), rng.choice(["a", "b", None], 300)


def test_equals_the_definition(sample):
    x, w, _ = sample
    at = [[-np.inf, -9, 2], [2.2, np.nan, np.inf]]
    for scale in 1, 1e307:
        assert_close(wqe.rank(x, w * scale), definition(x, w, x), rtol=2e-15, atol=0)
        assert_close(wqe.rank(x, w * scale, at=at), definition(x, w, at), rtol=2e-15, atol=0)
    assert_array_equal(wqe.rank(x.reshape(3, -1), w.reshape(3, -1)).ravel(), wqe.rank(x, w))
    assert type(wqe.rank(x, at=1)) is np.float64


def test_groups_of_any_scale_are_separate(sample):
    x, w, by = sample
    w = np.where(by == "a", 1e200, 1e-200) * w
    found, at = wqe.rank(x, w, by=by), wqe.rank(x, w, by=by, at=[0, 1.5, 2])
    assert np.isnan(found[(by != "a") & (by != "b")]).all()
    for key, own in zip("ab", at, strict=True):
        rows = by == key
        assert_close(found[rows], definition(x[rows], w[rows], x[rows]), rtol=2e-15, atol=0)
        assert_close(own, definition(x[rows], w[rows], [0, 1.5, 2]), rtol=2e-15, atol=0)


def test_equal_weights_give_the_mid_ranks_of_scipy():
    x = np.random.default_rng(1).integers(0, 9000, 100_000)
    expected = (scipy.stats.rankdata(x) - 0.5) / len(x)
    assert_close(wqe.rank(x, np.full(len(x), 0.1)), expected, rtol=5e-16, atol=0)


def test_a_group_without_weight_warns():
    with pytest.warns(RuntimeWarning, match="no usable"):
        assert_array_equal(wqe.rank([1, 2], [0, 1], by=[0, 1]), [np.nan, 0.5])
    assert wqe.rank([]).shape == (0,)


def test_durations_are_ranked_among_durations():
    x = np.array([1, 3], "m8[s]")
    assert wqe.rank(x, at=np.timedelta64(2000, "ms")) == 0.5
    with pytest.raises(TypeError, match="both"):
        wqe.rank(x, at=2)


@pytest.mark.parametrize("function", [wqe.rank, wqe.median, wqe.iqr])
def test_a_frame_is_pooled_only_if_that_is_asked_for(function):
    frame = pd.DataFrame({"age": [20, 30, 40], "pay": [3000, 1000, 2000]})
    with pytest.raises(ValueError, match=r"several columns; pass axis=0 .* axis=None"):
        function(frame)
    assert_array_equal(function(frame, axis=None), function(frame.to_numpy()))
    assert_array_equal(function(frame[["age"]]).ravel(), function(frame.age))
    assert_array_equal(6 * wqe.rank(frame, axis=0), [[1, 5], [3, 1], [5, 3]])


def test_categories_that_are_ordered_against_their_values_are_refused():
    grades = pd.Categorical([1, 2, 3, 3], [3, 2, 1], ordered=True)
    for function in wqe.rank, wqe.median:
        with pytest.raises(ValueError, match="pass its codes"):
            function(grades)
    assert wqe.rank(grades.codes).tolist() == [0.875, 0.625, 0.25, 0.25]
    assert wqe.median(grades.reorder_categories([1, 2, 3])) == wqe.median(grades.as_unordered())


@pytest.mark.parametrize("axis", [0, 1, -1, (0, 2), (2, 0)])
def test_each_slice_along_the_axes_is_ranked_on_its_own(axis):
    rng = np.random.default_rng(0)
    x, w = rng.integers(0, 5, (4, 5, 6)) * 1.0, rng.random((4, 5, 6))
    x[1, 2, 3] = np.nan
    found, axes = wqe.rank(x, w, axis=axis), np.array(axis).ravel() % 3
    for index in np.ndindex(x.shape):
        lane = tuple(slice(None) if k in axes else i for k, i in enumerate(index))
        assert_array_equal(found[lane], wqe.rank(x[lane], w[lane]))


def test_a_table_is_ranked_by_column_within_groups_and_for_new_rows():
    rng = np.random.default_rng(0)
    table, new = (pd.DataFrame(rng.normal(size=(n, 2)), columns=["a", "b"]) for n in (30, 4))
    w, by = rng.random(30), rng.choice(["x", "y", "z", None], 30)
    for arguments in {}, {"by": by}:
        columns = [wqe.rank(table[k], w, **arguments) for k in table]
        assert_array_equal(wqe.rank(table, w, axis=0, **arguments), np.stack(columns, -1))
        for at in new, new.iloc[0], {"a": 0.5, "b": 0.5}:
            columns = [wqe.rank(table[k], w, at=at[k], **arguments) for k in table]
            points = 0.5 if isinstance(at, dict) else at
            found = wqe.rank(table, w, at=points, axis=0, **arguments)
            assert_array_equal(found, np.stack(columns, -1), strict=True)
    for at, message in (new[["b", "a"]], "different orders"), ([1, 2, 3], "must broadcast"):
        with pytest.raises(ValueError, match=message):
            wqe.rank(table, at=at, axis=0)


@pytest.mark.parametrize("values", ["lognormal", "few values", "missing"])
@pytest.mark.parametrize("weights", ["none", "equal", "sparse", "decayed", "huge"])
def test_a_few_points_in_a_long_sample_are_ranked_as_many_are(values, weights):
    rng = np.random.default_rng(1)
    x = np.r_[np.inf, -np.inf, VALUES[values](rng, 3000)].astype(np.float32)
    w = 1e307 * rng.random(len(x)) if weights == "huge" else WEIGHTS[weights](rng, len(x))
    few = [*x[:9], 1, 1, 0.1, -0.0, np.nan, 1.7976931348623157e308]
    expected = wqe.rank(x, w, at=[*few, *x])[: len(few)]
    assert_close(wqe.rank(x, w, at=few), expected, rtol=1e-14, atol=0)
    table = wqe.rank(np.c_[x, x], w, at=np.c_[few], axis=0)
    assert_close(table, np.c_[expected, expected], rtol=1e-14, atol=0)


def test_one_number_is_a_sample():
    assert (wqe.rank(5), wqe.rank(5, at=[1, 9]).tolist()) == (0.5, [0, 1])


@pytest.mark.parametrize("order", ["C", "F"])
def test_new_rows_among_long_columns(order):
    rng = np.random.default_rng(0)
    x, at = (np.asarray(rng.normal(size=(n, 2)), order=order) for n in (3000, 4))
    expected = (x < at[:, None]).mean(axis=1)
    assert_close(wqe.rank(x, at=at, axis=0), expected, rtol=1e-14, atol=0)


def test_points_in_long_groups_are_shares_of_their_weight():
    rng = np.random.default_rng(0)
    x, w, by = rng.integers(0, 9, (9000, 2)) * 1.0, rng.random(9000), rng.integers(0, 4, 9000)
    x[::9], points = np.nan, np.array([[-1, 4], [3, 3.5], [9, 8]])
    found = wqe.rank(x, w, at=points, by=np.where(by == 3, np.nan, by), axis=0)
    for (group, k, column), share in np.ndenumerate(found):
        rows = (by == group) & ~np.isnan(x[:, column])
        below = (1 + np.sign(points[k, column] - x[rows, column])) / 2
        assert_close(share, np.average(below, weights=w[rows]), rtol=1e-13, atol=0)
