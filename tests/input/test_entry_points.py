"""The input table, through every entry point."""

import inspect
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse
import xarray as xr
from numpy.testing import assert_array_equal

import wqe
from tests.catalogue import AWKWARD, NAMES
from wqe._input.numbers import as_numbers

CALLS = {
    "quantile": lambda x, w, **o: wqe.quantile(x, [0.2, 0.9], w, **o),
    "coefficients": lambda x, w, **o: wqe.coefficients(x, 0.3, w, **o),
    "midsummary": lambda x, w, **o: wqe.midsummary(x, 0.1, w, **o),
    "standard_error": lambda x, w, **o: wqe.standard_error(x, 0.3, w, **o),
    "confidence_interval": lambda x, w, **o: wqe.confidence_interval(x, 0.3, w, **o),
    "grouped": lambda x, w, **o: wqe.grouped(x, np.arange(len(x)) // 20, 0.5, w, **o).values,
    "smooth": lambda x, w, **o: wqe.smooth(x, weights=w, half_life=4, **o),
} | {name: lambda x, w, name=name, **o: getattr(wqe, name)(x, weights=w, **o) for name in NAMES}
each_call = pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)


@pytest.mark.parametrize("kind", AWKWARD)
@pytest.mark.parametrize("shape", [(40,), (40, 3)])
def test_awkward_arrays(kind, shape, tmp_path):
    x, w = np.random.default_rng(0).integers(0, 99, (2, *shape)).astype(float)
    values, weights = AWKWARD[kind](x, tmp_path), AWKWARD[kind](w, tmp_path)
    calls = [*CALLS.values(), lambda x, w: wqe.effective_sample_size(w)]
    if len(shape) > 1 and ("pandas" in kind or "polars" in kind):  # a frame needs an axis
        calls = [lambda x, w: wqe.median(x, w, axis=None), calls[-1]]
    calls.append(lambda x, w: wqe.median(x, w, axis=0))
    if len(shape) == 1:
        calls.append(lambda x, w: wqe.mixture_quantile([x, w], 0.4, [1, 2]))
        calls.append(lambda x, w: wqe.decay_weights(x, 9))
        calls.append(lambda x, w: wqe.smooth(x, half_life=9, times=w, by=x))
    for call in calls:
        found = np.asarray(call(values, weights))
        assert found.dtype == np.float64
        assert_array_equal(found, call(x, w))
    assert_array_equal(np.asarray(values, float), x)
    assert_array_equal(np.asarray(weights, float), w)


@each_call
@pytest.mark.parametrize(
    "x",
    [
        [1, None, 0, 1],
        [Decimal(1), pd.NA, Fraction(0), True],
        np.ma.array([1, 99, 0, 1], mask=[0, 1, 0, 0]),
        pd.Series([1, None, 0, 1], dtype="Int8"),
        pd.Series([True, None, False, True], dtype="boolean"),
        pd.Series([1, None, 0, 1], dtype="double[pyarrow]"),
        pl.Series([1, None, 0, 1]),
        pl.Series([True, None, False, True]),
    ],
    ids=lambda x: str(getattr(x, "dtype", "list")),
)
def test_every_kind_of_missing_value(call, x):
    assert_array_equal(call(x, [1.5, None, 2, 3]), call([1, np.nan, 0, 1], [1.5, 9, 2, 3]))


@each_call
@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1, -2, -3], r"weights .* position 1 is negative \(-2"),
        ([1, 1, np.inf], "weights .* position 2 is infinite"),
        ([np.nan, 1, 1], "weights .* position 0 is missing"),
        ([0, 0, 0], "weights are all zero"),
        ([1, 2], r"weights must have the shape \(3,\).*not \(2,\)"),
        (1, "weights must have the shape"),
        (pd.Series([1, 2, 3], index=[2, 1, 0]), "different indexes"),
    ],
)
def test_bad_weights(call, weights, message):
    with pytest.raises(ValueError, match=message):
        call(pd.Series([1, 2, 3]), weights)


def test_positions_and_labels_in_two_dimensions():
    frame = pd.DataFrame([[1, np.nan], [3, 4]], columns=["a", "b"])
    with pytest.raises(ValueError, match=r"position \(1, 0\) is missing"):
        wqe.median(frame, [[1, np.nan], [np.nan, 1]], axis=None)
    with pytest.raises(ValueError, match="that of a given axis"):
        wqe.median(frame, [1, 1], axis=None)
    assert_array_equal(wqe.median(frame, pd.Series({"a": 1, "b": 1}), axis=1), [1, 3.5])
    for weights in pd.Series({"b": 1, "a": 2}), frame[["b", "a"]]:
        with pytest.raises(ValueError, match="different indexes"):
            wqe.median(frame, weights, axis=1)


@each_call
@pytest.mark.parametrize(
    ("x", "advice"),
    [
        (["1", "2"], "parse"),
        (pd.Series(["1", "2"]), "parse"),
        ([1j, 2], "np.abs"),
        (np.array([1j, None]), "np.abs"),
        ([1, np.timedelta64(1, "s")], "timedelta64"),
        (np.arange(2).astype("M8[D]"), "timedelta64"),
        (pd.Series(pd.date_range("2020", periods=2, tz="UTC")), "timedelta64"),
        (pl.DataFrame({"b": np.arange(2).astype("M8[D]")}), "timedelta64"),
        ({1, 2}, "pass an array"),
    ],
)
def test_what_is_not_a_number_says_how_to_convert(call, x, advice):
    with pytest.raises(TypeError, match=f"x.* must hold real numbers.*{advice}"):
        call(x, None)


def test_a_categorical_column_with_gaps_beside_integers():
    frame = pd.DataFrame({"a": pd.Categorical([4, 6, None, None, None, 9]), "b": range(6)})
    assert wqe.median(frame, axis=0).tolist() == [6, 2.5]
    assert wqe.median(frame[["a", "a"]], axis=0).tolist() == [6, 6]


def test_arrays_are_read_where_they_lie():
    x = np.ones((5, 2), np.float32)
    frame = pd.DataFrame(x, copy=False)
    for data in x, x[::2], frame, frame[0], xr.DataArray(x):
        assert np.shares_memory(as_numbers(data, "x"), x)


@pytest.mark.parametrize("name", [n for n in wqe.__all__ if n.islower()])
def test_a_misspelt_keyword_names_the_function(name):
    with pytest.raises(
        TypeError, match=rf"^{name}\(\) got an unexpected keyword argument 'axes'"
    ):
        getattr(wqe, name)([1], axes=0)


def test_masks_inside_a_list_count():
    masked = np.ma.array([1, 2, 99], mask=[0, 0, 1])
    assert_array_equal(wqe.median([[1, 2, 3], masked], axis=1), [2, 1.5])


def test_sparse_and_ragged_input():
    with pytest.raises(TypeError, match="toarray"):
        wqe.median(scipy.sparse.eye(2))
    with pytest.raises(ValueError, match="rectangular"):
        wqe.median([[1], [2, 3]])


@each_call
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "HD"}, "method must be 'hf', 'hd', 'thd'"),
        ({"method": "hd", "type": 3}, "discontinuous"),
        ({"type": 7.5}, "type must be 4, 5"),
        ({"width": 0}, "width must be"),
        ({"width": np.nan}, "width must be"),
        ({"ess": "n"}, "ess must be"),
        ({"ess": np.nan}, "ess must be"),
    ],
)
def test_bad_options(call, options, message):
    with pytest.raises(ValueError, match=message):
        call([1, 2], None, **options)


@pytest.mark.parametrize("q", [-0.1, 1.1, np.nan, None, [0.5, 2]])
def test_bad_probabilities(q):
    with pytest.raises(ValueError, match="q must be a probability"):
        wqe.quantile([1], q)


def test_a_percentage_gets_a_hint():
    with pytest.raises(ValueError, match=r"use 0\.5$"):
        wqe.quantile([1], 50)


@pytest.mark.parametrize("axis", [2, (0, 0), 0.5])
def test_bad_axes(axis):
    with pytest.raises((ValueError, TypeError), match="axis"):
        wqe.median(np.ones((2, 2)), axis=axis)


def test_nan_policies():
    x, w = [[1, np.nan, 3], [1, np.nan, 5]], [[1, 0, 1], [1, 1, 1]]
    assert_array_equal(wqe.median(x, w, axis=1), [2, 3])
    assert_array_equal(wqe.median(x, w, axis=1, nan_policy="propagate"), [2, np.nan])
    with pytest.raises(ValueError, match=r"position \(1, 1\)"):
        wqe.median(x, w, axis=1, nan_policy="raise")
    with pytest.raises(ValueError, match="nan_policy must be"):
        wqe.median(x, nan_policy="skip")


def test_empty_slices_warn_once_at_the_caller():
    with pytest.warns(RuntimeWarning, match="no usable") as caught:
        found = wqe.mad([[np.nan, np.nan], [1, 2], [1, 3]], [[1, 1], [0, 0], [1, 1]], axis=1)
    assert [warning.filename for warning in caught] == [__file__]
    assert_array_equal(found, [np.nan, np.nan, 1])
    for call in lambda: wqe.median([], []), lambda: wqe.coefficients([np.nan], 0.5):
        with pytest.warns(RuntimeWarning, match="no usable"):
            assert np.isnan(call())
    assert wqe.median(np.empty((0, 3)), axis=1).shape == (0,)


@each_call
def test_shares_that_are_given_as_counts_are_refused(call):
    with pytest.raises(ValueError, match="as shares do"):
        call([1, 2, 3], [0.2, 0.3, 0.5], ess="sum")


def test_options_are_visible_by_name():
    for name in set(wqe.__all__) - {
        "QAD",
        "Midsummary",
        "QuantileRange",
        "RunningInterval",
        "TrimmedMean",
        "trimmed_mean",
        "decay_weights",
        "effective_sample_size",
        "prediction_interval",
        "rank",
    }:
        parameters = inspect.signature(getattr(wqe, name)).parameters
        defaults = [parameters[key].default for key in ("method", "type", "width", "ess")]
        assert defaults == ["hf", 7, None, None]
