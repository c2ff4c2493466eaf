"""Keys match exactly, or the conversion says that they cannot."""

import datetime

import numpy as np
import pandas as pd
import pytest

from tests.onnx.serving import assert_same, export, run
from wqe.preprocessing import WeightedQuantileEncoder, WeightedQuantileImputer

BIG = 2**62


def imputer_of(keys):
    """Key k fills in 10 * k, and an unseen key something else."""
    X = pd.DataFrame({"key": keys, "x": 10.0 * np.arange(len(keys))})
    return WeightedQuantileImputer(group_column="key", smooth=0).fit(X)


def gaps(keys):
    return pd.DataFrame({"key": keys, "x": np.nan})


def served(model, X):
    return run(export(model, X), X).ravel().tolist()


@pytest.mark.parametrize(
    ("fitted", "given"),
    [
        (["a", "a\0b"], ["a", "a\0b", "A"]),
        ([BIG, BIG + 1], [BIG, BIG + 1, BIG + 2]),
        (np.uint64([1, 2**64 - 1]), np.uint64([1, 2**64 - 1, 2**64 - 2])),
        ([-1, 7], np.int8([-1, 7, 0])),
        ([-1, 7], np.float32([-1, 7, 7.5])),
        ([-1.0, 7.0], [-1, 7, 0]),
        ([0.1, 0.1 + 1e-12], [0.1, 0.1 + 1e-12, np.nan]),
        ([0.0, np.inf], [-0.0, np.inf, -np.inf]),
        ([0.5, 2.0], np.float32([0.5, 2, 1])),
        (np.float32([0.1, 1e10]), np.float32([0.1, 1e10, 0.2])),
        ([False, True], [0, 1, 2]),
        (pd.array([3, 4], "Int64"), [3, 4, 5]),
        (pd.Categorical(["b", "a"], ["b", "c", "a"], True), pd.Categorical(["b", "a", "c"])),
        (pd.Categorical([9, 3], [9, 4, 3], True), pd.Categorical([9, 3, 4])),
        (pd.Categorical([9.5, 3], [9.5, 3], True), [9.5, 3, 4]),
    ],
)
def test_two_keys_find_their_groups_and_a_third_finds_none(fitted, given):
    assert served(imputer_of(fitted), gaps(given)) == [0, 10, 5]


def test_booleans_are_keys():
    assert served(imputer_of([True, False]), gaps([False, True])) == [10, 0]


@pytest.mark.parametrize("given", [["a"], [0], [0.0]])
def test_keys_that_were_all_missing_give_the_overall_statistic(given):
    assert served(imputer_of([None, None]), gaps(given)) == [5]


def test_an_unseen_child_is_not_taken_for_the_last_child_of_another_parent():
    X = pd.DataFrame({"a": [0, 0, 1, 1], "b": [0, 1, 0, 1], "x": [1.0, 2, 4, 8]})
    model = WeightedQuantileImputer(group_column=["a", "b"], smooth=0).fit(X)
    assert served(model, pd.DataFrame({"a": [1, 9], "b": [9, 1], "x": np.nan})) == [3, 3]


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_three_nested_keys_in_one_tensor_agree(dtype):
    rng = np.random.default_rng(0)
    X = rng.integers(5, size=(300, 4)).astype(dtype)
    X[rng.random(X.shape) < 0.1] = np.nan
    imputer = WeightedQuantileImputer(group_column=[3, 0, 1], nested=True, smooth=1)
    assert_same(imputer.fit(X[:80]), X)
    encoder = WeightedQuantileEncoder(nested=True, smooth=1)
    assert_same(encoder.fit(X[:80], rng.normal(size=80)), X)


@pytest.mark.parametrize(
    ("fitted", "given", "wanted"),
    [
        (["1", "2"], [1], "strings"),
        ([1, 2], ["1"], "int64"),
        ([0.1, 2], np.float32([2]), "float64"),
        ([1e300, 2], np.float32([2]), "float64"),
        ([0.5, 2], [2], "float64"),
        ([2.0**60, 2], [2], "float64"),
        ([2**24, 2], np.float32([2]), "int64"),
        ([BIG, 2], [2.0], "int64"),
        ([2**40, 2], np.int32([2]), "int64"),
        ([0, 2], [True], "int64"),
    ],
)
def test_an_input_that_cannot_hold_the_keys_is_refused(fitted, given, wanted):
    message = f"group_column 'key' of WeightedQuantileImputer .* exactly; .* as {wanted}"
    with pytest.raises(ValueError, match=message):
        export(imputer_of(fitted), gaps(given))


@pytest.mark.parametrize(
    "keys",
    [
        pd.to_datetime(["2024-01-01", "2024-01-02"]),
        [datetime.date(2024, 1, 1), datetime.date(2024, 1, 2)],
        [(1, "a"), (2, "b")],
        [b"a", b"b"],
    ],
)
def test_keys_that_onnx_cannot_hold_are_refused(keys):
    with pytest.raises(ValueError, match=r"group_column 'key' of .*Imputer .* cannot hold"):
        export(imputer_of(keys), gaps(["a"]))


def encoder_of(keys):
    return WeightedQuantileEncoder(smooth=0).fit(pd.DataFrame({"key": keys}), [1, 2, 4, 8])


def objects(*keys):
    return pd.DataFrame({"key": pd.Series(keys, dtype=object)})


def test_every_missing_string_gets_the_category_of_missing_values():
    X = objects("a", "", None, np.nan, pd.NA, "unseen")
    assert served(encoder_of(["a", "b", "", None]), X) == [1, 4, 8, 8, 8, 3]


def test_a_key_that_spells_a_missing_value_keeps_its_category_with_a_warning():
    with pytest.warns(UserWarning, match="has the key 'None', .* send a missing key as 'nan'"):
        found = served(encoder_of(["a", "b", "None", None]), objects("None", "nan", np.nan))
    assert found == [4, 8, 8]


def test_missing_integers_need_an_input_of_floats():
    model = encoder_of(pd.array([5, 6, 7, None], "Int64"))
    assert served(model, pd.DataFrame({"key": [5, np.nan, 0]})) == [1, 8, 3]
    with pytest.warns(UserWarning, match="input of int64 cannot express; .* as float64"):
        assert served(model, pd.DataFrame({"key": [5, 0]})) == [1, 3]
