"""Under a half-life, the training rows of a long table are treated by periods."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_array_equal
from sklearn.base import clone

from tests.assertions import assert_close
from wqe.preprocessing import (
    WeightedQuantileEncoder,
    WeightedQuantileImputer,
    WeightedWinsorizer,
)

pytestmark = pytest.mark.usefixtures("long_tables")
DAYS, PER_DAY = 64, 50


def sales():
    """The rows are in no order, and each shop's level drifts in its own way."""
    rng = np.random.default_rng(0)
    day, shop = rng.permutation(DAYS * PER_DAY) // PER_DAY, rng.integers(0, 12, DAYS * PER_DAY)
    X = pd.DataFrame({"region": shop % 3, "shop": shop, "day": day})
    return X, day * (shop - 5) / 20 + rng.lognormal(size=len(X)), rng.random(len(X))


@pytest.mark.parametrize(
    "keywords", [{}, {"smooth": 5}, {"statistics": [0.8, "mean", "mad"], "nested": True}]
)
def test_encodings_are_those_of_a_fit_on_the_earlier_periods(keywords):
    X, y, w = sales()
    encoder = WeightedQuantileEncoder(half_life=6, time_column="day", **keywords)
    found = encoder.fit_transform(X, y, w)
    assert_array_equal(encoder.transform(X), clone(encoder).fit(X, y, w).transform(X))
    # A sixteenth of the rows is four days. The first day has no past, and gets the next period.
    starts = [0, 1, *range(4, DAYS, 4), 62, 63, DAYS]
    for first, last in zip(starts, np.subtract(starts[1:], 1), strict=False):
        rows, past = X.day.between(first, last), X.day < first if first else X.day.between(1, 3)
        expected = clone(encoder).fit(X[past], y[past], w[past]).transform(X[rows])
        assert_close(found[rows], expected, rtol=1e-9, atol=1e-12)


def test_a_row_with_no_time_or_after_all_others_gets_the_whole_fit():
    X, y, w = sales()
    X, w[:2] = X.astype(float), 0
    X.loc[:1, "day"] = np.nan, 70
    encoder = WeightedQuantileEncoder(half_life=6, time_column="day")
    assert_array_equal(encoder.fit_transform(X, y, w)[:2], encoder.transform(X[:2]))


def test_rows_of_one_time_cannot_be_encoded():
    X, y, _ = sales()
    with pytest.raises(ValueError, match="same time in nearly all the rows"):
        WeightedQuantileEncoder(half_life=6, time_column="day").fit_transform(
            X.assign(day=1), y
        )


@pytest.mark.parametrize("half_life", [1, 5])
def test_a_rising_column_is_clipped_in_its_tails_alone(half_life):
    X, noise, _ = sales()
    X = X[["day"]].assign(x=X.day / 8 + np.random.default_rng(1).normal(size=len(noise)))
    step = WeightedWinsorizer(half_life=half_life, time_column="day")
    are_clipped = step.fit_transform(X)[:, 0] != X.x
    assert 0.07 < are_clipped.mean() < 0.14  # it is asked to clip a tenth
    assert (step.transform(X)[:, 0] != X.x).mean() > 0.6


@pytest.mark.parametrize("container", [np.array, scipy.sparse.csc_array])
@pytest.mark.parametrize("copy", [True, False])
def test_gaps_are_filled_at_the_level_of_their_time(container, copy):
    day = sales()[0].day.to_numpy(float)
    X = np.c_[day, np.where((np.arange(len(day)) % 7 == 0) | (day < 10), np.nan, 100 + day)]
    step = WeightedQuantileImputer(half_life=1, time_column=0, copy=copy)
    filled = scipy.sparse.csc_array(step.fit_transform(container(X))).toarray()[:, 0]
    assert np.abs(filled - 100 - np.maximum(day, 10)).max() <= 3  # a period has four days


def test_each_of_a_few_times_is_filled_from_its_own_rows():
    month = np.arange(3000) % 3
    X = np.c_[month, np.where(np.arange(3000) % 7, 10.0 * month, np.nan)]
    filled = WeightedQuantileImputer(half_life=0.5, time_column=0).fit_transform(X)
    assert_array_equal(filled[:, 0], 10 * month)


def test_a_period_has_several_rows_of_each_group_however_short_the_half_life():
    rng, (year, shop) = np.random.default_rng(0), np.divmod(np.arange(4000), 100)
    x = 10 * rng.normal(size=100)[shop] + rng.normal(size=4000)
    X = np.c_[year, shop, np.where(gaps := rng.random(4000) < 0.1, np.nan, x)]
    step = WeightedQuantileImputer(half_life=0.15, time_column=0, group_column=1)
    errors = np.abs(step.fit_transform(X)[:, 0] - x)[gaps]
    assert errors.mean() < 1.5  # the noise alone gives 0.8


def drifting(kind, n):
    """Return a table, its target, and each row's true median and spread."""
    rng = np.random.default_rng(0)
    day, shop, spread = rng.integers(0, 200, n), rng.integers(0, 20, n), np.ones(n)
    if kind == "ended":
        shop = np.where((shop < 5) & (day > 30), shop + 5, shop)
    if kind == "tiny":
        shop[::100] = 20 + np.arange(n // 100) // 2
    if kind == "orders of magnitude":
        spread = 10.0 ** (shop % 7 - 9)
    level = (5 + np.sin(day / 40 + shop % 2) + 1e4 * (shop == 9) * (kind == "far")) * spread
    y = level + spread * rng.normal(size=n) / 4
    if kind == "wild":
        y[[5, n // 2]], day[7] = 1e12, -(10**6)
    return pd.DataFrame({"shop": shop, "day": day}), y, level, spread


def assert_follows_the_drift(X, y, level, spread, w):
    """One number for each shop would be off by about 0.6 spreads."""
    gaps, keywords = np.arange(len(y)) % 9 == 0, {"half_life": 4, "time_column": "day"}
    encoded = WeightedQuantileEncoder(**keywords).fit_transform(X, y, w)[:, 0]
    assert np.median(np.abs(encoded - level) / spread) < 0.25
    imputer = WeightedQuantileImputer(group_column="shop", **keywords)
    filled = imputer.fit_transform(X.assign(x=np.where(gaps, np.nan, y)), None, w)[:, 0]
    assert np.median((np.abs(filled - level) / spread)[gaps]) < 0.15
    winsorizer = WeightedWinsorizer(group_column="shop", **keywords)
    clipped = winsorizer.fit_transform(X.assign(x=y), None, w)[:, 0]
    assert 0.05 < np.mean(clipped != y) < 0.15
    assert np.max(np.abs(clipped - level) / spread) < 3


@pytest.mark.parametrize("kind", ["ended", "tiny", "orders of magnitude", "far", "wild"])
@pytest.mark.parametrize("weighted", [False, True])
def test_periods_follow_the_drift_of_awkward_tables(kind, weighted):
    w = np.random.default_rng(1).uniform(0.5, 1.5, 20_000) if weighted else None
    assert_follows_the_drift(*drifting(kind, 20_000), w)


@pytest.mark.long
@pytest.mark.parametrize("n", [1_500_000, 1_500_001])
def test_both_sides_of_the_length_that_the_manual_gives(n, monkeypatch):
    monkeypatch.undo()
    X, y, level, spread = drifting("plain", n)
    assert_follows_the_drift(X, y, level, spread, None)
    encoded = WeightedQuantileEncoder(half_life=4, time_column="day").fit_transform(X, y)
    assert (len(np.unique(encoded[X.shop == 0])) < 30) == (2 * n > 3_000_000)
