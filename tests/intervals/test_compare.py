"""Differences and ratios between the quantiles of groups."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import wqe
from tests.assertions import assert_close
from tests.promises.simulations import COMPARISONS, compare_at_an_edge, compare_many

RNG = np.random.default_rng(0)
BY = np.array(["b", "old", "a"])[np.arange(900) % 3]
X, W = RNG.lognormal(size=900) * np.where(BY == "a", 2, 1), RNG.random(900)


@pytest.mark.parametrize("ratio", [False, True])
def test_independent_groups_combine_the_margins_of_their_own_intervals(ratio):
    q, onto = [0.5, 0.9], np.log if ratio else np.array
    found = wqe.compare(X, BY, q, W, reference="old", ratio=ratio, confidence=0.9)
    assert found.keys.tolist() == ["a", "b"]
    own = {}
    for key in "a", "old":
        x = np.where(key == BY, X, np.nan)
        low, high = wqe.confidence_interval(x, q, W, confidence=0.9)
        own[key] = onto([low, wqe.quantile(x, q, W), high])
    (down, up), (old_down, old_up) = np.diff(own["a"], axis=0), np.diff(own["old"], axis=0)
    middle = own["a"][1] - own["old"][1]
    expected = middle, middle - np.hypot(down, old_up), middle + np.hypot(up, old_down)
    assert_close(onto(np.array(found[1:])[..., 0]), expected, rtol=1e-12, atol=0)


@pytest.mark.parametrize("name", list(COMPARISONS)[:7])
@pytest.mark.parametrize("q", [0.5, 0.9])
def test_it_covers_what_it_says(name, q):
    assert 0.92 <= compare_many(name, q, 600)[0] <= 0.985


@pytest.mark.parametrize("name", list(COMPARISONS)[7:])
def test_ties_and_small_groups_cover_at_least_that(name):
    assert min(compare_many(name, q, 200)[0] for q in (0.5, 0.9)) >= 0.92


@pytest.mark.parametrize("other", ["tied", "untied"])
def test_a_quantile_at_the_edge_of_a_tie_may_fall_on_either_side(other):
    assert compare_at_an_edge(0.5, 200, other) >= 0.92


def test_whole_numbers_in_shared_clusters_allow_for_their_rounding():
    """The medians are 0 and 0 in the population, and the second is often 1 in a sample."""
    by, days, covered = np.arange(8000) % 2, np.arange(8000) // 200, []
    for seed in range(100):
        rng = np.random.default_rng(seed)
        x = np.round(rng.normal(0, 3, 40)[days] + rng.normal(0, 3, 8000) + 0.45 * by)
        _, _, low, high = wqe.compare(x, by, reference=0, clusters=days)
        covered.append(low <= 0 <= high)
    assert np.mean(covered) >= 0.92


@pytest.mark.parametrize("strata", [None, np.arange(600) % 300 // 100])
def test_a_pure_shift_between_pairs_is_known_almost_exactly(strata):
    order = np.random.default_rng(1).permutation(300)
    x, by = np.r_[order, order + 7.0], np.arange(600) // 300
    paired = wqe.compare(x, by, reference=0, clusters=np.arange(600) % 300, strata=strata)
    assert_close(np.ravel(paired[1:]), 7, rtol=0, atol=0.5)
    assert wqe.compare(x, by, reference=0).low < 0


def test_swapping_the_groups_mirrors_the_result_in_any_unit():
    x, options = np.where(BY == "b", np.nan, X), {"clusters": np.arange(900) // 30}
    with pytest.warns(RuntimeWarning):
        there = np.array(wqe.compare(x, BY, 0.7, W, reference="old", **options)[1:])
    assert np.isnan(there[:, 1]).all()
    back = np.array(wqe.compare(X * 1e200, BY, 0.7, W * 1e-200, reference="a", **options)[1:])
    assert_close(-back[[0, 2, 1], 1] / 1e200, there[:, 0], rtol=1e-10, atol=0)


def test_a_limit_beyond_the_rows_is_open():
    x, by = np.r_[np.arange(25), np.arange(400) / 16], np.arange(425) >= 25
    _, estimate, low, high = wqe.compare(x, by, 0.9, reference=True)
    assert low < estimate and np.isnan(high)
    assert np.isnan(wqe.compare(x, by, 0.9, reference=False).low)
    assert np.isnan(wqe.compare(x, by, 1, reference=True)[2:]).all()


@pytest.mark.parametrize("clusters", [None, np.arange(3020) // 2], ids=type)
def test_twenty_zeros_do_not_show_a_lower_tail(clusters):
    x = np.r_[np.arange(3000) * (np.arange(3000) % 20 == 0), np.zeros(20)]
    found = wqe.compare(x, np.arange(3020) >= 3000, 0.99, reference=False, clusters=clusters)
    assert found.estimate < 0 and np.isnan(found.high)


def test_seven_runs_each_show_a_clear_difference():
    x = np.array([208, 209, 210, 210, 211, 212, 215, 137, 139, 140, 140, 141, 142, 144])
    _, estimate, low, high = wqe.compare(x, np.arange(14) // 7, reference=1)
    assert 60 < low < estimate == 70 < high < 80


def test_keys_of_several_columns_and_of_dates():
    frame = pd.DataFrame(
        {"k": BY, "day": pd.Timestamp("2024") + pd.to_timedelta(np.arange(900) % 2, "D")}
    )
    found = wqe.compare(X, frame, reference=("old", pd.Timestamp("2024")))
    keys, medians = wqe.grouped(X, frame)
    assert found.keys.tolist() == np.delete(keys, 4).tolist()
    assert_array_equal(found.estimate, np.delete(medians - medians[4], 4))
    assert wqe.compare(X, frame.day, reference=np.datetime64("2024-01-02")).low.shape == (1,)
    assert wqe.compare(X, [1] * 900, [0.5, 0.9], reference=1).low.shape == (2, 0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"reference": "new"}, "one of the keys in by, not 'new'; they are 'a', 'b', 'old'"),
        ({"reference": None}, "one of the keys"),
        ({"weights": BY != "old"}, "the reference 'old' has no value"),
        ({"x": X - 1.2, "ratio": True}, "positive values, but a quantile of the group 'b'"),
        ({"x": X.reshape(-1, 3)}, "1-D"),
        ({"weights": -W}, "non-negative"),
        ({"confidence": 95}, "confidence"),
        ({"q": wqe.TrimmedMean(0, 1)}, "probabilities"),
        ({"clusters": BY[1:]}, "clusters"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        wqe.compare(**{"x": X, "by": BY, "reference": "old"} | arguments)
