"""Every released format opens, and corrupt or newer state does not.

`python -m tests.engine.test_stored` writes the sample of a new format version. A sample is
never rewritten once it is released.
"""

import copy
import pickle
import pickletools
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import InconsistentVersionWarning

import wqe
from tests.assertions import assert_close
from wqe import preprocessing
from wqe._engine.stored import FORMAT_VERSION

FOLDER = Path(__file__).parents[1] / "stored"
# Values with ties, a time and a group, by arithmetic that no library release changes.
ROWS = np.arange(400.0)
X = np.column_stack([ROWS * 7919 % 101, ROWS // 2, ROWS % 3])
PAST, FUTURE, WEIGHTS = X[:300], X[300:], 1 + ROWS[:300] % 5

ANY_NUMBERS = "estimates", "latest", "cursors", "x"


def stateful_objects():
    statistics = [
        0.9,
        wqe.QAD(scale="normal"),
        wqe.Midsummary(0.1),
        wqe.QuantileRange(),
    ]
    running = wqe.RunningQuantile(statistics, half_life=9, method="hd")
    for value, time, _ in PAST:
        running.update(value, time)
    transformers = [
        preprocessing.WeightedRobustScaler(group_column=2, time_column=1, half_life=50),
        preprocessing.WeightedQuantileTransformer(n_quantiles=20),
        preprocessing.WeightedWinsorizer(),
        preprocessing.WeightedQuantileDiscretizer(2, encode="ordinal"),
        preprocessing.WeightedQuantileImputer(add_indicator=True),
        preprocessing.WeightedQuantileEncoder(["median", "iqr"], smooth=2),
        preprocessing.QuantileSmoother(
            ["median", "mad"], half_life=[4, 10], lag=2, time_column=1, group_column=2
        ),
    ]
    fitted = [t.fit(PAST, PAST[:, 0], sample_weight=WEIGHTS) for t in transformers]
    return {type(thing).__name__: thing for thing in [running, *fitted]} | since_format_4()


def since_format_4():
    band, nested = (
        wqe.RunningInterval(0.8, 40, [1, 9]),
        {"group_column": [2, 1], "nested": True},
    )
    band.extend(PAST[:, 0], PAST[:, 2], PAST[:, 1], WEIGHTS)
    transformers = {
        "nested scaler": preprocessing.WeightedRobustScaler(
            center=wqe.TrimmedMean(0.1, 1), **nested
        ),
        "nested ranks": preprocessing.WeightedQuantileTransformer(
            n_quantiles=9, passthrough=True, smooth=2, **nested
        ),
        "nested encoder": preprocessing.WeightedQuantileEncoder(nested=True, smooth=2),
    }
    fitted = {name: t.fit(PAST, PAST[:, 0], WEIGHTS) for name, t in transformers.items()}
    return {"RunningInterval": band, **fitted}


NAMES = ["RunningQuantile", *preprocessing.__all__, *since_format_4()]


def behaviour(thing):
    if isinstance(thing, wqe.RunningQuantile):
        return np.array([thing.update(value, time) for value, time, _ in FUTURE])
    if isinstance(thing, wqe.RunningInterval):
        return np.array([thing.update(y, f, time) or thing.limits(f) for y, time, f in FUTURE])
    gaps = FUTURE * np.nan if hasattr(thing, "statistics_") else FUTURE
    return np.vstack([thing.transform(X), thing.transform(gaps)])


def write_sample():
    sample = {
        name: (pickle.dumps(thing, 4), behaviour(thing).tolist())
        for name, thing in stateful_objects().items()
    }
    with (FOLDER / f"format{FORMAT_VERSION}.pickle").open("xb") as file:
        pickle.dump(sample, file, 4)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_released_formats_open(version):
    sample = pickle.loads((FOLDER / f"format{version}.pickle").read_bytes())
    assert version < FORMAT_VERSION or set(sample) == set(NAMES)
    for name, (stored, expected) in sample.items():
        if (version, name) == (1, "QuantileSmoother"):
            # That release started new rows cold if the fitted ones came before them.
            expected[300:400] = expected[400:]
        assert_close(behaviour(pickle.loads(stored)), expected, rtol=0, atol=1e-9)


each_class = pytest.mark.parametrize("name", NAMES)


@each_class
def test_pickles_name_only_the_modules_that_the_sample_keeps_importable(name):
    def modules(stored):
        return {
            text for _, text, _ in pickletools.genops(stored) if str(text).startswith("wqe")
        }

    sample = pickle.loads((FOLDER / f"format{FORMAT_VERSION}.pickle").read_bytes())
    assert (
        modules(pickle.dumps(stateful_objects()[name], 4)) == modules(sample[name][0]) != set()
    )


def restore(thing, state):
    restored = object.__new__(type(thing))
    restored.__setstate__(state)
    return restored


@each_class
@pytest.mark.parametrize(
    ("version", "message"), [(FORMAT_VERSION + 1, "newer"), (None, "corrupt")]
)
def test_other_versions_are_refused(name, version, message):
    thing = stateful_objects()[name]
    with pytest.raises(ValueError, match=message):
        restore(thing, thing.__getstate__() | {"format_version": version})


def leaves(state, path=()):
    if isinstance(state, dict | list):
        for key in state if isinstance(state, dict) else range(len(state)):
            yield from leaves(state[key], (*path, key))
    else:
        yield path, state


def replaced(state, path, value):
    parent = state = copy.deepcopy(state)
    for key in path[:-1]:
        parent = parent[key]
    parent[path[-1]] = value
    return state


@each_class
def test_state_is_plain_and_misshapen_arrays_are_refused(name):
    thing = stateful_objects()[name]
    state = thing.__getstate__()
    plain = (
        np.ndarray
        | int
        | float
        | str
        | tuple
        | None
        | wqe.QAD
        | wqe.Midsummary
        | wqe.QuantileRange
        | wqe.TrimmedMean
    )
    for path, value in leaves(state):
        assert isinstance(value, plain)
        if isinstance(value, np.ndarray):
            for broken in value.T if path[-1] == "head" else value[1:], None:
                if broken is not None or path[0] not in ("center_", "scale_"):
                    with pytest.raises(ValueError, match="corrupt"):
                        restore(thing, replaced(state, path, broken))


@pytest.mark.parametrize("name", ["RunningQuantile", "RunningInterval", "QuantileSmoother"])
def test_corrupt_series_never_reach_the_kernel(name):
    thing = stateful_objects()[name]
    state = thing.__getstate__()
    for path, value in leaves(state):
        if "series" not in path or "labels" in path:
            continue
        faults = [np.nan, "1", -np.inf]
        if path[-1] == "rows":
            faults += [value * np.nan, -value, value * 0, value * 1e200, value.astype("f4")]
            faults += [value[:, :0], value[:, ::-1]]
        elif path[-1] in ("n_settled", "n_recent", "counts"):
            faults += [value + 1, value * 0, -value, value + 2**62]
        elif isinstance(value, np.ndarray) and path[-1] not in ANY_NUMBERS:
            faults += [np.full(value.shape, -np.inf)]
        for fault in faults:
            with pytest.raises(ValueError, match="corrupt"):
                restore(thing, replaced(state, path, fault))


@pytest.mark.parametrize("option", ["method", "type", "width", "ess"])
@pytest.mark.parametrize(
    ("name", "key"), [("RunningQuantile", "parameters"), ("QuantileSmoother", "_settings")]
)
def test_a_lost_option_is_not_replaced_by_its_default(name, key, option):
    thing = stateful_objects()[name]
    state = copy.deepcopy(thing.__getstate__())
    del state[key][option]
    with pytest.raises(ValueError, match="corrupt"):
        restore(thing, state)


def test_the_stored_digest_of_tuple_keys_never_changes():
    X = pd.DataFrame({"g": [(1, "a"), (2, "a")], "v": [0.0, 1]})
    stored = preprocessing.QuantileSmoother(group_column="g").fit(X).__getstate__()
    assert stored["_past"]["record"]["digest"] == 801962792040919129


def test_a_smoother_of_format_1_goes_on_as_a_new_one_would():
    stored = pickle.loads((FOLDER / "format1.pickle").read_bytes())["QuantileSmoother"][0]
    with warnings.catch_warnings(action="ignore", category=InconsistentVersionWarning):
        old = pickle.loads(stored)
    new = clone(old).fit(PAST, sample_weight=WEIGHTS)
    old, new = (pickle.loads(pickle.dumps(s.partial_fit(FUTURE[:50]))) for s in (old, new))
    assert old.n_samples_seen_ == 350
    assert_close(old.transform(X), new.transform(X), rtol=0, atol=1e-12)


if __name__ == "__main__":
    write_sample()
