"""A subclass that already used the name of a later parameter keeps it."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone

from wqe.preprocessing import WeightedRobustScaler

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
