"""Brings pickled state of every released format up to the newest, which alone the classes know.

Each step changes a plain dict of one format into one of the next. `kind` is the name of the
class, or of the class of ours that a subclass derives from.

The newest format holds the constructor's arguments, the fitted attributes, and these:

- A transformer has `_library` and `_sizes` for its summary, and with a column of times or keys,
  their positions in `_column_roles`. `_groups` is a list with one `FittedGroups`, as a dict,
  for `group_column` or, in the encoder, one for each column or nest. Its `index` has the
  distinct `keys` of each column, whether they had `zones`, and the `pairs` of a `GroupIndex`.
  The quantile transformer has no tables there, but `GroupMaps` in `_group_maps`.
- A smoother has each group's token in `labels`, and its last time in `times`, in nanoseconds
  for datetimes. The kernel `packing` describes the series of each group, column and half-life.
  `waiting` has the rows that a lag still holds back. `QuantileSmoother` adds hashes of its rows
  to recognise a replay: `record` for the whole table, and `marks` for each group.
- `RunningQuantile` adds `observed`, the time of its latest observation, and `first`, its events
  while it may still refuse them as counts. `RunningInterval` has one series of its ratios, and
  `errors`: the three parts of its scale, what it has learned of their shares and of bursts, its
  last 32 outcomes, and whether any was negative. Both have the `attributes` that a user set.
- The regressor has `_calibrations`: the errors of held-out rows, and then any that guard
  against too narrow an interval. From 5,000 errors on, each has a `table` of offsets at about
  1,200 levels.
"""

import contextlib
import inspect
import sys
from typing import Any, TypeAlias

import numpy as np

from wqe._input.arguments import is_number
from wqe._input.columns import as_objects
from wqe._input.durations import CLEAR_DURATION, read_as_pandas_does
from wqe._input.libraries import is_nested
from wqe._input.messages import warn
from wqe._input.tables import find_layout
from wqe._input.times import DURATIONS, NAIVE, time_as_object
from wqe._input.tokens import is_time_token, token_of

State: TypeAlias = dict[str, Any]

# Older formats name these modules, and only for classes that `wqe` itself exports.
_MOVED = "running statistics engine engine.statistics functions functions.running"
for _name in *_MOVED.split(), "functions.running_interval":
    sys.modules[f"wqe._{_name}"] = sys.modules["wqe"]


def _keep_half_life(settings: State) -> None:
    """Replace text that is now refused as unclear with the duration that it was read as."""
    text = settings["half_life"]
    if isinstance(text, str) and not CLEAR_DURATION.fullmatch(text):
        settings["half_life"] = read_as_pandas_does(text)
        warn(
            f"the stored half_life={text!r} was read as {settings['half_life']}, and stays so; "
            "if that is not what it meant, start again with another"
        )


def _packed(tails: dict[Any, State]) -> State:
    """Return arrays in place of format 1's dict for each column of each group."""
    # It made no tokens of the parts of a tuple, nor take one with a missing part as missing.
    tails = {token_of(key): tail for key, tail in tails.items()}
    columns = [column for tail in tails.values() for column in tail["columns"]]
    parts = "settled", "recent"
    packed: State = {
        "labels": list(tails),
        "times": [tail["time"] for tail in tails.values()],
        "rows": np.hstack([np.empty((2, 0)), *(c[part] for c in columns for part in parts)]),
    }
    for part in parts:
        packed[f"n_{part}"] = np.array([c[part].shape[1] for c in columns], np.int64)
    for name in "count", "estimated_from", "stale":
        packed[name] = np.array([c[name] for c in columns], np.int64)
    for name in "unit", "total", "largest", "rest", "power", "estimates":
        packed[name] = np.array([c[name] for c in columns], np.float64)
    for k, name in enumerate(["elapsed", "elapsed_error"]):
        packed[name] = np.array([c["elapsed"][k] for c in columns], np.float64)
    return packed


def _to_2(kind: str, state: State) -> None:
    """Format 2 packed the series into arrays, and added lags and late events."""
    if kind == "RunningQuantile":
        _keep_half_life(state["parameters"])
        state["parameters"]["late"] = "raise"
        state["series"] = _packed({None: state.pop("tail")})
    if kind == "QuantileSmoother" and "_tails" in state:
        _keep_half_life(state["_settings"])
        state["_settings"]["lag"] = 0
        series = _packed(state.pop("_tails"))
        past = {name: state.pop(f"_{name}") for name in ("record", "mean_weight", "n_weighted")}
        marks = np.zeros((len(series["labels"]), 4), np.uint64)
        state["_past"] = past | {"series": series, "marks": marks}


def _to_3(kind: str, state: State) -> None:
    """Format 3 took a time of day for a duration, and kept more of streams and bins."""
    if kind == "RunningQuantile":
        state |= {"observed": state["series"]["times"][0], "attributes": {}}
    if kind == "WeightedQuantileDiscretizer" and "bin_edges_" in state:
        state["_lowest_edges"] = np.full(len(state["bin_edges_"]), np.nan)
    if kind == "QuantileSmoother" and "_past" in state:
        series = state["_past"]["series"]
        series["labels"] = list(map(token_of, series["labels"]))
    if kind == "QuantileSmoother" and (routing := state.get("_metadata_request")):
        weights = routing.fit.requests.get("sample_weight")
        if routing.transform.requests.get("sample_weight") is None:
            routing.transform.add_request(param="sample_weight", alias=weights)


def _to_4(kind: str, state: State) -> None:
    """Format 4 added nested keys, and whether keys had a time zone."""
    if index := state.get("_group_places"):
        index |= {"nested": False, "keys": {}, "zones": [None] * len(index["columns"])}
    if kind == "WeightedQuantileEncoder" and "categories_" in state:
        state["_key_zones"] = [None] * len(state["categories_"])


def _with_three_parts(state: State) -> None:
    """Give a `RunningInterval` today's scale, which starts from the means that it had."""
    errors, parameters, series = state["errors"], state["parameters"], state["series"]
    was_bursty, n = is_nested(parameters["scale_half_life"]), len(errors["means"])
    parts = [0, n // 2 if was_bursty else 0, -1]
    weights = errors["weights"][parts] * [1 if was_bursty else 0.1, 1, 1]
    errors |= {
        "means": errors["means"][parts],
        "weights": weights,
        "leads": np.zeros(2),
        "habits": np.array([0.2, weights[-1]]),
        "events": np.full(2, 4.0 * was_bursty),
        "negative": np.array([(errors["outcomes"] < 0).any()], np.float64),
    }
    if parameters["half_life"] is None:  # it was 200, and the rows must keep their age
        for name in "elapsed", "elapsed_error":
            series[name] = series[name] * max(4 / (1 - parameters["confidence"]) / 200, 1)


def _key_for(token: Any) -> Any:
    """Return a key with this token. A time that had a zone is in UTC, without one."""
    if isinstance(token, tuple) and is_time_token(token):
        with contextlib.suppress(OverflowError):  # the token itself will do for a far year
            return time_as_object(token[0], DURATIONS if token[1] == "duration" else NAIVE)
    return tuple(map(_key_for, token)) if isinstance(token, tuple) else token


def _index_of(places: State) -> State:
    """Return the keys themselves, where an index had a dict of their tokens."""

    def keys(stored: Any) -> Any:
        return as_objects(list(map(_key_for, stored))) if isinstance(stored, dict) else stored

    columns = [places["keys"].get(k, keys(each)) for k, each in enumerate(places["columns"])]
    pairs, nested = list(map(keys, places["pairs"])), places.get("nested", True)
    return {"keys": columns, "pairs": pairs, "zones": places["zones"], "nested": nested}


def _with_groups(state: State, prior: float) -> None:
    """Give a transformer's groups the form that the encoder now shares."""
    index = _index_of(state.pop("_group_places"))
    n_columns = len(state["_column_roles"]["values"])
    n_groups = len([index["keys"][0], *index["pairs"]][-1])
    sizes, priors = np.full((n_groups, n_columns), np.nan), np.full(n_columns, prior)
    trust = state.pop("_group_trust", {"sizes": sizes, "priors": priors})
    state["_groups"] = [{"index": index, "tables": state.pop("_group_tables"), **trust}]
    if maps := state.get("_group_maps"):
        maps["credibilities"] = maps.pop("trusts")


def _with_nests(state: State, prior: float) -> None:
    """Give an encoder a table for each nest of columns, in place of its lists of encodings."""
    encodings, overall = state.pop("encodings_"), state["target_statistics_"]
    priors, n = state.pop("_priors", np.full(len(encodings), prior)), len(overall)
    pairs = zip(state.pop("categories_"), state.pop("_key_zones"), strict=True)
    indexes = [{"keys": [k], "pairs": [], "zones": [z], "nested": False} for k, z in pairs]
    indexes = [_index_of(state.pop("_group_places"))] if "_group_places" in state else indexes
    state["_groups"], width = [], len(encodings) // len(indexes)
    for k, index in enumerate(indexes):
        span = slice(k * width, (k + 1) * width)
        tables = [np.r_[*encodings[span][j::n][::-1], overall[j]][:, None] for j in range(n)]
        sizes = np.full((len(tables[0]) - 1, 1), np.nan)
        groups = {"index": index, "tables": tables, "sizes": sizes, "priors": priors[span]}
        state["_groups"].append(groups)


def _to_5(kind: str, state: State) -> None:
    """Format 5 gave the encoder the tables of the other transformers, and changed intervals."""
    state.pop("_later_parameters", None)
    prior = float(state["smooth"]) if is_number(state.get("smooth")) else np.nan
    if "_group_tables" in state:
        _with_groups(state, prior)
    if kind == "WeightedQuantileEncoder":
        for name, meant in ("shuffle", True), ("random_state", None):
            if isinstance(state[name], str) and state[name] == "deprecated":
                state[name] = meant
        if "encodings_" in state:
            _with_nests(state, prior)
    if kind.startswith("Weighted") and "time_column" in state and "n_features_in_" in state:
        state["_library"], roles = "pandas", state.get("_column_roles")
        if kind != "WeightedQuantileEncoder":
            n_values = len(roles["values"]) if roles else state["n_features_in_"]
            state["_sizes"] = np.full(n_values, np.nan)
    if kind == "WeightedQuantileTransformer" and "quantiles_" in state:
        state["quantiles_"] = np.asfortranarray(state["quantiles_"])
    if kind == "QuantileSmoother" and "_past" in state:
        state.setdefault("_key_zones", [])
        roles = state["_settings"]["time_column"], state["_settings"]["group_column"]
        if roles != (None, None):
            features = state.get("feature_names_in_", []), state["n_features_in_"]
            state["_column_roles"] = find_layout(*features, *roles)._asdict()
    if kind == "RunningQuantile":
        state["first"] = None
    if kind == "RunningInterval":
        _with_three_parts(state)
    if kind == "WeightedIntervalRegressor" and "_calibration" in state:
        state["_calibrations"] = [state.pop("_calibration") | {"floor": -np.inf, "table": None}]


_STEPS = _to_2, _to_3, _to_4, _to_5
FORMAT_VERSION = len(_STEPS) + 1


def class_of_ours(cls: type) -> Any:
    """Return the class itself, or the one of wqe's that a user's subclass derives from."""
    return next(base for base in cls.__mro__ if base.__module__.startswith("wqe."))


def upgraded(cls: type, state: State) -> State:
    """Return the state of an instance of this class in the newest format, less its version."""
    state = dict(state)
    version = state.pop("format_version")
    if version > FORMAT_VERSION:
        raise ValueError(
            f"this {cls.__name__} was stored by a newer wqe, in format version {version}; this "
            f"release reads up to version {FORMAT_VERSION}, so upgrade wqe"
        )
    if version < FORMAT_VERSION and hasattr(cls, "get_params"):
        # The default of a parameter that came later keeps the behaviour from before it.
        parameters = inspect.signature(class_of_ours(cls)).parameters
        state = {name: parameter.default for name, parameter in parameters.items()} | state
    for step in _STEPS[version - 1 :]:
        step(class_of_ours(cls).__name__, state)
    return state


def require(condition: Any, what: str) -> None:
    """Check stored state where a kernel would index by it, since kernels check no bounds."""
    if not condition:
        raise ValueError(f"this stored object is corrupt: bad {what}")


def require_array(
    array: Any, shape: tuple[int | None, ...], what: str, dtype: Any = np.float64
) -> None:
    """Require an array of this shape, in which None is any length."""
    is_array = isinstance(array, np.ndarray) and array.dtype == dtype
    require(is_array and array.ndim == len(shape), what)
    require(all(n in (None, given) for n, given in zip(shape, array.shape, strict=True)), what)
