"""What any release stored opens whole, and gives the results that it gave."""

import pickle
import pickletools
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

import wqe
from tests.assertions import assert_close
from tests.stored import samples
from tests.stored.samples import FOLDER, FRAME, FUTURE, PAST, WEIGHTS, X, read, results
from wqe import preprocessing
from wqe._pickles import FORMAT_VERSION

STORED = {
    f"{path.stem} {name}": pair
    for path in sorted(FOLDER.glob("*.pickle"))
    if path.stem != "odd"
    for name, pair in read(path.stem).items()
}
FRESH = [(prefix, *pair) for prefix, make in samples.MAKERS.items() for pair in make().items()]
each_fresh = pytest.mark.parametrize(
    ("prefix", "name", "thing"), FRESH, ids=[f"{prefix} {name}" for prefix, name, _ in FRESH]
)


def opened(name):
    return pickle.loads(STORED[name][0])


def again(thing):
    return pickle.loads(pickle.dumps(thing))


def odd(name):
    return pickle.loads(read("odd")[name])


@pytest.mark.parametrize("name", [n for n in STORED if n != "format4 RunningInterval"])
def test_it_gives_its_stored_results_and_does_so_once_saved_again(name):
    for thing in opened(name), again(opened(name)):
        assert_close(results(thing), STORED[name][1], rtol=0, atol=1e-9)


@pytest.mark.parametrize("name", [n for n in STORED if hasattr(opened(n), "transform")])
def test_it_has_every_attribute_and_can_be_fitted_again(name):
    old = opened(name)
    rows = FRAME[old.feature_names_in_][:300] if hasattr(old, "feature_names_in_") else PAST
    new = clone(old).fit(rows, -PAST[:, 0])
    assert set(old.__getstate__()) == set(new.__getstate__())
    for attribute in "groups_", "group_sizes_", "smooth_":
        assert np.shape(getattr(old, attribute, None)) == np.shape(
            getattr(new, attribute, None)
        )
    assert_array_equal(results(old.fit(rows, -PAST[:, 0])), results(new))


def leaves(state, path=()):
    if isinstance(state, dict | list):
        for key in state if isinstance(state, dict) else range(len(state)):
            yield from leaves(state[key], (*path, key))
    else:
        yield path, state


@each_fresh
def test_the_newest_sample_has_the_form_that_is_written_today(prefix, name, thing):
    def modules(stored):
        words = (word for _, word, _ in pickletools.genops(stored))
        return {word for word in words if str(word).startswith("wqe")}

    sample = f"{prefix}{FORMAT_VERSION} {name}"
    assert modules(pickle.dumps(thing, 4)) == modules(STORED[sample][0]) != set()
    assert set(thing.__getstate__()) == set(opened(sample).__getstate__())


@pytest.mark.parametrize("thing", samples.fitted_on_arrays().values(), ids=type)
def test_state_is_plain(thing):
    statistics = wqe.QAD | wqe.Midsummary | wqe.QuantileRange | wqe.TrimmedMean
    for _, value in leaves(thing.__getstate__()):
        assert isinstance(value, np.ndarray | int | float | str | tuple | statistics | None)


@each_fresh
def test_a_newer_format_is_refused(prefix, name, thing):
    newer = thing.__getstate__() | {"format_version": FORMAT_VERSION + 1}
    with pytest.raises(ValueError, match=r"stored by a newer wqe.*upgrade wqe"):
        object.__new__(type(thing)).__setstate__(newer)


def test_format_1_opens_before_wqe_is_imported():
    program = "import pickle, sys; print(pickle.load(sys.stdin.buffer).estimate.tolist())"
    stored = STORED["format1 RunningQuantile"][0]
    printed = subprocess.check_output([sys.executable, "-c", program], input=stored)
    assert printed.decode().strip() == str(pickle.loads(stored).estimate.tolist())


def test_a_smoother_of_format_1_goes_on_as_a_new_one_would():
    old = opened("format1 QuantileSmoother")
    new = clone(old).fit(PAST, sample_weight=WEIGHTS)
    old, new = (again(smoother.partial_fit(FUTURE[:50])) for smoother in (old, new))
    assert old.n_samples_seen_ == 350
    assert_close(old.transform(X), new.transform(X), rtol=0, atol=1e-12)


@pytest.mark.parametrize("saved", ["", "resaved4 "])
def test_groups_of_format_3_show_what_they_hold(saved):
    automatic = opened(f"{saved}frames3 WeightedRobustScaler by region")
    assert automatic.groups_.tolist() == ["north", "south", "Île"]
    zeros = automatic.inverse_transform(np.zeros((3, 1)), by=automatic.groups_)
    assert_array_equal(automatic.group_center_, zeros)
    assert np.isnan(automatic.group_sizes_).all() and np.isnan(automatic.smooth_).all()
    fixed = opened(f"{saved}frames3 WeightedRobustScaler by opened and shop")
    assert fixed.smooth_.tolist() == [3]
    assert fixed.groups_[0] == (pd.Timestamp(0), "shop 0")  # its zone was not kept
    assert opened(f"{saved}format3 WeightedQuantileEncoder").smooth_.tolist() == [2] * 6


@pytest.mark.parametrize("version", [1, 2, 3, 4])
@pytest.mark.parametrize("kind", preprocessing.__all__)
def test_an_unfitted_transformer_has_every_parameter(kind, version):
    old = odd(f"unfitted {kind} {version}")
    defaults = type(old)().get_params()
    # What is now left open by default stays as it then was.
    given = {"ess": "kish", "statistics": "median"}
    if kind == "QuantileSmoother":
        given |= {"half_life": 10, "include_current": True, "lag": 0 if version > 1 else None}
    expected = {name: given.get(name, default) for name, default in defaults.items()}
    assert repr(old.get_params()) == repr(expected)


def test_a_half_life_that_is_now_refused_keeps_its_value():
    with pytest.warns(UserWarning, match="'1,5 h' was read as 0 days 15:00:00"):
        running, smoother = odd("unclear stream"), odd("unclear smoother")
    days = pd.date_range("2020", periods=2)
    expected = wqe.smooth([1, 5], half_life="15h", times=days)[-1]
    assert again(running).update(5, days[1]) == expected
    assert again(smoother).transform(pd.DataFrame({"t": days[1:], "x": 5})) == expected


def test_an_interval_of_format_4_goes_on_near_the_limits_that_it_gave():
    name = "format4 RunningInterval"
    assert_close(results(again(opened(name))), STORED[name][1], rtol=0.25, atol=3)


@pytest.mark.parametrize("confidence", [0.9, 0.995])
def test_a_default_interval_of_format_4_goes_on_as_a_new_one_would(confidence):
    old, new = odd(f"interval {confidence}"), wqe.RunningInterval(confidence)
    new.extend(samples.OUTCOMES[:3000], 3)
    for y in samples.OUTCOMES[3000:]:
        assert_close(old.limits(3), new.limits(3), rtol=0.1, atol=0.3)
        assert old.limits(0.1)[0] == 0
        old.update(y, 3)
        new.update(y, 3)


def test_a_smoother_that_holds_no_group_opens():
    assert odd("empty smoother").transform([[1, 7]]).tolist() == [[7]]


def test_an_old_request_for_weights_serves_a_frozen_smoother():
    with sklearn.config_context(enable_metadata_routing=True):
        smoother = preprocessing.QuantileSmoother().set_fit_request(sample_weight=True)
        state = smoother.fit(PAST[:, :1]).__getstate__() | {"format_version": 2}
        state["_metadata_request"].transform.add_request(param="sample_weight", alias=None)
        smoother.__setstate__(state)
        model = make_pipeline(
            FrozenEstimator(smoother), Ridge().set_fit_request(sample_weight=True)
        )
        model.fit(PAST[:, :1], WEIGHTS, sample_weight=WEIGHTS)
        assert model.predict(X[:, :1]).shape == (400,)


def test_an_encoder_that_was_given_deprecated_can_be_fitted():
    old = odd("deprecated encoder")
    assert (old.shuffle, old.random_state) == (True, None)
    assert old.fit_transform(PAST[:, 2:], PAST[:, 0]).shape == (300, 1)


def test_a_subclass_that_had_its_key_ignored_keeps_its_results_until_a_refit():
    old = odd("subclass")
    assert_array_equal(
        old.transform(X), preprocessing.WeightedRobustScaler().fit(PAST).transform(X)
    )
    assert old.fit(PAST).groups_.tolist() == [0, 1, 2]


def test_the_stored_digest_of_tuple_keys_never_changes():
    X = pd.DataFrame({"g": [(1, "a"), (2, "a")], "v": [0.0, 1]})
    stored = preprocessing.QuantileSmoother(group_column="g").fit(X).__getstate__()
    assert stored["_past"]["record"]["digest"] == 801962792040919129


def test_limits_that_a_user_set_are_stored():
    winsorizer = preprocessing.WeightedWinsorizer().fit(PAST)
    winsorizer.lower_, winsorizer.upper_ = np.array([0, 5, -np.inf]), np.array([np.inf, 9, 1])
    assert again(winsorizer).transform([[1e9, 1e9, -1e9]]).tolist() == [[1e9, 9, -1e9]]


@pytest.mark.parametrize("name", [n for n in STORED if hasattr(opened(n), "summary")])
def test_its_summary_has_the_rows_and_columns_of_a_new_one(name):
    old = opened(name)
    rows = FRAME[old.feature_names_in_][:300] if hasattr(old, "feature_names_in_") else PAST
    found, expected = old.summary(), clone(old).fit(rows, -PAST[:, 0]).summary()
    assert list(found) == list(expected)
    assert found.feature.tolist() == expected.feature.tolist()
