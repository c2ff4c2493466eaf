"""The time of one row through a fitted pipeline, in Python and in onnxruntime."""

import numpy as np
import onnxruntime
import pandas as pd
import skl2onnx
from sklearn.compose import make_column_transformer
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

import wqe.onnx  # noqa: F401
from benchmarks.report import duration, print_machine, print_table, race
from wqe.preprocessing import (
    WeightedQuantileEncoder,
    WeightedQuantileImputer,
    WeightedQuantileTransformer,
    WeightedRobustScaler,
    WeightedWinsorizer,
)

N_ROWS, N_STORES, N_CHECKED = 20_000, 500, 2000
KEYS, VALUES = ["region", "store"], [f"x{k}" for k in range(8)]
CALLS = 20  # in a row, since a service keeps its model in the cache


def make_sales(rng, n, n_stores):
    store = rng.integers(n_stores, size=n)
    values = rng.lognormal(store[:, None] % 7 / 3, size=(n, len(VALUES)))
    y = np.log(values).sum(axis=1) + rng.normal(size=n)
    values[rng.random(values.shape) < 0.05] = np.nan
    X = pd.DataFrame(values, columns=VALUES)
    return X.assign(region=[f"region {k % 20}" for k in store], store=store), y


def pipelines():
    """Each with its name, and the error that its arithmetic allows."""
    groups = {"group_column": KEYS, "nested": True}

    def filled(*steps):
        return make_pipeline(WeightedQuantileImputer(**groups, passthrough=True), *steps)

    def scaled():
        clip = WeightedWinsorizer(**groups, passthrough=True)
        return filled(clip, WeightedRobustScaler(**groups))

    yield "Imputer, winsorizer, scaler, ridge", make_pipeline(scaled(), Ridge()), 1e-12
    ranks = WeightedQuantileTransformer(**groups, output_distribution="normal")
    yield "Imputer, normal scores, ridge", filled(ranks, Ridge()), 1e-12
    columns = make_column_transformer(
        (WeightedQuantileEncoder(nested=True, random_state=0), KEYS), (scaled(), KEYS + VALUES)
    )
    forest = RandomForestRegressor(50, max_depth=8, max_samples=0.2, random_state=0)
    yield "Encoder, imputer, winsorizer, scaler, 50 trees", make_pipeline(columns, forest), 1e-4


def as_feed(X):
    return {name: X[[name]].to_numpy() for name in X}


def measure(name, model, tolerance, new):
    graph = skl2onnx.to_onnx(model, new[:1]).SerializeToString()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(graph, options)
    error = np.abs(session.run(None, as_feed(new))[0].ravel() - model.predict(new)).max()
    assert error < tolerance, (name, error)
    row, feed = new[:1], as_feed(new[:1])
    python, served = race(
        [
            lambda: [model.predict(row) for _ in range(CALLS)],
            lambda: [session.run(None, feed) for _ in range(CALLS)],
        ],
        rounds=10,
    )
    return (
        name,
        duration(python / CALLS),
        duration(served / CALLS),
        f"{len(graph) / 1e6:.1f} MB",
    )


def main():
    rng = np.random.default_rng(0)
    X, y = make_sales(rng, N_ROWS, N_STORES)
    new, _ = make_sales(rng, N_CHECKED, N_STORES + 50)  # some stores are unseen
    print_machine("scikit-learn", "pandas", "skl2onnx", "onnxruntime")
    print_table(
        ["Pipeline", "`predict`", "onnxruntime", "File"],
        (measure(name, model.fit(X, y), error, new) for name, model, error in pipelines()),
        "serving",
    )


if __name__ == "__main__":
    main()
