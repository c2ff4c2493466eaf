import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from matplotlib import cbook
from matplotlib.figure import Figure

import wqe
from tests.assertions import assert_close

RNG = np.random.default_rng(0)
X = RNG.standard_t(2, (90, 3))


def assert_same_boxes(found, expected):
    for ours, theirs in zip(found, expected, strict=True):
        assert ours.keys() == theirs.keys()
        assert ours.get("label") == theirs.get("label")
        for key in ours.keys() - {"label"}:
            assert_close(ours[key], theirs[key], rtol=0, atol=1e-14)


@pytest.mark.parametrize("whis", [1.5, 0, 0.1, (5, 95), (0, 100), (40, 60)])
@pytest.mark.parametrize("x", [X, X[:, 0], X.round(), [X[:9, 0], [1, 1, 1, 1, 5], [4]]])
def test_equals_matplotlib(x, whis):
    assert_same_boxes(wqe.boxplot_stats(x, whis=whis), cbook.boxplot_stats(x, whis))


def test_counts_equal_repeated_rows_and_keys_are_labels():
    x, counts, by = X[:, 0], RNG.integers(0, 4, 90), RNG.choice(["b", "a"], 90)
    found = wqe.boxplot_stats(
        np.r_[x, np.nan, 1e9], [*counts, 5, 0], by=[*by, "a", "a"], ess="sum"
    )
    expected = cbook.boxplot_stats(
        [np.repeat(x, counts * (by == key)) for key in "ab"], labels="ab"
    )
    for box in *found, *expected:
        box["fliers"] = np.unique(box["fliers"])
    assert_same_boxes(found, expected)
    axes = Figure().subplots()
    axes.bxp(found, shownotches=True, showmeans=True)
    assert [label.get_text() for label in axes.get_xticklabels()] == ["a", "b"]


def test_columns_and_lists_take_weights():
    w = RNG.random(90)
    by_column = wqe.boxplot_stats(pd.DataFrame(X, columns=list("abc")), w)
    assert [box.pop("label") for box in by_column] == list("abc")
    assert_same_boxes(wqe.boxplot_stats(list(X.T), [w] * 3), by_column)
    assert by_column[1]["med"] == wqe.median(X[:, 1], w)


def test_an_empty_box_warns():
    with pytest.warns(RuntimeWarning, match="no usable"):
        (box,) = wqe.boxplot_stats([np.nan])
    assert np.isnan([box[key] for key in box.keys() - {"fliers"}]).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"whis": -1}, "whis"),
        ({"whis": (95, 5)}, "whis"),
        ({"by": range(90)}, "1-D"),
        ({"weights": -X}, "negative"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        wqe.boxplot_stats(X, **arguments)


@pytest.mark.parametrize("whis", [(0, 100), np.inf])
def test_the_widest_whiskers_reach_light_extremes(whis):
    (box,) = wqe.boxplot_stats([0, 10, 20, 30, 40], [1, 10, 10, 10, 1], whis=whis)
    assert (box["whislo"], box["whishi"], len(box["fliers"])) == (0, 40, 0)


@pytest.mark.parametrize("container", [pd.Series, pl.Series, pa.array])
def test_a_column_of_lists_is_a_list_of_samples(container):
    samples = [X[:40, 0].tolist(), X[:, 1].tolist()]
    assert_same_boxes(wqe.boxplot_stats(container(samples)), cbook.boxplot_stats(samples))
    weights = [np.abs(sample).tolist() for sample in samples]
    assert_same_boxes(
        wqe.boxplot_stats(container(samples), container(weights)),
        wqe.boxplot_stats(samples, weights),
    )


def test_the_mean_of_whole_numbers_is_rounded_once():
    assert wqe.boxplot_stats([1, 2, 3, 4, 50, -40])[0]["mean"] == 20 / 6
