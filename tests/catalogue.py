"""Data and options that many tests share."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

METHODS = [{"method": "hf"}, {"method": "hd"}, {"method": "thd"}]
OPTIONS = [
    *METHODS,
    {"type": 4},
    {"type": 6, "ess": "sum"},
    {"type": 8, "ess": 1},
    {"type": 9, "ess": 0},
    {"method": "hd", "ess": "sum"},
    {"method": "hd", "ess": np.inf},
    {"method": "thd", "width": 0.3, "ess": 0.5},
    {"method": "thd", "width": 0.02, "ess": 3},
]
NAMES = ["median", "trimean", "midhinge", "gastwirth", "iqr", "idr", "mad", "qad"]


def _label(options):
    return "-".join(map(str, options.values()))


each_method = pytest.mark.parametrize("options", METHODS, ids=_label)
each_option = pytest.mark.parametrize("options", OPTIONS, ids=_label)

VALUES = {
    "lognormal": lambda rng, n: rng.lognormal(size=n),
    "sorted": lambda rng, n: np.sort(rng.normal(size=n)),
    "reversed": lambda rng, n: -np.sort(rng.normal(size=n)),
    "periodic": lambda rng, n: np.arange(n) % 50 + rng.random(n) / 100,
    "organ pipe": lambda rng, n: np.abs(np.arange(n) - n / 2),
    "few values": lambda rng, n: rng.integers(0, 4, n).astype(float),
    "mostly tied": lambda rng, n: np.where(rng.random(n) < 0.9, 1, rng.normal(size=n)),
    "heavy tails": lambda rng, n: rng.standard_cauchy(n) ** 3,
    "two humps": lambda rng, n: rng.normal(size=n) + 100 * (np.arange(n) % 2),
    "level shifts": lambda rng, n: rng.normal(size=n) + 50 * (np.arange(n) * 5 // n % 2),
    "missing": lambda rng, n: np.where(np.arange(n) % 3 == 1, np.nan, rng.normal(size=n)),
}
WEIGHTS = {
    "none": lambda rng, n: None,
    "equal": lambda rng, n: np.full(n, 1.7),
    "uniform": lambda rng, n: 1 + rng.random(n) * 3,
    "skewed": lambda rng, n: 2 + rng.lognormal(sigma=3, size=n),
    "sparse": lambda rng, n: 2.0 * ((rng.random(n) < 0.01) | (np.arange(n) == 0)),
    "decayed": lambda rng, n: 9 * np.exp2(-np.arange(n) / (n / 900 + 1)),
    "dominated": lambda rng, n: np.where(np.arange(n) == n // 3, 3.0 * n, 1 + rng.random(n)),
}


def _read_only(x, folder):
    x = x.copy()
    x.flags.writeable = False
    return x


def _unaligned(x, folder):
    out = np.zeros(x.nbytes + 1, np.uint8)[1:].view(float).reshape(x.shape)
    out[:] = x
    return out


def _memory_mapped(x, folder):
    path = folder / f"{len(list(folder.iterdir()))}.npy"
    np.save(path, x)
    return np.load(path, mmap_mode="r")


def _pandas(x, dtype):
    return (pd.Series if x.ndim == 1 else pd.DataFrame)(x).astype(dtype)


# Each holds the same small whole numbers as the float64 array it is given.
AWKWARD = {
    "list": lambda x, folder: x.tolist(),
    "object": lambda x, folder: x.astype(object),
    "uint8": lambda x, folder: x.astype(np.uint8),
    "int64": lambda x, folder: x.astype(np.int64),
    "float16": lambda x, folder: x.astype(np.float16),
    "float32": lambda x, folder: x.astype(np.float32),
    "longdouble": lambda x, folder: x.astype(np.longdouble),
    "swapped": lambda x, folder: x.astype(x.dtype.newbyteorder()),
    "strided": lambda x, folder: np.repeat(x, 3, axis=0)[::3],
    "strided float32": lambda x, folder: np.repeat(x.astype("f4"), 3, axis=0)[::3],
    "backwards": lambda x, folder: x[::-1].copy()[::-1],
    "fortran": lambda x, folder: np.asfortranarray(x),
    "masked": lambda x, folder: np.ma.array(x),
    "read-only": _read_only,
    "unaligned": _unaligned,
    "memory-mapped": _memory_mapped,
    "pandas": lambda x, folder: _pandas(x, float),
    "pandas nullable": lambda x, folder: _pandas(x, "Int64"),
    "polars": lambda x, folder: pl.Series(x) if x.ndim == 1 else pl.DataFrame(x),
}
