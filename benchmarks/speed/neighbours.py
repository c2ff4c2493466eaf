"""Ordinary neighbours of the fast cases, each beside the work that it should cost about."""

import tracemalloc
import uuid
import warnings
from functools import partial

import numpy as np
import pandas as pd
import scipy.sparse

import wqe
from benchmarks.report import compared, race
from benchmarks.speed.peers import check_quantile, sample
from tests import reference
from tests.assertions import assert_close
from wqe.preprocessing import WeightedRobustScaler

DECILES = np.arange(1, 10) / 10


def beside(case, ours, against, theirs, rounds=7):
    mine, other = race([ours, theirs], rounds)
    return compared(case, mine, against, other)


def beta_methods():
    x, w = (array.reshape(-1, 12) for array in sample(600_000))
    by = np.random.default_rng(1).permutation(x.size) // 12
    for method in "hd", "thd":
        for q in 0.5, 0.9:
            lanes = partial(wqe.quantile, x, q, w, axis=1)
            expected = [reference.quantile(x[k], q, w[k], method=method) for k in range(20)]
            assert_close(lanes(method=method)[:20], expected, rtol=1e-13, atol=0)
            case = f'`"{method}"`, 50,000 lanes of 12, q = {q}'
            yield beside(case, partial(lanes, method=method), '`"hf"`', lanes)
        groups = partial(wqe.grouped, x.ravel(), by, 0.5, w.ravel())
        case = f'`"{method}"`, 50,000 groups of 12'
        yield beside(case, partial(groups, method=method), '`"hf"`', groups)


def objects():
    rng = np.random.default_rng(1)
    x, codes = pd.Series(sample(500_000)[0]), rng.integers(0, 1000, 500_000)
    days = pd.Series(pd.Timestamp("2020") + pd.to_timedelta(codes, "D"))
    for name, by in {
        "`date` objects": days.dt.date,
        "tuples": pd.Series(
            zip((codes // 30).tolist(), (codes % 30).astype(str).tolist(), strict=True)
        ),
        "UUIDs": pd.Series([uuid.UUID(int=k) for k in codes.tolist()]),
    }.items():
        theirs = lambda by=by: x.groupby(by).median()  # noqa: E731
        assert_close(wqe.grouped(x, by).values, theirs(), rtol=1e-14, atol=0)
        yield beside(f"`grouped` by {name}", partial(wqe.grouped, x, by), "pandas", theirs, 3)
    days = days.sort_values(ignore_index=True)
    dates, plain = (
        partial(wqe.smooth, x, half_life="1D", times=t) for t in (days.dt.date, days)
    )
    assert_close(dates(), plain(), rtol=0, atol=0)
    yield beside("`smooth`, times as `date` objects", dates, "datetime64", plain, 3)


def groups_and_columns():
    x, w = sample(100_000)
    many = np.random.default_rng(1).integers(0, 5000, len(x))
    frame = pd.DataFrame({"x": x, "w": w, "many": many, "few": many % 10})
    for name, call in {
        "`boxplot_stats`": lambda by: wqe.boxplot_stats(x, w, by=frame[by]),
        "`summarize(confidence=)`": lambda by: wqe.summarize(
            frame, "x", weights="w", by=by, confidence=0.95
        ),
    }.items():
        case = f"{name}, 100,000 rows in 5,000 groups"
        yield beside(case, partial(call, "many"), "10 groups", partial(call, "few"))

    wide, by = sample(200, 5000)[0], np.arange(200) % 4
    each = lambda: [wqe.median(wide[by == k], axis=0) for k in range(4)]  # noqa: E731
    assert_close(wqe.grouped(wide, by).values, each(), rtol=0, atol=0)
    yield beside(
        "`grouped`, 200 x 5,000", partial(wqe.grouped, wide, by), "`median` of each group", each
    )

    wide = sample(10, 20_000)[0]
    columns = partial(wqe.smooth, wide, half_life=5)
    long = partial(wqe.smooth, wide.T.ravel(), half_life=5, by=np.arange(wide.size) // 10)
    assert_close(columns().T.ravel(), long(), rtol=0, atol=0)
    yield beside("`smooth`, 10 x 20,000", columns, "through `by`", long)

    X, w = sample(200_000, 50)
    X = scipy.sparse.csr_array(X * (np.random.default_rng(1).random(X.shape) < 0.1))
    fit = partial(
        WeightedRobustScaler(with_centering=False, quantile_range=(1, 99)).fit, sample_weight=w
    )
    assert_close(fit(X).scale_, fit(X.toarray()).scale_, rtol=1e-10, atol=0)
    yield beside(
        "Weighted sparse `fit`, 10% stored",
        partial(fit, X),
        "`toarray()` and `fit`",
        lambda: fit(X.toarray()),
    )


def long_samples():
    x, w = sample(10_000_000)
    median = partial(wqe.median, x, w)
    assert_close(wqe.rank(x, w, at=[2]), w[x < 2].sum() / w.sum(), rtol=1e-13, atol=0)
    yield beside(
        "`rank` of one point in 10 million", partial(wqe.rank, x, w, at=[2]), "a median", median
    )
    deciles = partial(wqe.quantile, x, DECILES)
    draws = [np.random.default_rng(seed).lognormal(sigma=5, size=len(x)) for seed in range(6)]
    check_quantile(x, DECILES, draws[0])
    even, *uneven = race([partial(deciles, weights) for weights in (w, *draws)], 3)
    case = "Deciles, lognormal weights of sigma 5, the worst of 6 seeds"
    yield compared(case, max(uneven), "uniform weights", even)

    zeros = np.where(np.random.default_rng(1).random(len(x)) < 0.8, 0, x)
    check_quantile(zeros, DECILES, w)
    tracemalloc.start()
    wqe.quantile(zeros, DECILES, w)
    peak = tracemalloc.get_traced_memory()[1] / (x.nbytes + w.nbytes)
    tracemalloc.stop()
    case = f"Deciles of 80% zeros, with {peak:.0%} of the input as extra memory"
    yield beside(case, partial(wqe.quantile, zeros, DECILES, w), "untied", partial(deciles, w))


def spikes():
    clean = np.random.default_rng(1).normal(size=50_000)
    spiked = np.where(np.arange(len(clean)) % 500 == 250, 1e6, clean)
    calls = (partial(wqe.smooth, x, "mad", half_life=10, method="hd") for x in (spiked, clean))
    ours, plain = calls
    yield beside('Smoothed `"hd"` MAD, one spike in 500 rows', ours, "no spikes", plain, 3)


def neighbours():
    warnings.filterwarnings("ignore", ".*too few rows")  # in the smallest groups
    for rows in beta_methods, objects, groups_and_columns, long_samples, spikes:
        yield from rows()
