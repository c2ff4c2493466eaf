"""What holds for every transformer."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import narwhals as nw
import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse
import sklearn
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Ridge
from sklearn.metrics import make_scorer, r2_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline
from sklearn.utils import estimator_checks as checks

from tests.assertions import assert_close
from tests.catalogue import AWKWARD, each_method
from wqe.preprocessing import (
    QuantileSmoother,
    WeightedQuantileDiscretizer,
    WeightedQuantileEncoder,
    WeightedQuantileImputer,
    WeightedQuantileTransformer,
    WeightedRobustScaler,
    WeightedWinsorizer,
)

COLUMNWISE = [
    WeightedRobustScaler(),
    WeightedQuantileTransformer(),
    WeightedWinsorizer(),
    WeightedQuantileDiscretizer(3, encode="onehot-dense"),
    WeightedQuantileImputer(),
]
ORDERLESS = [*COLUMNWISE, WeightedQuantileEncoder(random_state=0)]
ALL = [*ORDERLESS, QuantileSmoother()]


def each(transformers):
    return pytest.mark.parametrize("transformer", transformers, ids=lambda t: type(t).__name__)


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    X = rng.integers(0, 12, (120, 2)).astype(float)
    return X, X[:, 0] + rng.normal(size=120), rng.integers(1, 5, 120).astype(float)


def probe(fitted, X):
    """What a fitted transformer does to new rows, some with missing values."""
    X = np.array(X[:30][::-1])
    if fitted.__sklearn_tags__().input_tags.allow_nan:
        X[::4] = np.nan
    return fitted.transform(X)


def expected_failures(estimator):
    reason, failures = None, {}
    if isinstance(estimator, QuantileSmoother):
        reason = "a repeated row also takes time"
        failures = dict.fromkeys(
            [
                "check_methods_sample_order_invariance",
                "check_methods_subset_invariance",
            ],
            "a row's output depends on the rows before it",
        )
    elif isinstance(estimator, WeightedQuantileImputer | WeightedQuantileEncoder):
        pass  # the check has no gap to fill, and encodes only categories of one value
    elif estimator.ess != "sum":
        reason = "Kish's size of integer weights is not the number of repeated rows"
    if isinstance(estimator, WeightedQuantileEncoder) and estimator.half_life:
        names = "check_transformer_general", "check_transformer_data_not_an_array"
        failures = dict.fromkeys(names, "fit_transform encodes a row from earlier rows")
    if reason:
        takes_sparse = isinstance(estimator, WeightedRobustScaler | WeightedQuantileTransformer)
        for form in ["dense", "sparse"][: 1 + takes_sparse]:
            failures[f"check_sample_weight_equivalence_on_{form}_data"] = reason
    return failures


@pytest.mark.filterwarnings("ignore:.*(is constant|are removed|ties in|leaves out)")
@checks.parametrize_with_checks(
    [
        clone(transformer).set_params(**options)
        for transformer in [
            *ALL,
            WeightedRobustScaler(with_centering=False),
            WeightedQuantileDiscretizer(),
        ]
        for options in [{}, {"ess": "sum"}, {"ess": "sum", "method": "thd"}]
    ]
    + [
        clone(transformer).set_params(ess="sum", **options)
        for transformer in ORDERLESS
        for options in [
            {"group_column": 0},
            {"group_column": 0, "nested": True, "passthrough": True},
            {"nested": True},
            {"time_column": 0, "passthrough": True},
            {"time_column": 0},
            {"time_column": 0, "half_life": 5},
        ]
        if set(options) <= set(transformer.get_params())
    ],
    expected_failed_checks=expected_failures,
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@each(ALL)
@pytest.mark.filterwarnings(
    "ignore:X (has|does not have valid) feature names", "ignore:y has only two"
)
@pytest.mark.parametrize(
    "check",
    [
        checks.check_set_output_transform,
        checks.check_set_output_transform_pandas,
        checks.check_set_output_transform_polars,
        checks.check_global_output_transform_pandas,
        checks.check_global_set_output_transform_polars,
        checks.check_transformer_get_feature_names_out,
        checks.check_transformer_get_feature_names_out_pandas,
        checks.check_dataframe_column_names_consistency,
        checks.check_get_feature_names_out_error,
    ],
)
def test_output_and_feature_name_checks(transformer, check):
    check(type(transformer).__name__, clone(transformer))


@each(ORDERLESS)
@each_method
def test_counts_equal_repeated_rows(transformer, options, data):
    X, y, w = data
    counted = clone(transformer).set_params(ess="sum", **options).fit(X, y, sample_weight=w)
    repeats = np.repeat(np.arange(len(X)), w.astype(int))
    repeated = clone(transformer).set_params(**options).fit(X[repeats], y[repeats])
    assert_close(probe(counted, X), probe(repeated, X), rtol=0, atol=1e-12)


@each(ALL)
@each_method
def test_a_zero_weight_outlier_moves_nothing(transformer, options, data):
    X, y, w = data
    transformer = clone(transformer).set_params(**options)
    clean = probe(transformer.fit(X, y, sample_weight=w), X)
    transformer.fit(np.r_[[[1e300, -1e9]], X], np.r_[1e9, y], sample_weight=np.r_[0, w])
    assert_close(probe(transformer, X), clean, rtol=0, atol=1e-12)


@each(COLUMNWISE)
def test_half_life_multiplies_in_recency(transformer, data):
    X, _, w = data
    decayed = clone(transformer).set_params(half_life=30).fit(X, sample_weight=w)
    by_hand = clone(transformer).fit(X, sample_weight=w * np.exp2(np.arange(-119, 1) / 30))
    assert_array_equal(probe(decayed, X), probe(by_hand, X))


@each(ALL)
@pytest.mark.parametrize("routing", [True, False])
def test_weights_arrive_through_a_search(transformer, routing, data):
    X, y, w = data
    w = w * (0.5 + 2.75 * (X[:, 0] > 6))
    with sklearn.config_context(enable_metadata_routing=routing):
        step, model, scorer = clone(transformer), Ridge(), make_scorer(r2_score)
        if routing:
            step.set_fit_request(sample_weight=True)
            model.set_fit_request(sample_weight=False).set_score_request(sample_weight=True)
            scorer.set_score_request(sample_weight=True)
            step = ColumnTransformer([("inner", step, [0, 1])])
        grid = {f"step__{'inner__' * routing}method": ["hf"]}
        search = GridSearchCV(
            Pipeline([("step", step), ("model", model)]), grid, n_jobs=2, cv=2, scoring=scorer
        )
        search.fit(X, y, **{"sample_weight" if routing else "step__sample_weight": w})
    fitted = search.best_estimator_["step"]
    found = probe(fitted.named_transformers_["inner"] if routing else fitted, X)
    (alone := clone(transformer)).fit_transform(X, y, sample_weight=w)  # as a pipeline does
    assert_array_equal(found, probe(alone, X))
    assert not np.allclose(found, probe(clone(transformer).fit(X, y), X), equal_nan=True)


@each(ALL)
@pytest.mark.parametrize("kind", AWKWARD)
def test_awkward_arrays(transformer, kind, data, tmp_path):
    X, y, w = data
    expected = clone(transformer).fit_transform(X, y, sample_weight=w)
    given, weights = AWKWARD[kind](X, tmp_path), AWKWARD[kind](w, tmp_path)
    found = clone(transformer).fit_transform(given, y, sample_weight=weights)
    assert found.dtype == (np.float32 if "float32" in kind else np.float64)
    assert_array_equal(found, expected.astype(found.dtype))
    assert_array_equal(np.asarray(given, float), X)


@each([WeightedRobustScaler(), WeightedQuantileImputer(), QuantileSmoother()])
def test_masked_values_are_missing(transformer, data):
    masked = np.ma.masked_greater(data[0], 9)
    expected = clone(transformer).fit_transform(masked.filled(np.nan))
    assert_array_equal(clone(transformer).fit_transform(masked), expected)


@each(ALL)
def test_threads_on_one_transformer_agree_with_serial_calls(transformer, data):
    X, y, w = data
    fitted = clone(transformer).set_params(n_jobs=2).fit(X, y, sample_weight=w)
    batches = [np.tile(X[k:], (20, 1)) for k in range(1, 13)]
    with ThreadPoolExecutor(4) as pool:
        for found, batch in zip(pool.map(fitted.transform, batches), batches, strict=True):
            assert_array_equal(found, fitted.transform(batch))


@each(ALL)
@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"method": "nearest"}, "'hf', 'hd', 'thd', .* or a callable"),
        ({"type": 1}, "discontinuous"),
        ({"width": 2}, r"\(0, 1\]"),
        ({"ess": -1}, "'kish', 'sum' or a Huggins-Roy"),
        ({"n_jobs": 0}, "n_jobs"),
    ],
)
def test_bad_options_fail_at_fit(transformer, parameters, message, data):
    bad = clone(transformer).set_params(**parameters)
    with pytest.raises(ValueError, match=message):
        bad.fit(*data[:2])
    with pytest.raises(NotFittedError):
        bad.transform(data[0])


@pytest.mark.parametrize(
    ("transformer", "message"),
    [
        (WeightedRobustScaler(center="mode"), "center must be 'median', 'mean'"),
        (WeightedRobustScaler(scale=50), "use 0.5"),
        (WeightedRobustScaler(quantile_range=(75, 25)), "low <= high"),
        (WeightedRobustScaler(quantile_range=(0, 100), unit_variance=True), "finite"),
        (WeightedRobustScaler(with_scaling="yes"), "True or False"),
        (WeightedRobustScaler(half_life=-1), "half_life must be a positive"),
        (WeightedQuantileTransformer(n_quantiles=0), "at least 1"),
        (WeightedQuantileTransformer(output_distribution="t"), "'uniform' or 'normal'"),
        (WeightedWinsorizer(rule="sigma"), "'quantiles', 'iqr' or 'mad'"),
        (WeightedWinsorizer(fold=-1), ">= 0"),
        (WeightedQuantileDiscretizer(1), "at least 2"),
        (WeightedQuantileDiscretizer([2, 3, 4]), "each of the 2 features"),
        (WeightedQuantileDiscretizer(encode="binary"), "'onehot-dense' or 'ordinal'"),
        (WeightedQuantileImputer(statistic=["median"]), "statistic must be 'median'"),
        (WeightedQuantileEncoder(smooth=-1), "'auto' or a number"),
        (WeightedQuantileEncoder(cv=1), "at least 2"),
        (QuantileSmoother(time_column="when"), "a position below 2"),
        (QuantileSmoother(time_column=0, group_column=1), "no column of values"),
        (QuantileSmoother(half_life="1h"), "is a duration"),
    ],
)
def test_bad_parameters_say_what_is_allowed(transformer, message, data):
    with pytest.raises(ValueError, match=message):
        transformer.fit(*data[:2])


@each(ALL)
def test_a_refused_fit_changes_nothing(transformer, data):
    X, y, w = data
    fitted = clone(transformer).fit(X, y)
    before = pickle.dumps(fitted)
    with pytest.raises(ValueError, match=r"sample_weight.*position 0 is negative"):
        fitted.fit(X[:, :1], y, sample_weight=-w)
    with pytest.raises(ValueError, match="different indexes"):
        fitted.fit(pd.DataFrame(X)[::-1], y, sample_weight=pd.Series(w))
    assert pickle.dumps(fitted) == before


@each([t for t in ALL[1:] if not t.__sklearn_tags__().input_tags.sparse])
def test_sparse_input_is_refused(transformer, data):
    with pytest.raises(TypeError, match=r"[Ss]parse"):
        clone(transformer).fit(scipy.sparse.csr_array(data[0]), data[1])


@each([*COLUMNWISE, QuantileSmoother()])
def test_dates_are_not_numbers(transformer):
    dates = np.arange(9).astype("M8[D]")
    for X in dates[:, None], pd.DataFrame({"x": range(9), "when": dates}):
        with pytest.raises(TypeError, match="dates"):
            clone(transformer).fit(X)


@each(ORDERLESS)
def test_kish_weights_are_not_repeated_rows(transformer, data):
    X, y, w = data
    X = y[:, None]
    repeats = np.repeat(np.arange(len(X)), w.astype(int))
    transformer = clone(transformer).set_params(method="hd")
    if "n_bins" in transformer.get_params():
        transformer.set_params(n_bins=40)
    weighted = probe(transformer.fit(X, y, sample_weight=w), X)
    repeated = probe(transformer.fit(X[repeats], y[repeats]), X)
    assert np.nanmax(np.abs(weighted - repeated)) > 1e-4


@each(ALL)
@pytest.mark.parametrize("container", [pl.DataFrame, lambda d: nw.from_native(pd.DataFrame(d))])
def test_swapped_columns_are_refused(transformer, container):
    columns = {"a": np.arange(9.0), "b": np.arange(9.0) ** 2}
    fitted = clone(transformer).fit(container(columns), np.arange(9) % 4)
    with pytest.raises(ValueError, match="feature names"):
        fitted.transform(container(dict(reversed(columns.items()))))


@each(ALL)
def test_the_error_for_one_dimension_invents_no_data(transformer):
    with pytest.raises(ValueError, match=r"1D array of shape \(3,\) instead. Reshape"):
        clone(transformer).fit([5.0, 6, 7], [1, 2, 3])


def test_a_frozen_smoother_works_in_a_pipeline_that_routes_weights():
    X, y, w = np.random.default_rng(0).random((3, 30))
    with sklearn.config_context(enable_metadata_routing=True):
        smoother = QuantileSmoother().set_fit_request(sample_weight=True).fit(y[:, None])
        model = Ridge().set_fit_request(sample_weight=True)
        pipeline = Pipeline([("smooth", FrozenEstimator(smoother)), ("model", model)])
        assert pipeline.fit(X[:, None], y, sample_weight=w).predict(X[:, None]).shape == (30,)
