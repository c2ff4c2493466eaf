"""A served model equals the pipeline or is refused, and converts where RobustScaler's would."""

import inspect

import numpy as np
import pandas as pd
import pytest
import skl2onnx
from skl2onnx._supported_operators import sklearn_operator_name_map
from skl2onnx.common.data_types import FloatTensorType
from sklearn import ensemble, multiclass, multioutput
from sklearn import preprocessing as theirs
from sklearn.base import ClassifierMixin, clone, is_classifier
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import ColumnTransformer, make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression, RANSACRegressor, Ridge
from sklearn.model_selection import GridSearchCV, TunedThresholdClassifierCV
from sklearn.pipeline import FeatureUnion, make_pipeline, make_union
from sklearn.tree import DecisionTreeRegressor

from tests.assertions import assert_close
from tests.onnx.serving import assert_same, export, run
from wqe import preprocessing as pre
from wqe.onnx import _graph
from wqe.regression import WeightedIntervalRegressor

pytestmark = pytest.mark.filterwarnings("ignore")  # of the many estimators of scikit-learn
N = 120


def table(dtypes, seed=0):
    """Each column ties, and has a level of its own, so that a swap shows."""
    counts = np.random.default_rng(seed).poisson([1, 3, 6], (N, 3)) + np.array([0, 5, 20])
    steps = [1 if np.dtype(dtype).kind == "i" else 0.3 for dtype in dtypes]
    return pd.DataFrame(counts * steps, columns=list("abc")).astype(
        dict(zip("abc", dtypes, strict=True))
    )


def target(model, X):
    y = np.asarray(X, float) @ [3, -2, 1] + np.random.default_rng(1).normal(40, 1, N)
    y = (y > np.median(y)) * 1 if is_classifier(model) else y
    return np.c_[y, y] if "Multi" in repr(model) and "nomial" not in repr(model) else y


def answer(model, X):
    found = model.predict(X) if hasattr(model, "predict") else model.transform(X)
    return np.ravel(found.toarray() if hasattr(found, "toarray") else found).astype(float)


def agrees(model, X, example=None, **options):
    example = X if example is None else example
    served = np.ravel(run(skl2onnx.to_onnx(model, example[:1], **options), example))
    return np.allclose(served, answer(model, X), rtol=1e-4, atol=1e-3)


def works(model, X, **options):
    try:
        return agrees(model.fit(X, target(model, X)), X, **options)
    except Exception:
        return False


def built(kind):
    member = LogisticRegression() if issubclass(kind, ClassifierMixin) else Ridge()
    given = {
        "estimator": member,
        "estimators": [("a", member)],
        "flatten_transform": False,
        "n_components": 2,
        "n_estimators": 3,
        "novelty": True,
        "radius": 9,
        "random_state": 0,
    }
    return kind(**{k: given[k] for k in inspect.signature(kind).parameters if k in given})


KINDS = [k for k in sklearn_operator_name_map if k and k.__module__.startswith("sklearn")]
OTHERS = [
    k
    for k in KINDS
    if not {"steps", "transformers", "transformer_list", "param_grid"}
    & set(inspect.signature(k).parameters)
]


@pytest.mark.parametrize(
    ("kind", "zipmap"),
    [
        (k, z)
        for k in OTHERS
        for z in ([False, True] if issubclass(k, ClassifierMixin) else [None])
    ],
)
def test_any_step_that_follows_robust_scaler_follows_ours_in_any_type(kind, zipmap):
    options = {"options": {"zipmap": zipmap}} if zipmap is not None else {}
    X = np.random.default_rng(0).permuted(np.tile(np.arange(N), (3, 1)), axis=1).T ** 2
    peer = make_pipeline(theirs.RobustScaler(with_centering=False), built(kind))
    if not works(peer, np.float32(X), **options):
        pytest.skip("skl2onnx does not convert it")
    model = make_pipeline(pre.WeightedRobustScaler(with_centering=False), built(kind))
    for x in X, np.float32(X), np.float64(X):
        assert agrees(model.fit(x, target(model, x)), x, **options), x.dtype


def predicting(*steps):
    return make_pipeline(*steps, Ridge())


def classifying(*steps):
    return make_pipeline(*steps, LogisticRegression())


def members(make, step):
    return [("ours", make(step)), ("other", make(theirs.MaxAbsScaler()))]


OUTER = {
    "alone": lambda step: step,
    "pipeline": predicting,
    "tree": lambda step: make_pipeline(
        step, DecisionTreeRegressor(random_state=0, max_depth=3)
    ),
    "union": lambda step: make_union(theirs.MaxAbsScaler(), step),
    "weighted union": lambda step: predicting(
        FeatureUnion([("a", step), ("b", theirs.MinMaxScaler())], transformer_weights={"a": 3})
    ),
    "columns": lambda step: ColumnTransformer(
        [("a", step, [0, 1, 2]), ("b", theirs.Binarizer(), [0, 1])],
        transformer_weights={"a": 0.5},
    ),
    "search": lambda step: GridSearchCV(predicting(step), {"ridge__alpha": [1, 9]}, cv=2),
    "vote": lambda step: ensemble.VotingRegressor(members(predicting, step)),
    "vote of trees": lambda step: ensemble.VotingRegressor(
        [("a", make_pipeline(step, DecisionTreeRegressor(random_state=0, max_depth=3)))]
    ),
    "vote on classes": lambda step: ensemble.VotingClassifier(
        members(classifying, step), voting="soft", flatten_transform=False
    ),
    "stack": lambda step: ensemble.StackingRegressor(members(predicting, step), cv=2),
    "stack of classes": lambda step: ensemble.StackingClassifier(
        members(classifying, step), cv=2
    ),
    "bag": lambda step: ensemble.BaggingRegressor(predicting(step), 2, random_state=0),
    "bag of classes": lambda step: ensemble.BaggingClassifier(
        classifying(step), 2, random_state=0
    ),
    "boost": lambda step: ensemble.AdaBoostRegressor(
        predicting(step), n_estimators=2, random_state=0
    ),
    "ransac": lambda step: RANSACRegressor(
        predicting(step), min_samples=60, max_trials=2, random_state=0
    ),
    "calibrated": lambda step: CalibratedClassifierCV(classifying(step), cv=2),
    "one against rest": lambda step: multiclass.OneVsRestClassifier(classifying(step)),
    "one against one": lambda step: multiclass.OneVsOneClassifier(classifying(step)),
    "outputs": lambda step: multioutput.MultiOutputRegressor(predicting(step)),
    "outputs of classes": lambda step: multioutput.MultiOutputClassifier(classifying(step)),
}
DTYPES = ["fff", "ddd", "qqq", "fqf", "qdf"]


@pytest.mark.parametrize("outer", OUTER)
@pytest.mark.parametrize("dtypes", DTYPES)
def test_what_converts_around_robust_scaler_converts_around_ours(outer, dtypes):
    frame = table(dtypes)
    for X in frame, frame.to_numpy():
        if works(OUTER[outer](theirs.RobustScaler()), X):
            model = OUTER[outer](pre.WeightedRobustScaler())
            assert agrees(model.fit(X, target(model, X)), X), type(X)


OURS = [
    pre.WeightedRobustScaler(),
    pre.WeightedWinsorizer(),
    pre.WeightedQuantileImputer(),
    pre.WeightedQuantileTransformer(),
    pre.WeightedQuantileTransformer(output_distribution="normal"),
    pre.WeightedQuantileDiscretizer(4, encode="ordinal"),
]
THEIRS = [
    theirs.StandardScaler(),
    theirs.MaxAbsScaler(),
    theirs.MinMaxScaler(),
    SimpleImputer(),
    "passthrough",
]


def random_steps(seed, ours):
    rng, pool = np.random.default_rng(seed), ours + THEIRS
    steps = [pool[k] for k in rng.integers(len(pool), size=rng.integers(3))]
    steps.insert(rng.integers(len(steps) + 1), ours[rng.integers(len(ours))])
    chain = clone(make_pipeline(*steps))
    if rng.random() < 0.3:
        other = theirs.Binarizer() if rng.random() < 0.5 else THEIRS[3]
        return make_column_transformer((chain, [2, 0]), (other, [0, 1]))
    return chain


@pytest.mark.parametrize("outer", OUTER)
@pytest.mark.parametrize("seed", range(8))
def test_a_random_model_is_served_as_it_predicts_or_not_at_all(outer, seed):
    rng = np.random.default_rng(seeds := [seed, list(OUTER).index(outer)])
    model, X = OUTER[outer](random_steps(seeds, OURS)), table(rng.choice(DTYPES), seed)
    example = X[rng.permutation(X.columns)] if seed % 4 else X
    if seed % 2:
        X = example = X.to_numpy()
    options = {"options": {"zipmap": False}} if is_classifier(model) else {}
    model.fit(X, target(model, X))
    try:
        is_same = agrees(model, X, example, **options)
    except Exception as error:
        if list(OUTER).index(outer) <= list(OUTER).index("search"):
            raise  # we parse these
        peer = OUTER[outer](random_steps(seeds, [theirs.RobustScaler()] * len(OURS)))
        is_same = "the example input" in str(error) or not works(peer, X, **options)
    assert is_same


def test_what_an_outer_estimator_would_get_wrong_is_refused():
    model, X = OUTER["vote"](pre.WeightedRobustScaler()), table("fff")
    assert agrees(model.fit(X, target(model, X)), X)
    with pytest.raises(ValueError, match=r"by position.* \['a', 'b', 'c'\], and not \['c', "):
        export(model, X[["c", "b", "a"]])
    with pytest.raises(ValueError, match="MaxAbsScaler would cut its columns to whole numbers"):
        export(model, table("qff"))
    model = TunedThresholdClassifierCV(classifying(pre.WeightedRobustScaler()), cv=2)
    with pytest.raises(ValueError, match="ignores the threshold"):
        export(model.fit(X, target(model, X)), X)


@pytest.mark.parametrize("group_column", [None, 0])
@pytest.mark.parametrize("last", [pre.WeightedQuantileDiscretizer, theirs.KBinsDiscretizer])
def test_tied_normal_scores_keep_their_bins(group_column, last):
    X = np.random.default_rng(0).poisson(3, (2000, 3)).astype(float)
    scores = pre.WeightedQuantileTransformer(
        output_distribution="normal", group_column=group_column
    )
    model = make_pipeline(scores, last(encode="ordinal")).fit(X)
    assert_close(run(export(model, X), X), model.transform(X), rtol=0, atol=0)


@pytest.mark.parametrize("opset", [{"ai.onnx.ml": 3}, {"": 15, "ai.onnx.ml": 2}, 11])
def test_the_scaler_takes_the_opsets_that_robust_scaler_takes(opset):
    X = table("fff")
    assert agrees(pre.WeightedRobustScaler().fit(X), X, target_opset=opset)


def test_the_scaler_takes_the_options_and_inputs_that_robust_scaler_takes():
    X = table("fff").to_numpy()
    model = classifying(scaler := pre.WeightedRobustScaler(), "passthrough")
    model.fit(X, target(model, X))
    assert agrees(model, X, options={id(scaler): {"div": "div"}}, black_op={"Scaler"})
    assert agrees(model, X, initial_types=[("x", FloatTensorType([None, None]))])
    graph = export(model, X, options={"zipmap": False})
    assert "ZipMap" not in [node.op_type for node in graph.graph.node]


@pytest.mark.parametrize("fitted", [np.float64, np.float32])
def test_large_ids_that_a_gap_made_floats_need_their_own_type(fitted):
    X = pd.DataFrame({"id": fitted([2**24 + 2, 2**24 + 4, np.nan]), "x": np.float32([1, 2, 3])})
    model = pre.WeightedRobustScaler(group_column="id").fit(X)
    assert_same(model, X)
    if fitted is np.float64:
        with pytest.raises(ValueError, match="float32 cannot match exactly"):
            export(model, X.astype(np.float32))


def test_the_regressor_says_what_to_export():
    X = table("fff").to_numpy()
    regressor = WeightedIntervalRegressor(Ridge())
    for model in regressor, make_pipeline(theirs.RobustScaler(), regressor):
        with pytest.raises(ValueError, match="export its estimator_"):
            export(model.fit(X, X[:, 0]), X)
    assert np.isfinite(run(export(regressor.estimator_, X), X)).all()


def test_a_model_that_no_file_could_hold_is_refused(monkeypatch):
    X = np.random.default_rng(0).normal(size=(1000, 10))
    model = pre.WeightedQuantileTransformer().fit(X)
    size = export(model, X).ByteSize()
    monkeypatch.setattr(_graph, "_MOST_BYTES", int(0.9 * size))
    with pytest.raises(ValueError, match=r"past 2 GB.* a lower n_quantiles"):
        export(model, X)
    monkeypatch.setattr(_graph, "_MOST_BYTES", int(1.1 * size))
    export(model, X)


def test_a_search_may_turn_off_the_only_step_of_ours():
    X, grid = table("ddd"), {"weightedwinsorizer": ["passthrough"]}
    search = GridSearchCV(predicting(pre.WeightedWinsorizer()), grid, cv=2)
    search.fit(X, target(search, X))
    assert agrees(search, X) and agrees(search.best_estimator_, X)


def test_trees_in_an_ensemble_take_their_branches_for_doubles():
    """Of evenly spaced values, those that were not fitted lie on the thresholds."""
    X = np.arange(2 * N)[:, None] / 7
    member = make_pipeline(pre.WeightedRobustScaler(), DecisionTreeRegressor())
    model = ensemble.VotingRegressor([("a", member)]).fit(X[::2], np.arange(N))
    assert agrees(model, X)


def test_years_with_fractions_keep_their_ranks_after_a_cast():
    X = (2000 + np.arange(187) / 12).repeat(46)[:, None]
    assert agrees(make_pipeline(SimpleImputer(), pre.WeightedQuantileTransformer()).fit(X), X)


def test_what_skl2onnx_would_compute_otherwise_is_refused():
    X = 2010 - np.random.default_rng(0).exponential(30, (N, 3))
    calibrated = CalibratedClassifierCV(LogisticRegression(), method="isotonic", cv=2)
    for last, message in (theirs.PowerTransformer(), "float32"), (calibrated, "isotonic"):
        model = make_pipeline(pre.WeightedQuantileImputer(), last)
        with pytest.raises(ValueError, match=message):
            export(model.fit(X, target(model, X)), X)
