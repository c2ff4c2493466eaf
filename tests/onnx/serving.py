"""Exports a model, and runs it as a service would."""

import numpy as np
import onnx
import onnxruntime
import pandas as pd
import skl2onnx

import wqe.onnx  # noqa: F401
from tests.assertions import assert_close


def export(model, example, **options):
    graph = skl2onnx.to_onnx(model, example[:1], **options)
    onnx.checker.check_model(graph, full_check=True)
    return graph


def run(graph, X):
    """The first output. A frame has the columns of the example, in its order."""
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads, options.log_severity_level = 1, 4
    session = onnxruntime.InferenceSession(graph.SerializeToString(), options)
    arrays = [np.asarray(X[c])[:, None] for c in X] if isinstance(X, pd.DataFrame) else [X]
    names = [each.name for each in session.get_inputs()]
    return session.run(None, dict(zip(names, arrays, strict=True)))[0]


def assert_same(model, X, atol=0.0):
    """By default the graph must give the very bits of `transform`."""
    expected = model.transform(X)
    expected = expected.toarray() if hasattr(expected, "toarray") else np.asarray(expected)
    served = run(export(model, X), X)
    assert (served.dtype, served.shape) == (expected.dtype, expected.shape)
    assert_close(served, expected, rtol=0, atol=atol)


def sales(n=400, seed=0, dtype=np.float64):
    """Groups of very uneven sizes, with a continuous column and one that ties."""
    rng = np.random.default_rng(seed)
    region, store = rng.integers(4, size=n), rng.geometric(0.25, n)
    return pd.DataFrame(
        {
            "price": (rng.lognormal(size=n) + 3 * region + store).astype(dtype),
            "region": np.array(["north", "south", "öst", ""], object)[region],
            "units": (rng.poisson(1 + region) / 10).astype(dtype),
            "store": store,
        }
    )


def new_sales(dtype=np.float64, odd=(np.nan, np.inf, -np.inf, -1e30, 1e30)):
    """The fitted rows, and others with unseen keys, missing keys and odd values."""
    new = sales(200, seed=1, dtype=dtype).astype({"region": object})
    new.loc[:39, "region"] = np.array(["west", None, np.nan, pd.NA] * 10, object)
    new.loc[30:59, "store"] = 99
    for name, step in ("price", 3), ("units", 7):
        new.loc[::step, name] = np.resize(np.array(odd, dtype), len(new[::step]))
    return pd.concat([sales(dtype=dtype).astype({"region": object}), new], ignore_index=True)
