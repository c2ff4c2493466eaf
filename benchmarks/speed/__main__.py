"""Times wqe. A whole run fills in docs/performance.md. Arguments name tables to run alone."""

import operator
import pickle
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numba
import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import bootstrap, trim_mean
from sklearn.impute import SimpleImputer
from sklearn.preprocessing import (
    KBinsDiscretizer,
    QuantileTransformer,
    RobustScaler,
    TargetEncoder,
)
from threadpoolctl import threadpool_limits

import wqe
from benchmarks.data import load_flights
from benchmarks.report import compared, duration, print_machine, print_table, race, write_table
from benchmarks.speed.neighbours import neighbours
from benchmarks.speed.peers import check_quantile, fastest_weighted, sample
from benchmarks.speed.search import STEPS, cells, whole_search
from benchmarks.speed.shapes import shapes
from benchmarks.speed.smoothing import by_half_life, expanding, medians, smoothers
from tests.assertions import assert_close
from wqe._kernels.simd import dispatch
from wqe.preprocessing import (
    QuantileSmoother,
    WeightedQuantileDiscretizer,
    WeightedQuantileEncoder,
    WeightedQuantileImputer,
    WeightedQuantileTransformer,
    WeightedRobustScaler,
)

HEADER = ["Case", "wqe", "Against", "Its time", "Ratio"]
N = 10_000_000


def batch():
    x, w = sample(N)
    methods = ["hf", "hd", "thd"]
    for method in methods:
        check_quantile(x, 0.5, w, method=method)
    calls = [partial(wqe.median, x, w, method=method) for method in methods]
    _, peer = fastest_weighted(x, 0.5, w)
    *ours, theirs = race([*calls, peer], 7)
    for method, time in zip(methods, ours, strict=True):
        yield compared(
            f'Median of 10 million, `"{method}"`', time, "The fastest weighted peer", theirs
        )
    others = {
        "`x @ w`": lambda: x @ w,
        '`"inverted_cdf"`': partial(wqe.median, x, w, method="inverted_cdf"),
        '`"hd"`': calls[1],
        '`"thd"`': calls[2],
    }
    plain, threaded, read, *times = race(
        [calls[0], partial(calls[0], n_jobs=2), *others.values()], 40
    )
    yield compared('`"hf"`', plain, "`x @ w`", read)
    for case, time in zip(list(others)[1:], times, strict=True):
        yield compared(case, time, '`"hf"`', plain)
    yield compared('`"hf"`, `n_jobs=2`', threaded, "one thread", plain)


def means():
    x, w = sample(N)
    assert_close(wqe.trimmed_mean(x, 0.1, 0.9), trim_mean(x, 0.1), rtol=1e-12, atol=0)
    calls = [partial(wqe.trimmed_mean, x, *cuts, w) for cuts in [(0.1, 0.9), (0.95, 1)]]
    middle, tail, median, peer = race(
        [*calls, partial(wqe.median, x, w), partial(trim_mean, x, 0.1)], 9
    )
    yield compared("Trimmed mean of 10 million", middle, "SciPy", peer)
    yield compared("The same", middle, "the median", median)
    yield compared("From 0.95 to 1", tail, "the median", median)
    for half_life in 10, 1000:
        smooth = partial(wqe.smooth, x[: N // 10], half_life=half_life)
        mean, median = race([partial(smooth, wqe.TrimmedMean(0.1, 0.9)), smooth])
        yield compared(
            f"Smoothed, 1 million rows, half-life {half_life}", mean, "the median", median
        )


def instruction_sets():
    x, w = sample(N)
    lanes = x[: N // 10].reshape(-1, 10)

    def with_loops(name, call):
        dispatch.use_instruction_set(name)
        call()

    for case, call in {
        "Median of 10 million": partial(wqe.median, x, w),
        "100,000 lanes of 10": partial(wqe.median, lanes, w[:10], axis=1),
        "Smoothed median of 1 million": partial(wqe.smooth, x[: N // 10], half_life=10),
    }.items():
        times = race(
            [partial(with_loops, name, call) for name in dispatch.instruction_sets()], 9
        )
        yield case, *(f"{duration(time)}, {times[0] / time:.2f}x" for time in times)


def memory():
    for dtype in np.float64, np.float32:
        x, w = (array.astype(dtype) for array in sample(N))
        peaks = []
        for method in "hf", "hd", "thd":
            tracemalloc.start()
            wqe.median(x, w, method=method)
            peaks.append(tracemalloc.get_traced_memory()[1] / (x.nbytes + w.nbytes))
            tracemalloc.stop()
        yield dtype.__name__, *(f"{peak:.0%}" for peak in peaks)


def transformers():
    X, w = sample(200_000, 50)
    assert_close(
        WeightedRobustScaler().fit(X).scale_, RobustScaler().fit(X).scale_, rtol=1e-12, atol=0
    )
    fits = [partial(WeightedRobustScaler(n_jobs=n).fit, X, sample_weight=w) for n in (1, 2)]
    # Two fits that share nothing show what the two cores can give.
    other = partial(WeightedRobustScaler().fit, X.copy(), sample_weight=w.copy())
    with ThreadPoolExecutor(2) as pool:
        fits.append(lambda: list(pool.map(operator.call, [fits[0], other])))
        ours, threaded, pair = race(fits, 40)
    own, theirs = race([fits[0], lambda: RobustScaler().fit(X)])
    yield compared("The scaler's `fit`, 200,000 x 50", own, "`RobustScaler`", theirs)
    yield compared("The same, `n_jobs=2`", threaded, "one thread", ours)
    yield compared("Two separate fits at once, each", pair / 2, "one thread", ours)

    mine, peer = WeightedQuantileTransformer(), QuantileTransformer(subsample=None)
    assert_close(
        mine.fit(X).quantiles_, np.quantile(X, mine.references_, axis=0), rtol=1e-11, atol=0
    )
    ours, theirs = race([lambda: mine.fit(X, sample_weight=w), lambda: peer.fit(X)], 3)
    yield compared(
        "The quantile transformer's `fit`, 200,000 x 50", ours, "`QuantileTransformer`", theirs
    )
    ours, theirs = race([lambda: mine.transform(X), lambda: peer.transform(X)], 3)
    yield compared("Its `transform`", ours, "`QuantileTransformer`", theirs)


def within_groups():
    x, w = sample(1_000_000)
    keys = np.random.default_rng(1).integers(0, 100_000, len(x))
    frame = pd.DataFrame({"k": keys, "x": x * (1 + keys % 7)})
    shops = frame.assign(k=keys // 300, item=keys % 300)
    hours = frame.assign(k=pd.to_datetime(keys, unit="h"))
    for case, table, names, smooth in [
        ("integer keys, `smooth=0`", frame, "k", 0),
        ("integer keys", frame, "k", "auto"),
        ("datetimes as keys", hours, "k", "auto"),
        ("strings as keys", frame.astype({"k": str}), "k", "auto"),
        ("two columns of keys", shops, ["k", "item"], "auto"),
    ]:
        fit = WeightedRobustScaler(group_column=names, smooth=smooth).fit
        peer = partial(wqe.grouped, table.x, table[names], ["median", "iqr"], w)
        ours, theirs = race([partial(fit, table, sample_weight=w), peer], 9)
        yield compared(f"`fit`, {case}", ours, "`grouped`", theirs)

    def in_pandas():
        column = frame.groupby("k").x
        low, middle, high = (column.transform("quantile", q) for q in (0.25, 0.5, 0.75))
        return (frame.x - middle) / (high - low).replace(0, 1)

    own = partial(WeightedRobustScaler(group_column="k", smooth=0).fit_transform, frame)
    assert_close(own()[:, 0], in_pandas(), rtol=1e-9, atol=1e-12)
    ours, theirs = race([own, in_pandas])
    yield compared("Scaling 1 million rows within 100,000 groups", ours, "pandas", theirs)
    tables = frame, frame.assign(k=keys % 10)
    scalers = [WeightedRobustScaler(group_column="k").fit(table) for table in tables]
    many, few = race([partial(scaler.transform, frame[:1]) for scaler in scalers], 200)
    yield compared("`transform` of one row", many, "10 groups", few)


def serving():
    rng = np.random.default_rng(0)
    row = [[0.3]]
    fitted = [
        QuantileSmoother(half_life=np.inf, carry_history="always").fit(rng.normal(size=(n, 1)))
        for n in (100, 1_000_000)
    ]
    for method in "transform", "partial_fit":
        calls = [partial(getattr(smoother, method), row) for smoother in fitted]
        short, long = race(calls, 200)
        yield compared(f"`{method}` of one row, after 1 million", long, "after 100", short)

    X = np.column_stack([rng.integers(0, 50_000, 500_000), rng.normal(size=500_000)])
    smoother = QuantileSmoother(group_column=0).fit(X)
    stored = pickle.dumps(smoother)
    load, fit = race([partial(pickle.loads, stored), partial(smoother.fit, X)])
    yield compared("Loading 50,000 groups of 10 rows", load, "`fit`", fit)

    values = rng.normal(size=100_000)
    for method in "hf", "hd":
        looped, extended = (wqe.RunningQuantile(half_life=100, method=method) for _ in range(2))
        items = values.tolist()
        calls = [partial(extended.extend, values), lambda: list(map(looped.update, items))]  # noqa: B023
        ours, loop = race(calls, 3) / len(values)
        assert_close(extended.estimate, looped.estimate, rtol=1e-9, atol=1e-12)
        yield compared(f'`extend`, an event, `"{method}"`', ours, "`update`", loop)


def intervals():
    x, by = sample(10_000)[0], np.arange(10_000) % 2

    def difference(new, old, axis):
        return np.quantile(new, 0.9, axis) - np.quantile(old, 0.9, axis)

    resample = partial(
        bootstrap, (x[1::2], x[::2]), difference, n_resamples=2000, method="percentile"
    )
    ours, theirs = race([partial(wqe.compare, x, by, 0.9, reference=0), resample])
    yield compared("`compare`, 10,000 rows", ours, "SciPy's bootstrap, 2,000 resamples", theirs)

    large, w = sample(1_000_000)
    calls = (
        partial(wqe.confidence_interval, large, 0.5, w, interval=i)
        for i in (None, "maritz-jarrett")
    )
    ours, theirs = race(list(calls), 15)
    yield compared(
        "`confidence_interval`, 1 million weighted rows", ours, "Maritz-Jarrett", theirs
    )

    band, outcomes = wqe.RunningInterval(), x[:2000].tolist()
    band.extend(x, 1.0)

    def points():
        for outcome in outcomes:
            band.limits(1.0)
            band.update(outcome, 1.0)

    ours, theirs = race([points, partial(wqe.prediction_interval, x[:2000], 1.0)], 15)
    yield compared(
        "`RunningInterval`, one point", ours / 2000, "a replay of 2,000 rows", theirs
    )


def live_rows():
    X, _ = sample(2000, 1000)
    rng = np.random.default_rng(1)
    keys = pd.DataFrame({"k": np.tile([f"key {k}" for k in range(200_000)], 2)})
    target = partial(TargetEncoder, target_type="continuous")
    bins = {"quantile_method": "linear", "encode": "ordinal"}
    for ours, theirs, table in [
        (WeightedRobustScaler(), RobustScaler(), X),
        (WeightedQuantileTransformer(), QuantileTransformer(), X),
        (WeightedQuantileImputer(), SimpleImputer(strategy="median"), X),
        (WeightedQuantileDiscretizer(**bins), KBinsDiscretizer(**bins), X),
        (WeightedQuantileEncoder(), target(), X.round()),
        (WeightedQuantileEncoder(), target(), keys),
    ]:
        y = rng.normal(size=len(table))
        times = race(
            [partial(t.fit(table, y).transform, table[:1]) for t in (ours, theirs)], 15
        )
        size = "1,000 columns" if table is not keys else "200,000 categories"
        yield compared(
            f"`transform` of one row, {size}", times[0], f"`{type(theirs).__name__}`", times[1]
        )


def labelled():
    rng = np.random.default_rng(0)
    grid = xr.DataArray(
        rng.normal(size=(60, 180, 360)), {"lat": np.arange(-89.5, 90)}, ("time", "lat", "lon")
    )
    members = xr.DataArray(rng.normal(size=(50, 90, 180)), dims=("member", "lat", "lon"))
    for case, x, w, dim in [
        (
            "Medians of 60 grids of 180 x 360, by area",
            grid,
            np.cos(np.deg2rad(grid.lat)),
            ("lat", "lon"),
        ),
        (
            "50 members at 90 x 180 points",
            members,
            xr.DataArray(rng.random(50), dims="member"),
            "member",
        ),
    ]:
        calls = [
            partial(wqe.quantile, x, 0.5, w, dim=dim),
            partial(x.weighted(w).quantile, 0.5, dim=dim),
        ]
        assert_close(calls[0](), calls[1](), rtol=0, atol=1e-10)
        ours, theirs = race(calls, 7)
        yield compared(case, ours, "xarray", theirs)

    X, w = sample(1_000_000, 3)
    frame = pd.DataFrame(X, columns=list("abc")).assign(w=w, k=rng.integers(0, 10_000, len(w)))
    ours, theirs = race(
        [
            lambda: wqe.summarize(frame, list("abc"), weights="w", by="k"),
            lambda: wqe.grouped(frame[list("abc")], frame.k, weights=frame.w),
        ]
    )
    yield compared("`summarize`, 3 columns in 10,000 groups", ours, "`grouped`", theirs)

    survey = frame[:200_000].assign(few=frame.k % 10, c=lambda f: rng.integers(0, 2000, len(f)))
    design = {"weights": "w", "clusters": "c", "confidence": 0.95}
    many, few = race(
        [partial(wqe.summarize, survey, "a", by=k, **design) for k in ("k", "few")]
    )
    yield compared("Survey intervals, 200,000 rows in 10,000 groups", many, "10 groups", few)


def hostile_cases(n):
    rng = np.random.default_rng(2)
    x, w = sample(n)
    flights = load_flights()
    yield "Sorted", np.sort(x), 0.5, w
    yield "Reversed", np.sort(x)[::-1].copy(), 0.5, w
    yield "90% tied", np.where(rng.random(n) < 0.9, 1, x), 0.5, w
    yield "30% missing", np.where(rng.random(n) < 0.3, np.nan, x), 0.5, w
    delay, distance = (
        np.resize(flights[c].to_numpy(float), n) for c in ("dep_delay", "distance")
    )
    yield "Flight delays by distance, repeated", delay, 0.5, distance
    yield "Lognormal weights, sigma 3", x, 0.5, rng.lognormal(sigma=3, size=n)
    yield "Decayed weights, half-life n / 100", x, 0.5, wqe.decay_weights(n, n / 100)
    yield "Decayed weights, half-life 100", x, 0.5, wqe.decay_weights(n, 100)
    yield (
        "Median of 10 million, of which one has half the weight",
        x,
        0.5,
        np.r_[w[1:].sum(), w[1:]],
    )
    yield "q = 0.999", x, 0.999, w
    yield "99 quantiles", x, np.arange(1, 100) / 100, w


def hostile():
    for (case, *small), (_, *large) in zip(
        hostile_cases(N // 10), hostile_cases(N), strict=True
    ):
        check_quantile(*large)
        name, peer = fastest_weighted(*large)
        calls = [partial(wqe.quantile, *data) for data in (small, large)]
        tenth, whole = race(calls, 7)
        ours, theirs = race([calls[1], peer], 3)
        yield *compared(case, ours, name, theirs), f"{whole / tenth:.1f}x"


METHODS = ['`"hf"`', '`"thd"`', '`"hd"`']
TABLES = {
    batch: HEADER,
    means: HEADER,
    memory: ["Input", '`"hf"`', '`"hd"`', '`"thd"`'],
    instruction_sets: ["Case", *dispatch.instruction_sets()],
    shapes: HEADER,
    neighbours: HEADER,
    labelled: HEADER,
    hostile: [*HEADER, "Growth"],
    transformers: HEADER,
    within_groups: HEADER,
    live_rows: HEADER,
    cells: HEADER,
    whole_search: ["Pipeline", *STEPS, "First three steps", "Faster"],
    medians: [
        "Series",
        "Half-life",
        "wqe",
        "pandas",
        "Bottleneck",
        "Polars",
        "coreforecast",
        "SciPy",
    ],
    by_half_life: ["Over pandas' rolling median", "Half-life 10", "100", "1,000"],
    smoothers: HEADER,
    expanding: ["Sigma", "Rows", *METHODS],
    serving: HEADER,
    intervals: HEADER,
}

if __name__ == "__main__":
    print_machine(
        "numpy",
        "scipy",
        "scikit-learn",
        "xarray",
        "pandas",
        "bottleneck",
        "polars",
        "numbagg",
        "coreforecast",
        name="machine" if (is_whole := len(sys.argv) == 1) else None,
    )
    numba.set_num_threads(1)
    with threadpool_limits(1):
        chosen = (table for table in TABLES if is_whole or table.__name__ in sys.argv)
        printed = {table: print_table(TABLES[table], table()) for table in chosen}
    if is_whole:
        alike = [table for table in TABLES if TABLES[table][: len(HEADER)] == HEADER]
        rows = [row[: len(HEADER)] for table in alike for row in printed[table]]
        for name in "quantiles", "features":
            write_table(name, HEADER, rows)
        write_table("medians", TABLES[medians], printed[medians], ["Series", "Half-life"])
        write_table("methods", (own := TABLES[by_half_life]), printed[by_half_life], own[:1])
