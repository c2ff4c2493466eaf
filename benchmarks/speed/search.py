"""The work that a parameter search repeats in every cell, and one whole search."""

import collections
import time
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import RobustScaler, TargetEncoder

import wqe
from benchmarks.data import load_flights, load_weather
from benchmarks.report import compared, duration, race
from benchmarks.speed.neighbours import beside
from benchmarks.speed.peers import check_quantile, sample
from tests.assertions import assert_close
from wqe.preprocessing import (
    WeightedQuantileEncoder,
    WeightedQuantileImputer,
    WeightedQuantileTransformer,
    WeightedRobustScaler,
)

NUMBERS = ["dep_delay", "distance", "wind_gust", "pressure"]


def keys(n, count):
    return np.random.default_rng(1).integers(0, count, n)


def encoder():
    y, w = sample(1_200_000)
    for count in 100, 10_000:
        X = keys(len(y), count)[:, None]
        target = y * (1 + X[:, 0] % 7 / 10)
        peer = TargetEncoder(
            target_type="continuous", cv=KFold(5, shuffle=True, random_state=0)
        )
        own = WeightedQuantileEncoder(random_state=0)
        ours, theirs = race(
            [partial(own.fit_transform, X, target, w), partial(peer.fit_transform, X, target)],
            7,
        )
        case = f"The encoder's `fit_transform`, 1.2 million rows, {count:,} categories"
        yield compared(case, ours, "`TargetEncoder`", theirs)
        past = WeightedQuantileEncoder(half_life=50_000, time_column=1)
        table = np.c_[X, np.arange(len(y))]
        own, folds = (
            partial(each.fit_transform, table, target, w)
            for each in (past, clone(past).set_params(cv=peer.cv))
        )
        yield beside("The same from earlier rows, under a half-life", own, "Five folds", folds)


def with_weather():
    flights = load_flights().dropna(subset="arr_delay")
    weather = load_weather().drop_duplicates(["origin", "time_hour"])
    return flights.merge(weather, "left", ["origin", "time_hour"], suffixes=("", "_weather"))


def three_steps():
    """Encode three keys of strings, fill four columns by airport, and scale all seven."""
    flights, rng = with_weather(), np.random.default_rng(0)
    names, folds = ["dest", "carrier", "tailnum"], KFold(5, shuffle=True, random_state=0)

    def steps(keys, numbers, y, encode, fill, scale, **weights):
        encoded = encode.fit_transform(keys, y, **weights)
        return scale.fit_transform(
            np.c_[encoded, fill.fit_transform(numbers, **weights)], **weights
        )

    def case(name, table, method="hf", convert=pd.DataFrame):
        keys, y, w = convert(table[names]), table.arr_delay.to_numpy(), rng.random(len(table))
        own = (
            WeightedQuantileEncoder(method=method, random_state=0),
            WeightedQuantileImputer(method=method, group_column="origin"),
            WeightedRobustScaler(method=method),
        )
        peers = (
            TargetEncoder(target_type="continuous", cv=folds),
            SimpleImputer(strategy="median"),
        )
        return beside(
            name,
            partial(
                steps, keys, convert(table[["origin", *NUMBERS]]), y, *own, sample_weight=w
            ),
            "scikit-learn",
            partial(steps, keys, convert(table[NUMBERS]), y, *peers, RobustScaler()),
            5 if len(table) > 20_000 else 40,
        )

    def typed(dtype):
        return flights.astype(dict.fromkeys([*names, "origin"], dtype))

    objects = typed(object)
    yield case("Encoding, filling by group and scaling 327,000 flights", objects)
    yield case("The same with pandas' string type", typed("str"))
    yield case("The same with categories", typed("category"))
    yield case("The same in Polars", objects, convert=pl.from_pandas)
    for method in "hd", "thd":
        yield case(f'Those steps under `"{method}"`', objects, method)
    for n in 20_000, 500:
        yield case(f"Those steps on {n:,} flights", objects.sample(n, random_state=0))


def long_groups():
    x, w = sample(10_000_000)
    for count in 50, 100:
        by = keys(len(x), count)
        peer = partial(pl.DataFrame({"x": x, "k": by}).group_by("k").agg, pl.median("x"))
        assert_close(wqe.grouped(x, by).values, peer().sort("k")["x"], rtol=1e-14, atol=0)
        ours, theirs = race([partial(wqe.grouped, x, by, 0.5, w), peer], 7)
        yield compared(f"`grouped`, 10 million rows in {count} groups", ours, "Polars", theirs)
    names = pl.Series([f"shop {k}" for k in range(300)]).gather(keys(2_000_000, 300))
    frame = pl.DataFrame({"x": x[: len(names)], "w": w[: len(names)], "k": names})
    own = partial(wqe.summarize, frame, "x", weights="w", by="k")
    peer = partial(frame.group_by("k").agg, pl.median("x"))
    yield beside("`summarize`, 2 million rows by 300 Polars strings", own, "Polars", peer)
    x, w, by = x[:2_000_000], w[:2_000_000], keys(2_000_000, 2)
    ranks, medians = partial(wqe.rank, x, w, at=1.0, by=by), partial(wqe.grouped, x, by, 0.5, w)
    yield beside(
        "`rank` of one point, 2 million rows in two groups", ranks, "`grouped`", medians
    )


def beta_methods():
    X, w = sample(20_000, 10)
    for method in "hd", "thd":
        for half_life in None, 2000, 200:
            fits = [
                partial(
                    WeightedQuantileTransformer(method=m, half_life=half_life).fit, X, None, w
                )
                for m in (method, "hf")
            ]
            case = f'Quantile transformer, 20,000 x 10, `"{method}"`, `half_life={half_life}`'
            yield beside(case, fits[0], '`"hf"`', fits[1], 3)
    for n in 150, 300, 1000:
        x, w = (array.reshape(-1, n) for array in sample(600_000))
        check_quantile(x[0], 0.5, w[0], method="hd")
        lanes = partial(wqe.median, x, w, axis=1)
        yield beside(
            f'`"hd"` medians of {n:,} rows each', partial(lanes, method="hd"), '`"hf"`', lanes
        )


def live_rows():
    X, w = sample(200_000, 10)
    values = pd.DataFrame(X).add_prefix("x")
    names = pd.Series(np.arange(len(X)) % 100_000).astype(str)
    for library, convert in ("pandas", pd.DataFrame), ("Polars", pl.from_pandas):
        plain, by_text, by_category = (
            partial(
                WeightedRobustScaler(**roles).fit(frame := convert(table)).transform, frame[:1]
            )
            for table, roles in [
                (values, {}),
                (values.assign(k=names), {"group_column": "k"}),
                (values.assign(k=names.astype("category")), {"group_column": "k"}),
            ]
        )
        yield beside(
            f"`transform` of one row by group, {library}", by_text, "no groups", plain, 300
        )
        yield beside("The same with 100,000 categories", by_category, "strings", by_text, 100)
    x, w = pd.Series(X[:100, 0]), pd.Series(w[:100])
    yield beside(
        "The median of a Series of 100",
        partial(wqe.median, x, w),
        "`Series.median`",
        x.median,
        2000,
    )


def cells():
    for rows in encoder, three_steps, long_groups, beta_methods, live_rows:
        yield from rows()


STEPS = "encoder", "imputer", "scaler", "ridge"
SPENT = collections.Counter()


def timed(kind, step):
    """A subclass that adds its time to that of a step. It counts calls within calls once."""
    depth = []

    def wrapped(method):
        def call(self, X, *arguments, **keywords):
            depth.append(time.perf_counter())
            result = method(self, X, *arguments, **keywords)
            start = depth.pop()
            SPENT[step] += 0 if depth else time.perf_counter() - start
            return result

        return call

    names = [n for n in ("fit", "transform", "fit_transform", "predict") if hasattr(kind, n)]
    return type(kind.__name__, (kind,), {name: wrapped(getattr(kind, name)) for name in names})


def whole_search():
    """Arrival delays of all flights. The same folds are fitted as often on both sides."""
    flights, categories, numbers = with_weather(), ["dest", "carrier", "flight"], NUMBERS
    X, y = flights[[*categories, "origin", *numbers]], flights.arr_delay

    def search(encode, fill, filled, scale, grid):
        columns = make_column_transformer((encode, categories), (fill, filled))
        steps = [("columns", columns), ("scale", scale), ("model", timed(Ridge, "ridge")())]
        return GridSearchCV(Pipeline(steps), grid, cv=KFold(3), refit=False)

    folds = KFold(5, shuffle=True, random_state=0)
    theirs = search(
        timed(TargetEncoder, "encoder")(target_type="continuous", cv=folds),
        timed(SimpleImputer, "imputer")(strategy="median"),
        numbers,
        timed(RobustScaler, "scaler")(),
        {"columns__targetencoder__smooth": ["auto", 20.0]},
    )
    searches = {"scikit-learn": theirs}
    for method in "hf", "hd", "thd":
        searches[f'wqe, `"{method}"`'] = search(
            timed(WeightedQuantileEncoder, "encoder")(method=method, cv=folds),
            timed(WeightedQuantileImputer, "imputer")(method=method, group_column="origin"),
            ["origin", *numbers],
            timed(WeightedRobustScaler, "scaler")(method=method),
            {"columns__weightedquantileencoder__smooth": ["auto", 20.0]},
        )
    best = {}
    for _ in range(3):
        for name, own in searches.items():
            SPENT.clear()
            own.fit(X, y)
            best[name] = min(
                best.get(name, SPENT.copy()), SPENT.copy(), key=SPENT.__class__.total
            )
    for name, spent in best.items():
        steps = [spent[step] for step in STEPS[:3]]
        peer = best["scikit-learn"].total() - best["scikit-learn"]["ridge"]
        shares = (f"{part / spent.total():.0%}" for part in (*steps, spent["ridge"]))
        yield name, *shares, duration(sum(steps)), f"{peer / sum(steps):.2f}x"
