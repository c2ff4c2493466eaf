"""Each transformer's graph gives what its `transform` gives."""

import numpy as np
import pytest
from scipy.special import ndtri

from tests.assertions import assert_close
from tests.onnx.serving import assert_same, export, new_sales, run, sales
from wqe.preprocessing import (
    WeightedQuantileDiscretizer,
    WeightedQuantileEncoder,
    WeightedQuantileImputer,
    WeightedQuantileTransformer,
    WeightedRobustScaler,
    WeightedWinsorizer,
)

VALUES, KEYS = ["price", "units"], ["region", "store"]
GROUPINGS = {
    "none": {},
    "strings": {"group_column": "region"},
    "integers": {"group_column": "store", "smooth": 0},
    "crossed": {"group_column": KEYS, "smooth": 3},
    "nested": {"group_column": KEYS, "nested": True},
}
each_precision = pytest.mark.parametrize("dtype", [np.float32, np.float64])


@each_precision
@pytest.mark.parametrize("grouping", GROUPINGS)
@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        (WeightedRobustScaler, {}),
        (WeightedRobustScaler, {"with_centering": False}),
        (WeightedRobustScaler, {"with_scaling": False}),
        (WeightedWinsorizer, {}),
        (WeightedWinsorizer, {"quantile_range": (None, 90)}),
        (WeightedWinsorizer, {"quantile_range": (10, None)}),
        (WeightedQuantileImputer, {}),
        (WeightedQuantileTransformer, {}),
        (WeightedQuantileTransformer, {"n_quantiles": 1}),
        (WeightedQuantileTransformer, {"n_quantiles": 17, "method": "inverted_cdf"}),
    ],
)
def test_the_graph_gives_the_bits_of_transform(kind, settings, grouping, dtype):
    grouping = GROUPINGS[grouping]
    columns = [*np.atleast_1d(grouping.get("group_column", [])).tolist(), *VALUES]
    model = kind(**settings, **grouping).fit(sales(dtype=dtype)[columns])
    assert_same(model, new_sales(dtype)[columns])


@pytest.mark.parametrize(
    "kind", [WeightedRobustScaler, WeightedWinsorizer, WeightedQuantileTransformer]
)
@pytest.mark.parametrize("dtypes", [("f4", "f4"), ("f4", "f8"), ("f4", "i8")])
def test_an_input_may_have_other_types_than_fit_had(kind, dtypes):
    X = sales()
    model = kind(group_column=KEYS).fit(X)
    assert_same(model, X.astype(dict(zip(VALUES, dtypes, strict=True))))


@pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore::UserWarning")
@pytest.mark.parametrize(
    "kind", [WeightedRobustScaler, WeightedWinsorizer, WeightedQuantileTransformer]
)
@pytest.mark.parametrize("columns", [VALUES, KEYS + VALUES])
def test_a_column_that_was_empty_gives_what_transform_gives(kind, columns):
    model = kind(group_column=columns[:-2] or None).fit(sales()[columns].assign(price=np.nan))
    assert_same(model, new_sales()[columns])


@pytest.mark.parametrize(("dtype", "atol"), [(np.float32, 5e-7), (np.float64, 5e-14)])
def test_normal_scores_of_groups_agree(dtype, atol):
    model = WeightedQuantileTransformer(output_distribution="normal", **GROUPINGS["nested"])
    assert_same(model.fit(sales(dtype=dtype)), new_sales(dtype), atol)


def test_normal_scores_are_accurate_in_both_tails():
    model = WeightedQuantileTransformer(output_distribution="normal").fit([[0.0], [1.0]])
    tails = np.geomspace(1e-7, 0.5, 2000)
    ranks = np.r_[tails, 1 - tails][:, None]
    assert_close(run(export(model, ranks), ranks), ndtri(ranks), rtol=0, atol=5e-14)
    assert_same(model, np.array([[0], [1e-9], [0.5], [1 - 1e-9], [1]]))


def test_knots_further_apart_than_the_largest_double_are_joined_by_a_line():
    model = WeightedQuantileTransformer().fit([[-1.5e308], [1.5e308]])
    X = np.array([[0], [0.75e308]])
    assert run(export(model, X), X).tolist() == [[0.5], [0.75]]


@pytest.mark.filterwarnings("ignore:Skipping features")
@pytest.mark.parametrize("dtypes", [("f4", "f4"), ("f8", "f8"), ("f4", "f8")])
@pytest.mark.parametrize("marker", [np.nan, -0.1])
@pytest.mark.parametrize("keep", [False, True])
def test_the_imputer_marks_and_drops_as_transform_does(marker, keep, dtypes):
    X = sales().assign(empty=marker)
    X.loc[::5, "price"] = marker
    X = X.astype({"price": dtypes[0], "units": dtypes[1], "empty": dtypes[0]})
    model = WeightedQuantileImputer(
        missing_values=marker, add_indicator=True, keep_empty_features=keep, group_column=KEYS
    )
    assert_same(model.fit(X), X)


def test_nan_fails_the_run_if_another_marker_was_chosen():
    X = np.array([[1.0], [-1.0]])
    graph = export(WeightedQuantileImputer(missing_values=-1).fit(X), X)
    with pytest.raises(Exception, match="Imputer_got_NaN_but_missing_values_is_a_number"):
        run(graph, np.array([[np.nan]]))


@pytest.mark.filterwarnings("ignore:.*(is constant|no width)")
@each_precision
@pytest.mark.parametrize("output", [None, np.float32])
@pytest.mark.parametrize("encode", ["ordinal", "onehot", "onehot-dense"])
def test_values_on_and_beside_an_edge_get_the_bins_of_transform(encode, output, dtype):
    model = WeightedQuantileDiscretizer([9, 16, 2], encode=encode, dtype=output)
    model.fit(sales()[VALUES].assign(constant=1.0).to_numpy())
    edges = np.r_[model.bin_edges_[0], model.bin_edges_[1], -1e30, 1e30].astype(dtype)
    x = np.r_[edges, np.nextafter(edges, dtype(np.inf)), np.nextafter(edges, dtype(-np.inf))]
    assert_same(model, np.column_stack([x, x, x]))


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_a_value_that_has_no_bin_fails_the_run(value):
    X = sales()[["price"]].to_numpy()
    graph = export(WeightedQuantileDiscretizer().fit(X), X)
    with pytest.raises(Exception, match="Discretizer_got_NaN_or_infinity"):
        run(graph, np.array([[1.0], [value]]))


@pytest.mark.parametrize("nested", [False, True])
@pytest.mark.parametrize("statistics", ["median", [0.4, "iqr"]])
@pytest.mark.parametrize(
    "categories",
    ["auto", [["south", "west", "north"], [3, 1, 2]], [["south", None], [2, 99]]],
    ids=["auto", "given", "given with missing"],
)
def test_the_encoder_agrees_on_seen_unseen_and_missing_categories(
    categories, statistics, nested
):
    X = sales()
    X.loc[X.price > 14, "region"] = None
    model = WeightedQuantileEncoder(statistics, categories=categories, nested=nested, smooth=2)
    new = new_sales()[KEYS]
    assert_same(model.fit(X[KEYS], X.price), new)


def test_no_rows_give_no_rows():
    model = WeightedQuantileTransformer(**GROUPINGS["nested"]).fit(sales())
    assert run(export(model, sales()), sales()[:0]).shape == (0, 2)


def test_the_size_of_a_graph_grows_with_the_rows_and_not_with_rows_times_groups():
    rng = np.random.default_rng(0)
    X = np.column_stack([np.r_[np.zeros(2000), np.arange(2000) // 2], rng.normal(size=4000)])
    graph = export(WeightedQuantileTransformer(group_column=0, smooth=1).fit(X), X)
    assert graph.ByteSize() < 50 * len(X)
    assert len(graph.graph.node) < 200


@pytest.mark.parametrize("values", [[0, 1, 2 + 2e-9], [-1, 1e-60, 1]])
def test_a_scale_near_one_and_a_centre_near_zero_are_not_optimised_away(values):
    X = np.array(values)[:, None]
    assert_same(WeightedRobustScaler().fit(X), X)
