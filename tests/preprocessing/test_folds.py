"""The encoder's folds, and that learning them at once gives what a fit on each gives."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import KFold, PredefinedSplit

import wqe
from tests.assertions import assert_close
from wqe._core.options import check_options
from wqe._core.requests import Quantiles, request_statistics
from wqe._kernels.selection.left_out import reduce_left_out
from wqe.preprocessing import WeightedQuantileEncoder
from wqe.preprocessing._folds import default_folds, given_folds

VALUES = {
    "normal": lambda rng, n: rng.normal(size=n),
    "wild": lambda rng, n: rng.standard_cauchy(n),
    "rounded": lambda rng, n: rng.normal(0, 3, n).round(),
    "zeros": lambda rng, n: rng.lognormal(size=n) * (rng.random(n) < 0.2),
    "binary": lambda rng, n: rng.integers(0, 2, n) * 1.0,
    "trend": lambda rng, n: np.arange(n) / n,
    "gaps": lambda rng, n: np.where(rng.random(n) < 0.2, np.nan, rng.normal(size=n)),
}
WEIGHTS = {
    "none": lambda rng, n: np.ones(n),
    "uniform": lambda rng, n: rng.random(n),
    "tenths": lambda rng, n: rng.integers(0, 4, n) / 10,
    "equal": lambda rng, n: np.full(n, 0.1),
    "uneven": lambda rng, n: rng.lognormal(0, 3, n),
    "tiny": lambda rng, n: rng.random(n) * 1e-40,
}
METHODS = "hf", "hd", "thd", "inverted_cdf", "averaged_inverted_cdf"
STATISTICS = 0.5, [0.1, 0.5, 0.9], "trimean", [0, 1], ["mean", 0.5], ["iqr", 0.2]


def pick(rng, choices):
    return list(choices)[rng.integers(len(choices))]


@pytest.mark.parametrize("seed", range(150))
@pytest.mark.filterwarnings("ignore")
def test_each_fold_gets_what_a_fit_on_the_others_gives(seed):
    rng = np.random.default_rng(seed)
    n, n_folds = pick(rng, [60, 1500, 6000, 40_000]), pick(rng, [2, 5, 10, 11])
    count = pick(rng, [1, 4, n // 150 + 2, n // 4])
    X = np.column_stack([np.minimum(rng.zipf(1.3, n), count), rng.integers(0, 3, n)]) * 1.0
    X[rng.random(X.shape) < pick(rng, [0, 0.05])] = np.nan
    y = pick(rng, VALUES.values())(rng, n) * (1 + (X[:, 0] == 2))
    w = pick(rng, WEIGHTS.values())(rng, n)
    cv = KFold(min(n_folds, max(n // 10, 10)), shuffle=True, random_state=seed)
    encoder = WeightedQuantileEncoder(
        pick(rng, STATISTICS),
        cv=pick(rng, [cv, cv, KFold(cv.n_splits)]),
        method=pick(rng, METHODS),
        nested=pick(rng, [False, True]),
        smooth=pick(rng, ["auto", "auto", 0, 10]),
        ess=pick(rng, ["kish", "kish", 1, np.inf]),
        n_jobs=pick(rng, [None, 2]),
    )
    found, alone = encoder.fit_transform(X, y, w), clone(encoder)
    close = {"rtol": 1e-10, "atol": 1e-10}
    assert_close(encoder.transform(X), alone.fit(X, y, w).transform(X), **close)
    assert_close(1 / encoder.smooth_, 1 / alone.smooth_, rtol=1e-9, atol=1e-9)
    for train, test in encoder.cv.split(X):
        expected = alone.fit(X[train], y[train], w[train]).transform(X[test])
        assert_close(found[test], expected, **close)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("values", ["normal", "rounded", "zeros", "gaps"])
@pytest.mark.parametrize(("n_groups", "n"), [(100, 40), (1, 8000)])
def test_one_selection_serves_nearly_all_random_folds(method, values, n_groups, n):
    rng, levels = np.random.default_rng(0), np.array([0.1, 0.5, 0.9])
    x = VALUES[values](rng, n_groups * 5 * n).reshape(n_groups, 5, n)
    x += 0.5  # an estimate of 0 under "hd" needs the deepest tails, and so another route
    w = rng.uniform(0.5, 1, x.shape)
    out, sizes = np.zeros((3, 5, n_groups)), np.full((5, n_groups), np.nan)
    plan = request_statistics(Quantiles(levels), check_options(method)).plan()
    pairs, bounds = np.column_stack([x.ravel(), w.ravel()]), np.arange(5 * n_groups + 1) * n
    reduce_left_out(plan, pairs, bounds, 0, n_groups, out, sizes)
    assert np.isfinite(sizes).mean() > 0.95
    for fold, served in enumerate(np.isfinite(sizes)):
        rest, its = (np.delete(a, fold, 1).reshape(n_groups, -1)[served] for a in (x, w))
        expected = wqe.quantile(rest, levels, its, axis=1, method=method)
        assert_close(out[:, fold, served], expected, rtol=1e-12, atol=1e-12)


def test_folds_that_train_on_less_than_the_rest_are_obeyed():
    rng = np.random.default_rng(0)
    X, y = rng.integers(0, 3, (200, 1)), rng.normal(size=200)
    halved = [(train[::2], test) for train, test in KFold(4).split(X)]
    doubled = [(np.r_[train, train], test) for train, test in halved]
    for splits in halved, doubled:
        found = WeightedQuantileEncoder(cv=splits).fit_transform(X, y)
        for train, test in splits:
            expected = WeightedQuantileEncoder().fit(X[train], y[train]).transform(X[test])
            assert_close(found[test], expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("cv", "message"),
    [(5, "cv=5 needs .* n_samples=3"), ([([0], [20])], "cv must give positions among the 20")],
)
def test_folds_that_the_rows_cannot_fill_are_refused(cv, message):
    with pytest.raises(ValueError, match=message):
        WeightedQuantileEncoder(cv=cv).fit_transform(
            np.zeros((20, 1)), np.arange(20.0), np.arange(20) < 3
        )


def test_a_training_fold_without_weight_is_refused():
    folds = np.arange(20) % 2
    with pytest.raises(ValueError, match="in a training fold"):
        WeightedQuantileEncoder(cv=PredefinedSplit(folds)).fit_transform(
            np.zeros((20, 1)), np.arange(20.0), folds / 2
        )


@pytest.mark.parametrize("generator", [np.random.MT19937, np.random.PCG64])
@pytest.mark.parametrize("shuffle", [True, False])
def test_a_given_kfold_keeps_its_folds_and_its_random_state(generator, shuffle):
    own, theirs = (np.random.RandomState(generator(0)) for _ in range(2))
    for n in [*range(2, 35), 100_003]:
        y, count = np.zeros(n), n if n < 9 else 2 + n % 5
        splitters = [
            KFold(count, shuffle=shuffle, random_state=random if shuffle else None)
            for random in (own, theirs)
        ]
        order, folds = given_folds(splitters[0], y, y, None).ring()
        for (train, test), expected in zip(folds, splitters[1].split(y), strict=True):
            assert_array_equal(np.sort(order[train]), expected[0])
            assert_array_equal(order[test], expected[1])
        assert own.random() == theirs.random()


def dealt(usable, count, seed):
    return default_folds(KFold(count, shuffle=True, random_state=seed), usable, None).of_rows


@pytest.mark.parametrize(("n", "count"), [(5, 5), (7, 2), (40_003, 5), (50_000, 97)])
def test_a_number_of_folds_are_of_equal_size_and_skip_unusable_rows(n, count):
    usable = np.arange(2 * n) % 2 == 0
    folds = dealt(usable, count, 0)
    assert np.ptp(np.bincount(folds[usable], minlength=count)) <= 1
    assert (folds[~usable] == count).all()
    assert_array_equal(folds[usable], dealt(np.ones(n, bool), count, 0))


@pytest.mark.parametrize("period", [5, 7, 10, 24, 1024])
def test_folds_do_not_follow_cycles_neighbours_or_other_seeds(period):
    usable = np.ones(2000 * period, bool)
    folds = dealt(usable, 5, 0)
    assert_close(np.bincount(folds[::period]) / 2000, np.full(5, 0.2), rtol=0, atol=0.035)
    assert 0.17 < (folds[1:] == folds[:-1]).mean() < 0.23
    assert 0.17 < (folds == dealt(usable, 5, 1)).mean() < 0.23
