"""Stored state that would lead a kernel outside its arrays is refused."""

import copy
import functools

import numpy as np
import pytest

from tests.stored import samples
from wqe.preprocessing import WeightedQuantileTransformer

THINGS = samples.fitted_on_arrays() | samples.fitted_regressor()
SERIES = {
    "RunningQuantile": ["series"],
    "RunningInterval": ["series"],
    "QuantileSmoother": ["_past", "series"],
}


def assert_refused(thing, path, faults):
    for fault in faults:
        parent = state = copy.deepcopy(thing.__getstate__())
        for key in path[:-1]:
            parent = parent[key]
        parent[path[-1]] = fault(parent[path[-1]])
        broken = object.__new__(type(thing))
        with pytest.raises(ValueError, match="corrupt"):
            broken.__setstate__(state)
            samples.results(broken)


MISSHAPEN = [lambda a: a[1:], lambda a: a[None], lambda a: np.ones(a.shape, "i1")]


@pytest.mark.parametrize("name", SERIES)
def test_series(name):
    thing, path = THINGS[name], SERIES[name]
    for key in "rows", "n_recent", "count", "unit", "estimates":
        assert_refused(thing, [*path, key], MISSHAPEN)
    for key in "n_settled", "n_recent":
        faults = [lambda n: n + 1, lambda n: 0 * n, lambda n: -n, lambda n: n + 2**62]
        assert_refused(thing, [*path, key], faults)
    for key in "unit", "elapsed", "elapsed_error":
        assert_refused(thing, [*path, key], [lambda a: a * np.nan, lambda a: a - np.inf])
    faults = [lambda a, by=by: a * by for by in (np.nan, -1, 0, 1e200, [[1], [2]])]
    if functools.reduce(dict.get, path, thing.__getstate__())["n_settled"].max() > 1:
        faults.append(lambda a: a[:, ::-1])  # only settled rows are in order
    assert_refused(thing, [*path, "rows"], faults)


def test_rows_that_wait_for_a_lag():
    thing, path = THINGS["QuantileSmoother"], ["_past", "series", "waiting"]
    assert_refused(thing, [*path, "weights"], [*MISSHAPEN, lambda w: -w])
    assert_refused(thing, [*path, "times"], [lambda times: -times])


@pytest.mark.parametrize("key", ["knots", "heights", "bounds", "credibilities"])
def test_maps_of_groups(key):
    faults = MISSHAPEN[:2] + [lambda a: -a, lambda a: a[::-1]] * (key == "bounds")
    assert_refused(THINGS["nested ranks"], ["_group_maps", key], faults)


def test_keys_that_lead_outside_the_maps():
    path = ["_groups", 0, "index"]
    assert_refused(THINGS["nested ranks"], [*path, "pairs", 0], [lambda a: a * 99])
    keys = samples.FRAME[["region", "sold"]]
    ranks = WeightedQuantileTransformer(group_column="region").fit(keys)
    assert_refused(ranks, [*path, "keys", 0], [lambda keys: np.append(keys, "one more")])


def test_errors_of_the_regressor():
    for path in ["errors"], ["row_scales"], ["near", "ranks"], ["near", "weights"]:
        assert_refused(THINGS["regressor"], ["_calibrations", 0, *path], MISSHAPEN)


@pytest.mark.parametrize("kept", [np.s_[1:], np.s_[:, 1:], np.s_[:0]])
def test_knots_that_a_user_cut(kept):
    ranks = copy.deepcopy(THINGS["WeightedQuantileTransformer"])
    ranks.quantiles_ = ranks.quantiles_[kept]
    with pytest.raises(ValueError, match="quantiles_ must have a row for each"):
        ranks.transform(samples.X)
