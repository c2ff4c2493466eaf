"""Whole models, the example input, and what is refused."""

import copy
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from skl2onnx.common.exceptions import MissingShapeCalculator
from sklearn.compose import make_column_transformer
from sklearn.ensemble import (
    ExtraTreesClassifier,
    GradientBoostingClassifier,
    GradientBoostingRegressor,
    RandomForestRegressor,
)
from sklearn.exceptions import NotFittedError
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import MaxAbsScaler, OneHotEncoder
from sklearn.tree import DecisionTreeRegressor

from tests.assertions import assert_close
from tests.onnx.serving import assert_same, export, new_sales, run, sales
from wqe.preprocessing import (
    QuantileSmoother,
    WeightedQuantileDiscretizer,
    WeightedQuantileEncoder,
    WeightedQuantileImputer,
    WeightedQuantileTransformer,
    WeightedRobustScaler,
    WeightedWinsorizer,
)

VALUES, KEYS = ["price", "units"], ["region", "store"]
Y = (sales().price * (1 + sales().units)).to_numpy()


def grouped_steps(keys=KEYS, **settings):
    return (
        WeightedQuantileImputer(group_column=keys, passthrough=True, **settings),
        WeightedWinsorizer(group_column=keys, passthrough=True, **settings),
        WeightedRobustScaler(group_column=keys, **settings),
    )


def dated(X):
    return X.assign(day=pd.date_range("2024-01-01", periods=len(X)))[["day", *X]]


def assert_predicts(model, X, atol, served=None, **options):
    served = X if served is None else served
    found = run(export(model, served, **options), served).ravel()
    assert_close(found, model.predict(X), rtol=0, atol=atol)


@pytest.mark.parametrize(("dtype", "atol"), [(np.float32, 1e-5), (np.float64, 1e-13)])
def test_a_search_over_grouped_steps_converts(dtype, atol):
    pipeline = make_pipeline(*grouped_steps(nested=True), Ridge())
    search = GridSearchCV(pipeline, {"ridge__alpha": [1, 9]}, cv=2).fit(sales(dtype=dtype), Y)
    assert_predicts(search.best_estimator_, new_sales(dtype), atol)
    assert_predicts(search, new_sales(dtype), atol)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    ("last", "y"),
    [
        (RandomForestRegressor(3, random_state=0), Y),
        (DecisionTreeRegressor(random_state=0), Y),
        (GradientBoostingRegressor(n_estimators=3, random_state=0), Y),
        (GradientBoostingClassifier(n_estimators=3, random_state=0), (Y > 12) * 1),
        (ExtraTreesClassifier(3, random_state=0), (Y > 12) * 1),
    ],
)
def test_trees_take_the_branches_that_they_take_in_python(last, y, dtype):
    model = make_pipeline(*grouped_steps(), last).fit(sales(dtype=dtype), y)
    assert_predicts(model, new_sales(dtype), 1e-5)


def test_steps_with_the_same_keys_look_them_up_once():
    graph = export(make_pipeline(*grouped_steps()).fit(sales()), sales())
    assert [node.op_type for node in graph.graph.node].count(
        "LabelEncoder"
    ) == 3  # and the pair


def test_a_linear_classifier_takes_doubles():
    model = make_pipeline(*grouped_steps(), LogisticRegression()).fit(sales(), (Y > 12) * 1)
    assert_predicts(model, new_sales(), 0, options={"zipmap": False})


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_ties_keep_their_bins_through_a_pipeline_on_one_tensor(dtype):
    X = sales()[["price", "store", "units"]].to_numpy(dtype)
    bins = WeightedQuantileDiscretizer(4, encode="ordinal", method="inverted_cdf")
    assert_same(make_pipeline(*grouped_steps(1), bins).fit(X), X)


def test_a_column_transformer_keeps_the_type_of_each_column():
    def large(X):
        return X.assign(store=X.store + 2**60)

    model = make_column_transformer(
        (WeightedQuantileEncoder(["median", "iqr"]), KEYS),
        (make_pipeline(*grouped_steps()), KEYS + VALUES),
        (WeightedQuantileTransformer(group_column="store"), ["price", "store"]),
        ("drop", ["price"]),
        (WeightedRobustScaler(), []),
        ("passthrough", ["units"]),
    )
    assert_same(model.fit(large(sales(dtype=np.float32)), Y), large(new_sales(np.float32)))


def test_a_column_transformer_mixes_our_steps_with_others():
    columns = make_column_transformer(
        (WeightedQuantileEncoder(), ["region"]),
        (make_pipeline(OneHotEncoder()), KEYS),
        (
            make_pipeline(
                SimpleImputer(missing_values="", strategy="most_frequent"), OneHotEncoder()
            ),
            ["region"],
        ),
        (MaxAbsScaler(), VALUES),
    )
    model = make_pipeline(columns, Ridge()).fit(sales(), Y)
    assert_predicts(model, sales(), 1e-12)


def test_keys_pass_into_and_out_of_a_column_transformer():
    fill = make_column_transformer(
        (WeightedQuantileImputer(group_column="region", passthrough=True), ["units", "region"]),
        remainder="passthrough",
        verbose_feature_names_out=False,
    )
    choose = make_column_transformer(("passthrough", ["store", "price"]))
    scaler = WeightedRobustScaler(group_column=KEYS, passthrough=True)
    model = make_pipeline(fill, scaler, choose).set_output(transform="pandas")
    assert_same(model.fit(sales()), new_sales())


def test_keys_pass_through_a_column_transformer_that_holds_none_of_our_steps():
    first = make_column_transformer(
        (MaxAbsScaler(), VALUES), remainder="passthrough", verbose_feature_names_out=False
    )
    model = make_pipeline(first, WeightedRobustScaler(group_column=KEYS))
    assert_same(model.set_output(transform="pandas").fit(sales()), sales(), 1e-13)


def test_a_model_without_our_steps_converts_as_it_did_before_the_import():
    program = """
import numpy, skl2onnx
from sklearn import compose, pipeline, tree
X = numpy.eye(3)
columns = compose.make_column_transformer(("passthrough", [2, 0]))
model = pipeline.make_pipeline(columns, tree.DecisionTreeRegressor()).fit(X, X[0])
before = skl2onnx.to_onnx(model, X).graph
import wqe.onnx
assert skl2onnx.to_onnx(model, X).graph == before
"""
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0


def test_steps_that_were_fitted_on_other_columns_are_refused():
    X = sales()[VALUES]
    model = make_pipeline(WeightedWinsorizer().fit(X), WeightedRobustScaler().fit(X[["price"]]))
    with pytest.raises(
        ValueError, match="fitted on 1 columns, but WeightedWinsorizer gives it 2"
    ):
        export(model, X)


def test_a_column_transformer_may_reorder_all_the_columns_of_a_tensor():
    X = sales()[["price", "store", "units"]].to_numpy()
    model = make_column_transformer((WeightedRobustScaler(group_column=0), [1, 2, 0]))
    assert_same(model.fit(X), X)


def test_our_steps_follow_others_and_share_an_input_with_them():
    X = sales()[["store", "price"]].to_numpy()
    union = make_union(WeightedQuantileImputer(group_column=0), MaxAbsScaler())
    model = make_pipeline(WeightedWinsorizer(group_column=0, passthrough=True), union)
    assert_same(make_pipeline(model, WeightedRobustScaler()).fit(X), X, 1e-14)


def test_numeric_keys_may_pass_to_the_output():
    X = sales(dtype=np.float32).drop(columns="region")
    assert_same(WeightedRobustScaler(group_column="store", passthrough=True).fit(X), X)


@pytest.mark.parametrize("wrapped", [False, True])
@pytest.mark.parametrize("day", [{}, {"day": 0}, {"day": "2024-01-01"}])
def test_columns_match_by_name_and_the_times_are_ignored(day, wrapped):
    steps = make_pipeline(*grouped_steps(time_column="day", half_life="90D"))
    if wrapped:
        steps = make_column_transformer((steps, [0, 1, 2, 3, 4]))
    model, X = make_pipeline(steps, Ridge()).fit(dated(sales()), Y), new_sales()
    assert_predicts(model, dated(X), 1e-13, served=X.assign(**day).iloc[:, ::-1])


def test_a_frame_of_one_column_may_lack_the_times():
    X = sales()[["price"]]
    assert_same(WeightedQuantileDiscretizer(time_column="day").fit(dated(X)), X)


def test_a_frame_matches_a_fitted_array_by_position():
    X = sales()
    model = WeightedRobustScaler(group_column=[1, 3]).fit(X.to_numpy())
    assert_close(run(export(model, X), X), model.transform(X.to_numpy()), rtol=0, atol=0)
    with pytest.raises(
        ValueError, match="4 columns without names, but the example input has 3"
    ):
        export(model, X.iloc[:, 1:])


@pytest.mark.parametrize(
    ("example", "message"),
    [
        (sales().drop(columns="store"), "needs the column 'store', which the example"),
        (sales().rename(columns={"price": "cost"}), "needs the column 'price'"),
        (sales().assign(price="1"), "needs numbers in the column 'price'"),
        (np.zeros((1, 5)), r"needs 'X' to have the shape \[None, 4\], not \[None, 5\]"),
    ],
)
def test_an_example_with_other_columns_is_refused(example, message):
    with pytest.raises(ValueError, match=f"WeightedRobustScaler {message}"):
        export(WeightedRobustScaler(group_column=KEYS).fit(sales()), example)


@pytest.mark.filterwarnings("ignore:X is dense")
@pytest.mark.parametrize(
    ("model", "message"),
    [
        (QuantileSmoother(half_life=5), "QuantileSmoother cannot be exported"),
        (
            WeightedQuantileTransformer(ignore_implicit_zeros=True),
            "Transformer has ignore_implicit_zeros=True",
        ),
    ],
)
def test_what_a_graph_cannot_do_is_refused(model, message):
    X = sales()[VALUES]
    with pytest.raises(ValueError, match=message):
        export(model.fit(X), X)


def test_strings_cannot_pass_to_the_output():
    model = WeightedWinsorizer(group_column=KEYS, passthrough=True).fit(sales())
    with pytest.raises(
        ValueError, match=r"Winsorizer passes on .* 'region' .*passthrough=False"
    ):
        export(model, sales())


def test_an_old_opset_and_an_unfitted_step_are_refused():
    X = sales()[VALUES]
    with pytest.raises(NotFittedError):
        export(WeightedRobustScaler(), X)
    with pytest.raises(ValueError, match="target_opset of at least 13, not 12"):
        export(WeightedWinsorizer().fit(X), X, target_opset=12)


def test_the_least_opset_is_enough():
    model = make_pipeline(*grouped_steps(), WeightedQuantileTransformer()).fit(sales())
    found = run(export(model, sales(), target_opset=13), sales())
    assert_close(found, model.transform(sales()), rtol=0, atol=0)


def test_a_subclass_needs_a_converter_or_the_class_that_it_derives_from():
    class Wide(WeightedRobustScaler):
        def __init__(self):
            super().__init__(quantile_range=(10, 90))

    X = sales()[VALUES].to_numpy()
    own = Wide().fit(X)
    with pytest.raises(MissingShapeCalculator, match="Wide"):
        export(make_pipeline(own), X)
    plain = copy.copy(own)
    plain.__class__ = WeightedRobustScaler
    assert_close(run(export(plain, X), X), own.transform(X), rtol=0, atol=0)


def test_columns_are_matched_by_name_for_a_first_step_of_scikit_learn():
    X = sales()[VALUES].fillna(1).astype(float)
    model = make_pipeline(MaxAbsScaler(), WeightedWinsorizer(), Ridge()).fit(X, X.price)
    found = run(export(model, X[VALUES[::-1]]), X[VALUES[::-1]])
    assert_close(
        np.ravel(found), model.predict(X), rtol=0, atol=1e-5
    )  # its graph is in float32
