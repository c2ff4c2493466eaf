"""The objects in the stored samples, and the results that they must go on giving.

Each file here maps names to a pickle and its results, and was written by a build of its format.

    format<n>     objects fitted on arrays
    frames<n>     objects fitted on a frame, with strings and times as keys
    regression<n> the regressor
    resaved4      each older object, opened and saved again by 0.4.0, which added no new key
    odd           pickles without results, of unfitted objects and other rare cases

`python -m tests.stored.samples` writes those of the current format. A released sample is never
rewritten.
"""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd

import wqe
from tests.regression.samples import FirstColumn
from wqe import preprocessing
from wqe.regression import WeightedIntervalRegressor

FOLDER = Path(__file__).parent
# Values with ties, a time and a group, by arithmetic that no library release changes.
ROWS = np.arange(400.0)
X = np.column_stack([ROWS * 7919 % 101, ROWS // 2, ROWS % 3])
PAST, FUTURE, WEIGHTS = X[:300], X[300:], 1 + ROWS[:300] % 5
OUTCOMES = (np.arange(3500) ** 2 * 7919 % 1009 / 400) ** 2
# The last rows bring gaps, a missing key, and keys that no fit has seen.
FRAME = pd.DataFrame(
    {
        "region": np.array(["north", "south", "Île", "new"], object)[
            np.where(ROWS < 390, ROWS % 3, 3).astype(int)
        ],
        "shop": [
            None if k % 50 == 9 else f"shop {k % (7 if k < 300 else 8)}" for k in range(400)
        ],
        "opened": pd.to_datetime(ROWS % 4, unit="D", utc=True).tz_convert("Asia/Tokyo"),
        "shift": pd.to_datetime(ROWS % 2 * 8, unit="h").time,
        "sold": np.where(ROWS % 11 == 5, np.nan, X[:, 0] + 40 * X[:, 2]),
    }
)


class KeyedScaler(preprocessing.WeightedRobustScaler):
    """The odd sample holds one of these, fitted by 0.4.0, which ignored its key."""

    def __init__(self, group_column=None):
        super().__init__()
        self.group_column = group_column


def fitted_on_arrays():
    statistics = [0.9, wqe.QAD(scale="normal"), wqe.Midsummary(0.1), wqe.QuantileRange()]
    running = wqe.RunningQuantile(statistics, half_life=9, method="hd")
    for value, time, _ in PAST:
        running.update(value, time)
    band = wqe.RunningInterval(0.8, 40, [1, 9])
    band.extend(PAST[:, 0], PAST[:, 2], PAST[:, 1], WEIGHTS)
    plain = [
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
    nested = {"group_column": [2, 1], "nested": True}
    transformers = {type(transformer).__name__: transformer for transformer in plain} | {
        "nested scaler": preprocessing.WeightedRobustScaler(
            center=wqe.TrimmedMean(0.1, 1), **nested
        ),
        "nested ranks": preprocessing.WeightedQuantileTransformer(
            n_quantiles=9, passthrough=True, smooth=2, **nested
        ),
        "nested encoder": preprocessing.WeightedQuantileEncoder(nested=True, smooth=2),
    }
    fitted = {name: t.fit(PAST, PAST[:, 0], WEIGHTS) for name, t in transformers.items()}
    return {"RunningQuantile": running, "RunningInterval": band, **fitted}


def fitted_on_frames():
    def fit(transformer, columns):
        return transformer.fit(FRAME[columns][:300], FRAME.sold[:300] + 1, WEIGHTS)

    fitted = {}
    for kind, keys, parameters in [
        ("WeightedRobustScaler", ["region"], {}),
        ("WeightedRobustScaler", ["opened", "shop"], {"smooth": 3}),
        ("WeightedRobustScaler", ["region", "shop"], {"nested": True}),
        ("WeightedWinsorizer", ["region", "shop"], {}),
        ("WeightedWinsorizer", ["shop"], {"quantile_range": (None, 90)}),
        ("WeightedQuantileImputer", ["shop"], {}),
        ("WeightedQuantileImputer", ["shift"], {"smooth": 0}),
        ("WeightedQuantileImputer", ["region", "shop"], {"nested": True}),
        ("WeightedQuantileTransformer", ["shop"], {"n_quantiles": 9}),
        ("WeightedQuantileTransformer", ["region", "shop"], {"n_quantiles": 9, "nested": True}),
        ("QuantileSmoother", ["shop"], {"half_life": 2}),
        ("QuantileSmoother", ["shift"], {"half_life": 2}),
        ("QuantileSmoother", ["opened"], {"half_life": 2}),
        ("QuantileSmoother", ["region", "shop"], {"half_life": 2, "lag": 2}),
    ]:
        group_column = keys if len(keys) > 1 else keys[0]
        parameters |= {"include_current": True} if kind == "QuantileSmoother" else {}
        transformer = getattr(preprocessing, kind)(group_column=group_column, **parameters)
        fitted[f"{kind} by {' and '.join(keys)}"] = fit(transformer, [*keys, "sold"])
    encoder = preprocessing.WeightedQuantileEncoder
    fitted["encoder"] = fit(encoder(["median", 0.9]), ["region", "shop", "opened", "shift"])
    fitted["nested encoder"] = fit(encoder(nested=True), ["region", "shop"])
    return fitted


def fitted_regressor():
    """The inner model is the tests' own, so no change in scikit-learn's can spoil a sample."""
    x = ROWS * 7 % 11
    model = WeightedIntervalRegressor(FirstColumn(), 0.8)
    return {"regressor": model.fit(x[:, None], X[:, 0] // (12 - x), 1 + ROWS % 5)}


MAKERS = {
    "format": fitted_on_arrays,
    "frames": fitted_on_frames,
    "regression": fitted_regressor,
}


def results(thing):
    if isinstance(thing, wqe.RunningQuantile):
        return np.array([thing.update(value, time) for value, time, _ in FUTURE])
    if isinstance(thing, wqe.RunningInterval):
        return np.array([thing.update(y, f, time) or thing.limits(f) for y, time, f in FUTURE])
    if isinstance(thing, WeightedIntervalRegressor):
        new = np.arange(41)[:, None] / 4
        return np.vstack([*thing.predict_interval(new), thing.predict_quantiles(new, 0.3)])
    if hasattr(thing, "feature_names_in_"):
        return thing.transform(FRAME[thing.feature_names_in_][300:])
    gaps = FUTURE * np.nan if hasattr(thing, "statistics_") else FUTURE
    return np.vstack([thing.transform(X), thing.transform(gaps)])


def read(stem):
    """Return the pickle and the results of each object in one file, by name."""
    sample = pickle.loads((FOLDER / f"{stem}.pickle").read_bytes())
    if stem == "format1":
        # That release started new rows cold if the fitted ones came before them.
        expected = sample["QuantileSmoother"][1]
        expected[300:400] = expected[400:]
    return {"regressor": sample} if stem == "regression4" else sample


def write(stem, things):
    sample = {
        name: (pickle.dumps(thing, 4), results(thing).tolist())
        for name, thing in things.items()
    }
    (FOLDER / f"{stem}.pickle").write_bytes(pickle.dumps(sample, 4))


if __name__ == "__main__":
    from wqe._pickles import FORMAT_VERSION

    for prefix, make in MAKERS.items():
        write(f"{prefix}{FORMAT_VERSION}", make())
