"""The stored sample opens, and corrupt or newer state does not.

`python -m tests.regression.test_stored` writes the sample of a new format version. A sample is
never rewritten once it is released.
"""

import pickle
import pickletools

import numpy as np
import pytest

from tests.assertions import assert_close
from tests.engine.test_stored import FOLDER, ROWS, leaves, replaced, restore
from tests.regression.samples import FirstColumn
from wqe._engine.stored import FORMAT_VERSION
from wqe.regression import WeightedIntervalRegressor

FIRST_FORMAT = 4
X = (ROWS * 7 % 11)[:, None]


def fitted():
    """The inner model is the tests' own, so no change in scikit-learn's can spoil a sample."""
    y = ROWS * 7919 % 101 // (12 - X[:, 0])
    return WeightedIntervalRegressor(FirstColumn(), 0.8).fit(X, y, 1 + ROWS % 5)


def behaviour(model):
    new = np.arange(41)[:, None] / 4
    return np.vstack([*model.predict_interval(new), model.predict_quantiles(new, 0.3)])


def path_of(version):
    return FOLDER / f"regression{version}.pickle"


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("version", range(FIRST_FORMAT, FORMAT_VERSION + 1))
def test_released_formats_open(version):
    stored, expected = pickle.loads(path_of(version).read_bytes())
    assert_close(behaviour(pickle.loads(stored)), expected, rtol=0, atol=1e-9)


def test_a_pickle_names_one_module_of_ours_and_changes_no_bit():
    model = fitted()
    stored = pickle.dumps(model, 4)
    names = {text for _, text, _ in pickletools.genops(stored) if str(text).startswith("wqe")}
    assert names == {"wqe.regression._regressor"}
    np.testing.assert_array_equal(behaviour(pickle.loads(stored)), behaviour(model))


def test_a_fit_whose_rows_allow_only_a_constant_width_opens():
    model = WeightedIntervalRegressor(FirstColumn(), 0.7).fit(X[:11], ROWS[:11] * 5 % 11)
    np.testing.assert_array_equal(
        behaviour(pickle.loads(pickle.dumps(model))), behaviour(model)
    )


def test_newer_state_is_refused():
    model = fitted()
    with pytest.raises(ValueError, match="newer"):
        restore(model, model.__getstate__() | {"format_version": FORMAT_VERSION + 1})


def test_state_is_plain_and_corrupt_state_is_refused():
    model = fitted()
    state = model.__getstate__()
    lost = "_calibration", "estimator_", "confidence", "format_version"
    broken = [{k: v for k, v in state.items() if k != name} for name in lost]
    for path, value in leaves(state["_calibration"], ("_calibration",)):
        assert isinstance(value, np.ndarray | int | str | None)
        faults = ["text"]
        if isinstance(value, np.ndarray):
            faults += [None, value * np.nan, value[None], value.astype("f4")]
            faults += [] if path[-1] == "common" else [value[1:]]
            faults += [] if path[-1] == "errors" else [-1 - value]
        broken += [replaced(state, path, fault) for fault in faults]
    for each in broken:
        with pytest.raises(ValueError, match="corrupt"):
            restore(model, each)


if __name__ == "__main__":
    with path_of(FORMAT_VERSION).open("xb") as file:
        pickle.dump((pickle.dumps(fitted(), 4), behaviour(fitted()).tolist()), file, 4)
