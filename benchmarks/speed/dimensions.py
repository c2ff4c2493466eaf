"""Makes one dimension of a call ten times as large, and measures the time and the memory."""

import tracemalloc
from functools import partial

import numpy as np
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import ShuffleSplit, StratifiedKFold

import wqe
from benchmarks.report import duration, race
from wqe import preprocessing as pre
from wqe.regression import WeightedIntervalRegressor

STEEP = 15  # a growth that is printed in bold
N = 20_000
RNG = np.random.default_rng(0)
X, W = RNG.lognormal(size=(2, N))
KEYS = RNG.integers(0, 100, (N, 1))


def nested(kind, depth, **parameters):
    """The first key makes 100 groups, and each further one divides one more of those."""
    keys = np.where(np.arange(depth) == KEYS, RNG.integers(0, 2, (N, depth)), 0)
    keys[:, :1] = KEYS
    if kind is pre.WeightedQuantileEncoder:
        return partial(kind(nested=True, **parameters).fit, keys, X, W)
    step = kind(group_column=list(range(depth)), nested=True, **parameters)
    return partial(step.fit, np.c_[keys, X], None, W)


def levels(n):
    return list(np.arange(1, n + 1) / (n + 1))


def means(n):
    return [wqe.TrimmedMean(q / 2, 0.5 + q / 2) for q in levels(n)]


def encoded(statistics, **parameters):
    encoder = pre.WeightedQuantileEncoder(statistics, **parameters)
    return partial(encoder.fit_transform, KEYS, X, W)


def ranked(n_quantiles, n_groups=100):
    step = pre.WeightedQuantileTransformer(n_quantiles=n_quantiles, ess="sum", group_column=0)
    table = np.c_[np.arange(N) % n_groups, X]
    return partial(step.fit, table, None, np.full(N, 10_000))


def regressed(cv, n=2000):
    regressor = WeightedIntervalRegressor(DummyRegressor(), cv=cv)
    return partial(regressor.fit, KEYS[:n], X[:n], W[:n])


def served(n):
    x = np.random.default_rng(1).normal(size=(n, 2))
    regressor = WeightedIntervalRegressor(Ridge()).fit(x[:, :1], x.sum(axis=1))
    return partial(regressor.predict_quantiles, [[0.0]], [0.1, 0.1234])


def dimensions():
    """Each dimension's name, its usual size, and what makes the call of any size."""
    for kind in (
        pre.WeightedRobustScaler,
        pre.WeightedWinsorizer,
        pre.WeightedQuantileImputer,
        pre.WeightedQuantileTransformer,
        pre.WeightedQuantileEncoder,
    ):
        for depth in 2, 5:
            yield f"depth of nesting, `{kind.__name__}`", depth, partial(nested, kind)
    for n in 3, 30:
        yield "`TrimmedMean`s of the encoder", n, lambda n: encoded(means(n))
        yield "quantiles of the encoder", n, lambda n: encoded(levels(n))
    yield "spreads of the encoder", 5, lambda n: encoded(list(map(wqe.QAD, levels(n))))
    yield (
        "`TrimmedMean`s of `grouped`",
        100,
        lambda n: partial(wqe.grouped, X, KEYS, means(n), W),
    )
    yield "levels of `grouped`", 100, lambda n: partial(wqe.grouped, X, KEYS, levels(n), W)
    yield "levels of `quantile`", 10_000, lambda n: partial(wqe.quantile, X, levels(n), W)
    for name, make in ("levels", levels), ("`TrimmedMean`s", means):
        smooth = partial(wqe.smooth, X, half_life=100)
        yield f"{name} of `smooth`", 5, lambda n, f=smooth, make=make: partial(f, make(n))
    yield "knots of 100 groups of counts", 1000, ranked
    yield "groups of counts, with 1,000 knots", 100, partial(ranked, 1000)
    yield (
        "bins",
        1000,
        lambda n: partial(pre.WeightedQuantileDiscretizer(n).fit_transform, X[:, None]),
    )
    yield "folds of the encoder", 20, lambda n: encoded(0.5, cv=n)
    yield (
        "folds of the encoder's splitter",
        20,
        lambda n: partial(
            pre.WeightedQuantileEncoder(cv=StratifiedKFold(n)).fit_transform, KEYS, X > 1, W
        ),
    )
    yield "folds of the regressor", 200, regressed
    yield "splits of the regressor", 10, lambda n: regressed(ShuffleSplit(n, random_state=0))
    yield "training rows, for `predict_quantiles` of one", 20_000, served


def peak(call):
    tracemalloc.start()
    call()
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return most


def growths(wanted):
    for name, size, make in dimensions():
        if wanted and not any(part in name for part in wanted):
            continue
        calls = make(size), make(10 * size)
        (small, large), (less, more) = race(list(calls), 3), map(peak, calls)
        cells = (
            f"**{g:.1f}**" if g > STEEP else f"{g:.1f}" for g in (large / small, more / less)
        )
        yield name, f"{size:,}", duration(small), *cells
