"""Crosses every public function and transformer with ordinary changes to its input.

A cell is its time over that of the plain case of the same call, and then its growth at ten
times the size. A second table has the growth along each of the `dimensions`.
The arguments, if any, choose calls by part of their names.
"""

import itertools
import sys
import uuid
import warnings
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd
from sklearn.linear_model import Ridge
from threadpoolctl import threadpool_limits

import wqe
from benchmarks.report import duration, print_machine, print_table, race
from benchmarks.speed.dimensions import growths
from wqe import preprocessing as pre
from wqe.regression import WeightedIntervalRegressor

SIZE = 20_000  # values, and then ten times as many
CLIFF, STEEP = 5, 30  # a ratio and a growth that are printed in bold
KEYS = {
    "integer": lambda codes: codes,
    "string": lambda codes: codes.astype(str),
    "categorical": lambda codes: codes.astype(str).astype("category"),
    "date": lambda codes: pd.to_datetime(codes, unit="D").dt.date,
    "tuple": lambda codes: codes.map(lambda k: divmod(k, 3)),
    "UUID": lambda codes: codes.map(lambda k: uuid.UUID(int=k)),
}
TIMES = {
    "number": lambda hours: hours,
    "unsorted": lambda hours: pd.Series(np.random.default_rng(0).permutation(hours)),
    "datetime64": lambda hours: pd.to_datetime(hours, unit="h"),
    "zoned": lambda hours: pd.to_datetime(hours, unit="h", utc=True).dt.tz_convert("CET"),
    "period": lambda hours: pd.to_datetime(hours, unit="h").dt.to_period("h"),
    "date": lambda hours: pd.to_datetime(hours, unit="h").dt.date,
    "Timestamp": lambda hours: pd.to_datetime(hours, unit="h").astype(object),
}


@dataclass(frozen=True)
class Case:
    """The plain case is four tall columns in 10 groups, with numbers for keys and times."""

    size: int
    n_rows: int | None = None
    has_many_groups: bool = False  # of 10 rows
    key: str = "integer"
    time: str = "number"
    is_tied: bool = False  # 80% zeros
    method: str = "hf"

    @cached_property
    def X(self):
        rng = np.random.default_rng(0)
        n = self.n_rows or self.size // 4
        X = rng.lognormal(size=(n, self.size // n))
        return X * (rng.random(X.shape) > 0.8 * self.is_tied)

    @cached_property
    def frame(self):
        n, rng = len(self.X), np.random.default_rng(1)
        codes = pd.Series(rng.integers(0, n // 10 if self.has_many_groups else 10, n))
        columns = {
            "x": self.X[:, 0],
            "w": rng.random(n),
            "by": KEYS[self.key](codes),
            "within": rng.integers(0, 3, n),
            "t": TIMES[self.time](pd.Series(np.arange(n))),
        }
        return pd.DataFrame(columns)

    @cached_property
    def table(self):
        values = pd.DataFrame(self.X).add_prefix("x")
        return pd.concat([values, self.frame[["by", "within", "t"]]], axis=1)

    @property
    def half_life(self):
        return 10 if self.time in ("number", "unsorted") else "10h"

    def with_times(self):
        return {"half_life": self.half_life, "times": self.frame.t}

    def with_time_column(self):
        return {"half_life": self.half_life, "time_column": "t"}


WIDE, TIES = {"wide": {"n_rows": 20}}, {"ties": {"is_tied": True}}
METHODS = {name: {"method": name} for name in ("hd", "thd")}
STEPS = {"inverted_cdf": {"method": "inverted_cdf"}}
GROUPS = {"many groups": {"has_many_groups": True}}
GROUPS |= {f"{key} keys": {"key": key} for key in list(KEYS)[1:]}
CLOCKS = {f"{time} times": {"time": time} for time in list(TIMES)[1:]}
ARRAYS = WIDE | TIES | METHODS | STEPS
ARRAYS |= {f"hd on {n} rows": {"method": "hd", "n_rows": n} for n in (20, 100)}


def along_columns(function, *arguments, **keywords):
    return lambda c: function(
        c.X, *arguments, weights=c.frame.w, axis=0, method=c.method, **keywords
    )


def fit_transform(kind, columns, **parameters):
    def call(c):
        table = c.table[[name for name in c.table if name[0] == "x" or name in columns]]
        clock = c.with_time_column() if "t" in columns else {}
        transformer = kind(method=c.method, **clock, **parameters)
        return transformer.fit_transform(table, sample_weight=c.frame.w)

    return call


def encode(c):
    encoder = pre.WeightedQuantileEncoder(method=c.method, **c.with_time_column())
    return encoder.fit_transform(c.frame[["by", "t"]], c.frame.x, c.frame.w)


def encode_nested(c):
    encoder = pre.WeightedQuantileEncoder(nested=True, method=c.method)
    return encoder.fit_transform(c.frame[["by", "within"]], c.frame.x, c.frame.w)


def compare(c):
    x, by, w = c.frame.x, c.frame.by, c.frame.w
    return wqe.compare(x, by, 0.5, w, reference=by.iloc[0], method=c.method)


def regress(c):
    regressor = WeightedIntervalRegressor(Ridge(), method=c.method)
    return regressor.fit(c.X[:, 1:], c.frame.x, c.frame.w).predict_interval(c.X[:, 1:])


def extend(c):
    running = wqe.RunningQuantile(half_life=c.half_life, late="accept", method=c.method)
    return running.extend(c.frame.x, c.frame.t, c.frame.w)


def summarize(c, **keywords):
    return wqe.summarize(c.frame, "x", weights="w", by="by", method=c.method, **keywords)


def calls():
    """Each call's name, its function of a case, and the changes that apply to it."""
    for name in "median", "trimean", "midhinge", "gastwirth", "iqr", "idr", "mad", "qad":
        yield name, along_columns(getattr(wqe, name)), ARRAYS
    yield "quantile", along_columns(wqe.quantile, [0.1, 0.5, 0.9]), ARRAYS
    yield "midsummary", along_columns(wqe.midsummary, 0.1), ARRAYS
    yield (
        "trimmed_mean",
        lambda c: wqe.trimmed_mean(c.X, 0.1, 0.9, c.frame.w, axis=0),
        WIDE | TIES,
    )
    yield (
        "TrimmedMean, groups",
        lambda c: wqe.grouped(c.X, c.frame.by, wqe.TrimmedMean(0.1, 0.9), c.frame.w),
        WIDE | TIES | GROUPS,
    )
    yield "standard_error", along_columns(wqe.standard_error, 0.5), WIDE | TIES
    yield "confidence_interval", along_columns(wqe.confidence_interval, 0.5), WIDE | TIES
    woodruff = along_columns(wqe.confidence_interval, 0.5, interval="woodruff")
    yield "confidence_interval, Woodruff", woodruff, ARRAYS
    yield "coefficients", lambda c: wqe.coefficients(c.X, 0.5, method=c.method), ARRAYS
    yield "effective_sample_size", lambda c: wqe.effective_sample_size(c.X), WIDE | TIES
    yield "decay_weights", lambda c: wqe.decay_weights(c.frame.t, c.half_life), CLOCKS
    yield (
        "mixture_quantile",
        lambda c: wqe.mixture_quantile(c.X.T, 0.5, c.X[0] + 1, method=c.method),
        ARRAYS,
    )
    yield (
        "rank",
        lambda c: wqe.rank(c.X, c.frame.w, by=c.frame.by, axis=0),
        WIDE | TIES | GROUPS,
    )
    yield (
        "grouped",
        lambda c: wqe.grouped(c.X, c.frame.by, 0.5, c.frame.w, method=c.method),
        ARRAYS | GROUPS,
    )
    plain = TIES | METHODS | STEPS | GROUPS
    yield "compare", compare, plain
    yield "summarize", partial(summarize, sizes=True), plain
    yield "summarize, intervals", partial(summarize, confidence=0.95), plain
    yield (
        "boxplot_stats",
        lambda c: wqe.boxplot_stats(c.frame.x, c.frame.w, by=c.frame.by, method=c.method),
        plain,
    )
    yield "boxplot_stats, columns", lambda c: wqe.boxplot_stats(c.X, c.frame.w), WIDE
    series = WIDE | TIES | METHODS | GROUPS | CLOCKS
    yield (
        "smooth",
        lambda c: wqe.smooth(c.X, by=c.frame.by, method=c.method, **c.with_times()),
        series,
    )
    yield (
        "prediction_interval",
        lambda c: wqe.prediction_interval(c.frame.x, c.frame.w, by=c.frame.by, times=c.frame.t),
        TIES | GROUPS | CLOCKS,
    )
    yield (
        "RunningInterval.extend",
        lambda c: wqe.RunningInterval().extend(
            c.frame.x, c.frame.w, c.frame.t.sort_values().array
        ),
        TIES | CLOCKS,
    )
    yield "WeightedIntervalRegressor", regress, TIES | METHODS
    yield "RunningQuantile.extend", extend, TIES | METHODS | CLOCKS
    yield (
        "QuantileSmoother",
        fit_transform(pre.QuantileSmoother, ["by", "t"], group_column="by"),
        series,
    )
    yield "WeightedQuantileEncoder", encode, plain | CLOCKS
    yield "WeightedQuantileEncoder, nested", encode_nested, plain
    for kind in pre.WeightedRobustScaler, pre.WeightedWinsorizer, pre.WeightedQuantileImputer:
        yield kind.__name__, fit_transform(kind, ["t"]), ARRAYS | CLOCKS
        yield (
            f"{kind.__name__}, groups",
            fit_transform(kind, ["by"], group_column="by"),
            ARRAYS | GROUPS,
        )
    for kind in pre.WeightedQuantileTransformer, pre.WeightedQuantileDiscretizer:
        yield kind.__name__, fit_transform(kind, []), ARRAYS
    for kind in pre.WeightedRobustScaler, pre.WeightedQuantileTransformer:
        nested = fit_transform(kind, keys := ["by", "within"], group_column=keys, nested=True)
        yield f"{kind.__name__}, nested", nested, ARRAYS | GROUPS


def rows(wanted):
    sizes = [Case(SIZE), Case(10 * SIZE)]
    for name, call, changes in calls():
        if wanted and not any(part in name for part in wanted):
            continue
        cases = [
            [replace(case, **change) for case in sizes] for change in [{}, *changes.values()]
        ]
        times = race([partial(call, case) for case in itertools.chain(*cases)], 3).reshape(
            -1, 2
        )
        cells = []
        for change, (small, large) in zip(changes, times[1:], strict=True):
            ratio, growth = large / times[0, 1], large / small
            cell = f"{change} {ratio:.1f} / {growth:.0f}"
            cells.append(f"**{cell}**" if ratio > CLIFF or growth > STEEP else cell)
        yield f"`{name}`", duration(times[0, 1]), ", ".join(cells)


if __name__ == "__main__":
    covered = {name.split(",")[0].split(".")[0] for name, *_ in calls()}
    statistics = {"Midsummary", "QAD", "QuantileRange"}
    assert covered | statistics >= {*wqe.__all__, *pre.__all__}
    warnings.simplefilter("ignore")  # of ties and small groups
    print_machine("numpy", "pandas")
    with threadpool_limits(1):
        print_table(["Call", "Plain case", "Change: ratio / growth"], rows(sys.argv[1:]))
        header = ["Ten times the", "From", "Time", "Its growth", "That of the memory"]
        print_table(header, growths(sys.argv[1:]))
