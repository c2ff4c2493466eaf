"""The quantile transformer within groups."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from tests.assertions import assert_close
from tests.catalogue import OPTIONS
from tests.promises.awkward import draw, each_kind
from wqe.preprocessing import WeightedQuantileTransformer

KEYS = np.random.default_rng(0).permutation(
    np.arange(9).repeat([1, 2, 2, 3, 7, 7, 20, 64, 150])
)
STEPS = [{"method": "inverted_cdf"}, {"method": "averaged_inverted_cdf", "ess": "sum"}]


def by_group(**parameters):
    return WeightedQuantileTransformer(**{"group_column": 0} | parameters)


def table(kind):
    return np.c_[KEYS, draw(kind, (len(KEYS), 2)) * (1 + KEYS[:, None] % 3) + KEYS[:, None] % 2]


@each_kind
@pytest.mark.parametrize(
    "options", [*OPTIONS, *STEPS, {"half_life": 9}, {"output_distribution": "normal"}], ids=str
)
def test_no_smoothing_is_a_separate_transformer_for_each_group(kind, options):
    X, w = table(kind), 2 + 3 * np.random.default_rng(1).random(len(KEYS))
    X[np.flatnonzero(KEYS > 5)[::5], 1], w[np.flatnonzero(KEYS > 5)[::7]] = np.nan, 0
    new, options = np.r_[X, X * [1, 1.1, 0.9] + [0, -0.1, 0.3]], options | {"n_quantiles": 100}
    fitted = by_group(smooth=0, **options).fit(X, sample_weight=w)
    found = fitted.transform(new)
    between = found * 0.93 + 0.01
    undone = fitted.inverse_transform(between, by=new[:, 0])
    for key in range(9):
        own, chosen = key == KEYS, new[:, 0] == key
        alone = WeightedQuantileTransformer(**options).fit(X[own, 1:], sample_weight=w[own])
        assert_close(found[chosen], alone.transform(new[chosen, 1:]), rtol=0, atol=1e-12)
        assert_close(
            undone[chosen], alone.inverse_transform(between[chosen]), rtol=0, atol=1e-11
        )


@pytest.mark.parametrize("smooth", [3, np.inf])
def test_a_number_blends_the_two_ranks(smooth):
    X, sizes = table("untied"), np.bincount(KEYS)[KEYS, None]
    own, overall = (
        by_group(smooth=0).fit_transform(X),
        (stats.rankdata(X[:, 1:], axis=0) - 1) / 255,
    )
    expected = overall + sizes / (sizes + smooth) * (own - overall)
    assert_close(by_group(smooth=smooth).fit_transform(X), expected, rtol=0, atol=1e-12)


@each_kind
@pytest.mark.parametrize("smooth", ["auto", 0, 2])
@pytest.mark.parametrize("nested", [False, True])
def test_the_map_never_falls_and_is_undone(kind, smooth, nested):
    X = np.c_[KEYS % 2, table(kind)]
    fitted = by_group(group_column=[0, 1], smooth=smooth, nested=nested).fit(X)
    x = np.unique(np.r_[X[:, 2:].ravel(), np.linspace(-9, 40, 500), -np.inf, np.inf])
    x = np.sort(np.r_[x, np.nextafter(x, 0)])
    for key in range(10):
        ranks = fitted.transform(np.c_[np.full((len(x), 2), [key % 2, key]), x, x])
        assert (np.diff(ranks, axis=0) >= 0).all() and ranks.min() == 0 and ranks.max() <= 1
    undone = fitted.inverse_transform(fitted.transform(X), by=X[:, :2])
    assert_close(undone, X[:, 2:], rtol=0, atol=1e-9)


@pytest.mark.parametrize("n", [1, 2, 5, 30])
@pytest.mark.parametrize("gap", [0, 1, 1000])
def test_new_rows_get_about_uniform_ranks_however_small_and_far_the_groups(n, gap):
    rng = np.random.default_rng(0)
    keys, levels = np.arange(400).repeat([n, 8] * 200), gap * rng.normal(size=400)
    fitted = by_group().fit(np.c_[keys, levels[keys] + rng.normal(size=len(keys))])
    new = np.arange(20_000) % 200 * 2
    ranks = fitted.transform(np.c_[new, levels[new] + rng.normal(size=20_000)])[:, 0]
    assert stats.kstest(ranks, "uniform").statistic < 0.1
    assert np.mean((ranks == 0) | (ranks == 1)) < 0.01
    high = fitted.inverse_transform(np.full((20_000, 1), 0.9), by=new)[:, 0] - levels[new]
    assert 0.05 < stats.norm.sf(high).mean() < 0.15  # the share of new values above it
    assert np.quantile(np.abs(high), 0.95) < 5


@each_kind
def test_a_key_that_is_noise_gives_about_the_overall_ranks(kind):
    x = draw(kind, (3000, 1))
    found = by_group().fit_transform(np.c_[np.arange(3000) % 300, x])
    assert np.abs(found - WeightedQuantileTransformer().fit_transform(x)).mean() < 0.02


@pytest.mark.parametrize("options", [{}, {"method": "inverted_cdf"}, {"smooth": 0}], ids=str)
def test_memory_grows_with_the_rows(options):
    keys = np.arange(6000) // 3
    fitted = by_group(**options).fit(np.c_[keys, keys + draw("untied", 6000)])
    assert len(pickle.dumps(fitted)) < 120 * 6000


def test_gaps_threads_and_single_precision():
    X = np.c_[table("untied"), KEYS * np.nan].astype(np.float32)
    X[KEYS == 6, 1] = np.nan
    with pytest.warns(RuntimeWarning):
        fitted = pickle.loads(pickle.dumps(by_group().fit(X)))
    found = fitted.transform(X)
    assert found.dtype == np.float32
    assert_array_equal(np.isnan(found), np.isnan(X[:, 1:]))
    assert_array_equal(fitted.set_params(n_jobs=2).transform(X), found)
    empty, unseen = fitted.transform(np.array([[6, 2, 2, 2], [99, 2, 2, 2]]))
    assert empty[0] == unseen[0] and np.isnan(empty[2])


def test_a_refit_without_groups_forgets_them():
    X = table("untied")
    fitted = by_group().fit(X).set_params(group_column=None).fit(X)
    assert_array_equal(fitted.transform(X), WeightedQuantileTransformer().fit_transform(X))
    assert "_group_maps" not in fitted.__getstate__()
