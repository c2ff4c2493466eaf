"""A subclass keeps working, whatever it overrides, and whichever public names it uses."""

import functools
import pickle

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone

from tests.preprocessing.test_common import ALL, COLUMNWISE, each
from wqe.preprocessing import WeightedRobustScaler

pytestmark = pytest.mark.filterwarnings("ignore:bins that have no width")
X = np.c_[np.arange(30.0) % 3, np.arange(30.0) ** 2]


class OwnParameters(WeightedRobustScaler):
    def __init__(self, group_column=None, smooth=True):
        self.group_column = group_column
        super().__init__()
        self.smooth = smooth


class OwnMethods(WeightedRobustScaler):
    time_column = "when"

    def smooth(self):
        return "mine"

    @property
    def group_column(self):
        return 0


class PassesOn(WeightedRobustScaler):
    def __init__(self, group_column=None):
        super().__init__(group_column=group_column)


def as_format_2(scaler):
    state = scaler.__getstate__() | {"format_version": 2}
    for name in [*state.pop("_later_parameters")]:
        del state[name]
    old = object.__new__(type(scaler))
    old.__setstate__(state)
    return old


@pytest.mark.parametrize("copy", [clone, lambda s: pickle.loads(pickle.dumps(s)), as_format_2])
def test_the_subclass_keeps_its_names(copy):
    expected = WeightedRobustScaler().fit_transform(X)
    first = copy(OwnParameters().set_params(group_column=0))
    second = copy(OwnMethods(with_scaling=True))
    assert first.get_params() == {"group_column": 0, "smooth": True}
    assert (second.smooth(), second.group_column, second.time_column) == ("mine", 0, "when")
    for scaler in first, second:
        assert_array_equal(clone(scaler).fit_transform(X), scaler.fit_transform(X))
        assert_array_equal(scaler.transform(X), expected)


def test_a_subclass_can_fix_a_parameter_with_a_property():
    fixed = type("Fixed", (WeightedRobustScaler,), {"method": property(lambda self: "hd")})
    expected = WeightedRobustScaler(method="hd").fit_transform(X)
    assert_array_equal(fixed().fit_transform(X), expected)


def test_a_parameter_that_is_passed_on_inherited_or_set_on_an_old_pickle_works():
    expected = WeightedRobustScaler(group_column=0).fit_transform(X)
    heir = type("Heir", (WeightedRobustScaler,), {})
    for scaler in PassesOn(), heir(), as_format_2(WeightedRobustScaler().fit(X)):
        assert_array_equal(clone(scaler.set_params(group_column=0)).fit_transform(X), expected)
        assert_array_equal(scaler.fit_transform(X), expected)


Y, WEIGHTS = np.arange(30.0) % 7, 1 + np.arange(30.0) ** 2


@each(ALL)
def test_a_constructor_may_pass_on_one_argument_under_any_name(transformer):
    class Own(type(transformer)):
        def __init__(self, span=3):
            super().__init__(half_life=2 * span)
            self.span = span

    own = reopened(clone(Own(4)).fit(X, Y))
    assert own.get_params() == {"span": 4}
    expected = type(transformer)(half_life=8).fit(X, Y).transform(X)
    assert abs(own.transform(X) - expected).max() == 0


def reopened(transformer):
    """Through its stored state, since pickle cannot name a local class."""
    copy = object.__new__(type(transformer))
    copy.__setstate__(transformer.__getstate__())
    return copy


@each(ALL)
def test_the_constructor_calls_the_setter_of_a_property(transformer):
    class Own(type(transformer)):
        @property
        def half_life(self):
            return self._given

        @half_life.setter
        def half_life(self, value):
            self._given = value

    expected = type(transformer)(half_life=8).fit(X, Y).transform(X)
    assert abs(clone(Own(half_life=8)).fit(X, Y).transform(X) - expected).max() == 0


@each(COLUMNWISE)
@pytest.mark.parametrize(
    "weights_among",
    [
        lambda X, y=None, groups=None, sample_weight=None: sample_weight,
        lambda X, y=None, class_weights=None, sample_weight=None: sample_weight,
        lambda X, y=None, groups=None, **keywords: keywords["sample_weight"],
        lambda X, y=None, *, sample_weight=None: sample_weight,
        lambda X, y=None, exposure=None: exposure,
        lambda X, y=None, sw=None, **keywords: sw,
        lambda *arguments: arguments[2],
    ],
)
def test_fit_transform_gives_the_weights_to_any_signature(transformer, weights_among):
    class Own(type(transformer)):
        def fit(self, *arguments, **keywords):
            return super().fit(X, Y, weights_among(*arguments, **keywords))

    own = Own(**transformer.get_params())
    own.fit = functools.wraps(weights_among)(functools.partial(own.fit))
    gaps = X if transformer is COLUMNWISE[3] else np.where(X == 1, np.nan, X)
    expected = clone(transformer).fit(X, Y, WEIGHTS).transform(gaps)
    assert_array_equal(own.fit_transform(gaps, Y, sample_weight=WEIGHTS), expected)


@each(COLUMNWISE)
def test_an_overriding_transform_stays_lazy_under_pandas_output(transformer):
    class Own(type(transformer)):
        def transform(self, X):
            return -super().transform(X)

    own = Own(**transformer.get_params()).set_output(transform="pandas")
    for lazy in own.fit_transform(da.from_array(X, 9)), own.transform(da.from_array(X, 9)):
        assert isinstance(lazy, da.Array)
        assert_array_equal(lazy.compute(), own.transform(X).to_numpy())
