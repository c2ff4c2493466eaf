"""Other shapes of work than one large quantile."""

from functools import partial

import dask.array as da
import numbagg
import numpy as np
import pandas as pd
import polars as pl

import wqe
from benchmarks.report import compared, race
from benchmarks.speed.peers import check_quantile, sample
from tests import reference
from tests.assertions import assert_close

STEP = {"method": "inverted_cdf"}


def many_quantiles():
    x, w = sample(10_000_000)
    uneven = np.random.default_rng(2).lognormal(sigma=3, size=len(x))
    deciles, percentiles = np.arange(1, 10) / 10, np.arange(1, 100) / 100
    median = "one median", partial(wqe.median, x, w)
    for case, q, weights, options, (against, peer) in [
        ("Nine deciles of 10 million", deciles, w, {}, median),
        ("99 quantiles of 10 million", percentiles, w, {}, ("`np.sort`", partial(np.sort, x))),
        ("Median, lognormal weights, sigma 3", 0.5, uneven, {}, median),
        ("Median, `ess=1`", 0.5, w, {"ess": 1}, median),
        ("Median, `ess=3`", 0.5, w, {"ess": 3}, median),
    ]:
        check_quantile(x, q, weights, **options)
        ours, theirs = race([partial(wqe.quantile, x, q, weights, **options), peer], 11)
        yield compared(case, ours, against, theirs)

    x, w = sample(100_000)
    q = np.linspace(0, 1, len(x))
    found = wqe.quantile(x, q, w)[::9999]
    assert_close(found, reference.quantile(x, q[::9999], w), rtol=1e-9, atol=0)
    ours, theirs = race(
        [partial(wqe.quantile, x, q, w), partial(np.quantile, x, q, weights=w, **STEP)], 15
    )
    yield compared("100,000 quantiles of 100,000", ours, "NumPy, weighted", theirs)


def small_samples():
    x, w = sample(100)
    calls = [
        lambda: [wqe.quantile(x, 0.5, w) for _ in range(200)],
        lambda: [np.quantile(x, 0.5, weights=w, **STEP) for _ in range(200)],
    ]
    ours, theirs = race(calls, 25) / 200
    yield compared("Median of 100 rows", ours, "NumPy, weighted", theirs)

    rng = np.random.default_rng(1)
    for case, shape, axis in [
        ("A million medians of 10 rows each", (1_000_000, 10), 1),
        ("50 members along axis 0, at 200,000 points", (50, 200_000), 0),
    ]:
        values, weights = rng.lognormal(size=shape), rng.random(shape[axis])
        expected = np.median(values, axis)
        assert_close(wqe.median(values, axis=axis), expected, rtol=1e-14, atol=0)
        observed = np.quantile(values, 0.5, axis, **STEP)
        assert_close(wqe.median(values, axis=axis, **STEP), observed, rtol=0, atol=0)
        median = partial(wqe.median, values, weights, axis=axis)
        compiled = partial(numbagg.nanquantile, values, 0.5, axis=axis)
        assert_close(compiled(), expected, rtol=1e-14, atol=0)
        ours, step, theirs, other = race(
            [median, partial(median, **STEP), partial(np.median, values, axis), compiled]
        )
        yield compared(case, ours, "`np.median`", theirs)
        yield compared(case, ours, "numbagg", other)
        yield compared('The same, `"inverted_cdf"`', step, '`"hf"`', ours)


def groups():
    x, w = sample(1_000_000)
    for n_groups in 100, 10_000, 100_000:
        by = np.random.default_rng(1).integers(0, n_groups, len(x))
        by_polars = partial(pl.DataFrame({"x": x, "k": by}).group_by("k").agg, pl.median("x"))
        assert_close(wqe.grouped(x, by).values, by_polars().sort("k")["x"], rtol=1e-14, atol=0)
        ours, polars, pandas = race(
            [
                partial(wqe.grouped, x, by, 0.5, w),
                by_polars,
                lambda by=by: pd.Series(x).groupby(by).median(),
            ],
            15,
        )
        case = f"`grouped`, 1 million rows in {n_groups:,} groups"
        yield compared(case, ours, "Polars", polars)
        yield compared(case, ours, "pandas", pandas)


def chunks():
    x, w = sample(40_000_000)
    chunked = [da.from_array(array, len(x) // 20).persist() for array in (x, w)]
    assert_close(wqe.median(*chunked), wqe.median(x, w), rtol=1e-12, atol=0)
    ours, theirs = race(
        [partial(wqe.median, *chunked), lambda: da.percentile(chunked[0], [50]).compute()], 9
    )
    case = "Median of 40 million persisted rows, on Dask's threads"
    yield compared(case, ours, "`da.percentile`", theirs)


def shapes():
    for rows in many_quantiles, small_samples, groups, chunks:
        yield from rows()
