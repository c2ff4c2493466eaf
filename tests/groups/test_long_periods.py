"""Under a half-life, the training rows of a very long table are treated by periods."""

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
