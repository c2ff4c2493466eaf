"""With `nested=True`, a group leans on its parent, and keeps what groups are promised."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.model_selection import KFold

from tests.assertions import assert_close
from tests.promises.awkward import draw, each_kind
from wqe.preprocessing import (
    WeightedQuantileEncoder,
    WeightedQuantileImputer,
    WeightedQuantileTransformer,
    WeightedRobustScaler,
    WeightedWinsorizer,
)

LEVELS = ["center", "fill", "median", "lower", "upper", "q0.9", "by_rank"]
SPREADS = ["scale", "iqr", "mad"]


def learned(keys, x, w=None, at=None, *, nested=True, **parameters):
    """What each transformer does to rows with the keys `at`, or else to each group."""
    at = np.unique(keys, axis=0) if at is None else np.array(at, float)
    parameters |= {"nested": nested}
    scaler, winsorizer, imputer, ranks = (
        pickle.loads(
            pickle.dumps(
                kind(group_column=list(range(at.shape[1])), **parameters).fit(
                    np.c_[keys, x], None, w
                )
            )
        )
        for kind in (
            WeightedRobustScaler,
            WeightedWinsorizer,
            WeightedQuantileImputer,
            WeightedQuantileTransformer,
        )
    )
    encoder = WeightedQuantileEncoder(["median", 0.9, "iqr", "mad"], **parameters)
    encoded = pickle.loads(pickle.dumps(encoder.fit(keys, x, w))).transform(at)
    ones, far = np.ones((len(at), 1)), 2.0**500
    return pd.DataFrame(encoded[:, -4:], columns=["median", "q0.9", "iqr", "mad"]).assign(
        center=scaler.inverse_transform(0 * ones, by=at),
        scale=far / scaler.transform(np.c_[at, far * ones]),
        lower=winsorizer.transform(np.c_[at, -np.inf * ones]),
        upper=winsorizer.transform(np.c_[at, np.inf * ones]),
        fill=imputer.transform(np.c_[at, np.nan * ones]),
        by_rank=ranks.inverse_transform(0.7 * ones, by=at),
    )


def noise(n, seed=0):
    return np.random.default_rng(seed).normal(size=n)


def tree(kind="untied", n=400, seed=0):
    """Three depths of uneven groups, which differ in level and in spread at each."""
    rng = np.random.default_rng(seed + 1)
    keys = np.column_stack([rng.binomial(k, 0.4, n) for k in (4, 5, 6)]).astype(float)
    return keys, draw(kind, n, seed) * (1 + keys.sum(axis=1) % 3) + keys @ [3, 1, 0.5]


@pytest.mark.parametrize("smooth", ["auto", 0, 4])
@pytest.mark.parametrize("half_life", [None, 300])
@pytest.mark.parametrize("unknown", [99, np.nan])
def test_an_unknown_child_is_treated_as_its_parent(smooth, half_life, unknown):
    keys, x = tree()
    options = {"smooth": smooth, "half_life": half_life}
    at = [[1, 2, unknown], [1, unknown, 2], [unknown, 2, 2]]
    found = learned(keys, x, at=at, **options)
    expected = [
        learned(keys[:, :2], x, at=[[1, 2]], **options),
        learned(keys[:, :1], x, at=[[1], [99]], nested=False, **options),
    ]
    assert_close(found, pd.concat(expected), rtol=1e-12, atol=0)


def test_a_row_with_no_last_key_still_counts_for_its_parent():
    keys, x = np.array([[0, 0], [0, np.nan], [0, np.nan], [1, 0]]), np.array([1.0, 5, 6, 70])
    found = learned(keys, x, at=[[0, np.nan], [0, 0]], smooth=0)
    assert_array_equal(found[["center", "fill", "median"]], [[5] * 3, [1] * 3])


def test_a_number_blends_each_depth_with_the_one_above():
    keys, x = tree()
    expected, frame = np.median(x), pd.DataFrame(keys).assign(x=x)
    for depth in 1, 2, 3:
        groups = frame.groupby(list(range(depth))).x
        trust = groups.transform("size") / (groups.transform("size") + 6)
        expected = trust * groups.transform("median") + (1 - trust) * expected
    found = learned(keys, x, at=keys, smooth=6)
    for name in "center", "fill", "median":
        assert_close(found[name], expected, rtol=1e-13, atol=0)


@pytest.mark.parametrize("smooth", [0, np.inf])
def test_the_two_extremes_are_as_without_nesting(smooth):
    keys, x = tree()
    joined = np.unique(keys, axis=0, return_inverse=True)[1].reshape(-1, 1)
    expected = learned(joined, x, smooth=smooth, nested=False)
    assert_close(learned(keys, x, smooth=smooth), expected, rtol=1e-13, atol=0)


@pytest.mark.parametrize("rows_per_child", [1, 1.2, 2, 5, 30])
def test_children_that_are_noise_get_about_their_parents_statistics(rows_per_child):
    """The parents span six orders of magnitude, so nothing of one may reach another."""
    rows = np.arange(3000)
    keys = np.c_[rows % 4, rows // 4 // rows_per_child]
    units = 100.0 ** keys[:, 0]
    x = (10 + noise(3000)) * units
    found, parents = learned(keys, x, at=keys), learned(keys[:, :1], x, at=keys[:, :1])
    departures = (found - parents).abs().div(units, axis=0)
    assert (departures.mean() < 0.1).all() and (departures.quantile(0.99) < 0.5).all()


def test_a_child_far_from_its_siblings_stays_true():
    keys = np.repeat([[0, 0], [0, 1], [0, 2], [1, 0], [1, 1]], [8, 200, 200, 200, 200], axis=0)
    x = np.r_[np.linspace(4, 6, 8), 5000 + 500 * noise(800)]
    kiosk = learned(keys, x).loc[0]
    assert kiosk[LEVELS].between(4, 6).all() and kiosk[SPREADS].between(0.4, 1.5).all()


@pytest.mark.parametrize("gap", [1e3, 1e9])
def test_a_small_child_borrows_the_spread_within_its_siblings(gap):
    """That is neither the distance between them, nor the spread in another family."""
    children = np.arange(60).repeat([1, 3, 30] * 20)
    keys = np.c_[children % 2, children]
    sigmas = np.where(keys[:, 0], 50.0, 1)
    found = learned(keys, noise(len(keys)) * sigmas + gap * children, at=keys)
    assert_close(found.scale / sigmas, 1.35, rtol=0.4, atol=0)
    widths = (found.upper - found.lower) / sigmas
    assert widths[children % 3 > 0].between(1, 8).all()  # one row gets a plain blend


@each_kind
@pytest.mark.parametrize("smooth", ["auto", 5])
def test_a_change_of_unit_changes_nothing(kind, smooth):
    keys, x = tree(kind)
    w = np.random.default_rng(5).lognormal(size=len(x))
    found = learned(keys, x * 2.0**-20, w * 1e150, smooth=smooth) * 2**20
    assert_close(found, learned(keys, x, w, smooth=smooth), rtol=1e-7, atol=1e-9)


@each_kind
def test_counts_equal_repeated_rows(kind):
    keys, x = tree(kind)
    counts = np.random.default_rng(5).integers(1, 4, len(x))
    repeated = learned(keys.repeat(counts, axis=0), x.repeat(counts))
    assert_close(learned(keys, x, counts, ess="sum"), repeated, rtol=1e-8, atol=1e-9)


@pytest.mark.parametrize("depth", range(3))
def test_a_group_at_any_depth_fades_out_with_its_weight(depth):
    keys, x = tree()
    fading = (keys[:, : depth + 1] == [1, 2, 2][: depth + 1]).all(axis=1)
    x, at = x + 50 * fading, np.unique(keys, axis=0)
    absent = learned(keys[~fading], x[~fading], at=at)
    assert_close(learned(keys, x, 1.0 - fading), absent, rtol=1e-9, atol=1e-9)
    faint = learned(keys, x, np.where(fading, 1e-300, 1))
    names = [
        *LEVELS[:-1],
        *SPREADS,
    ]  # the number of knots counts rows, as it does without groups
    assert_close(faint[names], absent[names], rtol=1e-6, atol=1e-6)


@each_kind
def test_results_are_continuous_along_a_path_of_weights(kind):
    keys, x = tree(kind, 150)
    start, end = np.random.default_rng(3).lognormal(size=(2, len(x)))

    def at(t):
        encoder = WeightedQuantileEncoder(["median", 0.9, "iqr", "mad"], nested=True)
        return np.concatenate(encoder.fit(keys, x, start + t * (end - start)).encodings_)

    grid = np.linspace(0, 1, 30)
    for k in np.argsort(np.abs(np.diff([at(t) for t in grid], axis=0)).max(axis=1))[-3:]:
        (low, below), (high, above) = ((t, at(t)) for t in grid[k : k + 2])
        for _ in range(25):
            found = at(middle := (low + high) / 2)
            if abs(found - below).max() > abs(above - found).max():
                high, above = middle, found
            else:
                low, below = middle, found
        assert abs(above - below).max() < 1e-5


@pytest.mark.parametrize("smooth", ["auto", 0, 3])
def test_each_fold_is_encoded_from_the_other_folds_at_every_depth(smooth):
    keys, y = tree()
    keys[::17, 1] = np.nan
    encoder = WeightedQuantileEncoder([0.5, "iqr"], nested=True, smooth=smooth, cv=KFold(3))
    found = encoder.fit_transform(keys, y)
    assert found.shape == (400, 6)
    for train, test in KFold(3).split(keys):
        expected = encoder.fit(keys[train], y[train]).transform(keys[test])
        assert_close(found[test], expected, rtol=1e-12, atol=1e-12)


def test_the_encoder_lists_each_category_with_its_parents():
    X = pd.DataFrame({"a": ["n", "n", "s", "s", None, "w"], "b": [1, 2, 1, None, 1, 1]})
    y, w = [1, 3, 10, 20, 7, 9], [1, 1, 1, 1, 1, 0]
    encoder = WeightedQuantileEncoder(nested=True, smooth=0).fit(X, y, w)
    assert encoder.categories_[1][:3].tolist() == [("n", 1), ("n", 2), ("s", 1)]
    assert [e.tolist() for e in encoder.encodings_] == [[2, 15, 7], [1, 3, 10, 7]]
    encoder.set_params(categories=[["s", "n", "e"], [2]]).fit(X, y, w)
    assert encoder.categories_[1].tolist() == [("n", 2)]
    assert_array_equal(encoder.transform(X)[:, 1], [2, 3, 15, 15, 7, 7])


def test_keys_that_are_all_missing_leave_the_parents():
    keys, x = tree()
    found = learned(np.c_[keys[:, :1], keys[:, 1:] * np.nan], x, at=keys)
    assert_close(found, learned(keys[:, :1], x, at=keys[:, :1]), rtol=1e-12, atol=0)


def test_a_family_whose_children_all_tie_borrows_from_other_families():
    keys = np.c_[np.arange(1200) // 600, np.arange(1200) // 100]
    x = 1000.0 * keys[:, 1] + noise(1200) * keys[:, 0]
    found = learned(keys, x)[:6]
    assert (found.upper - found.lower).between(2, 5).all()
    assert (found.by_rank - found.center).between(0, 2).all()


@pytest.mark.parametrize("uneven", [False, True])
def test_a_kiosk_is_not_swamped_by_the_two_shops_of_its_region(uneven):
    rng, shops = np.random.default_rng(0), np.arange(505) // 5
    keys = np.c_[np.minimum(shops // 2, 49), shops]
    x = np.r_[rng.normal(5000, 100, 500), np.linspace(4, 6, 5)]
    w = rng.uniform(0.5, 2, 505) if uneven else None
    assert 4 < WeightedQuantileEncoder(nested=True).fit(keys, x, w).encodings_[1][-1] < 6
    scaler = WeightedRobustScaler(group_column=[0, 1], nested=True).fit(np.c_[keys, x], None, w)
    assert 4 < scaler.group_center_[-1] < 6
