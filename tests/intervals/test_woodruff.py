"""Design-based intervals, against R's survey package and the definition."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import scipy.stats
from numpy.testing import assert_array_equal

import wqe
from tests.assertions import assert_close
from tests.cases import cases
from tests.catalogue import each_method

SURVEY = cases("survey")
FRAME = pd.DataFrame({name: SURVEY[name] for name in ("x", "weights", "strata", "clusters")})


@pytest.mark.parametrize("case", SURVEY["cases"])
def test_equals_r(case):
    names = {name: name for name in ("strata", "clusters") if case[name]}
    options = {"interval": "woodruff", "method": "inverted_cdf"} | {n: SURVEY[n] for n in names}
    sample = SURVEY["x"], SURVEY["q"], SURVEY["weights"]
    assert_array_equal(wqe.confidence_interval(*sample, **options), [case["low"], case["high"]])
    # SciPy 1.13 finds Student's t only to about 1e-10, so its own error is allowed for.
    t = scipy.stats.t(239)
    allowed = 1e-13 + 100 * abs(t.cdf(t.ppf(0.975)) - 0.975)
    assert_close(
        wqe.standard_error(*sample, **options), case["standard_error"], rtol=allowed, atol=0
    )
    table = wqe.summarize(
        FRAME.assign(all=0),
        "x",
        SURVEY["q"],
        weights="weights",
        confidence=0.95,
        method="inverted_cdf",
        **(names or {"strata": "all"}),
    )
    assert_array_equal(
        table.to_numpy().reshape(3, 3).T, [case[k] for k in ("estimate", "low", "high")]
    )
    assert list(table.columns[:3]) == ["x_q0.1", "x_q0.1_low", "x_q0.1_high"]


@pytest.mark.parametrize("case", SURVEY["domain_cases"])
def test_a_domain_equals_r(case):
    frame, options = FRAME.assign(domain=SURVEY["domain"]), {"method": "inverted_cdf"}
    names = {name: name for name in ("weights", "strata", "clusters")}
    table = wqe.summarize(
        frame, "x", SURVEY["q"], by="domain", confidence=0.95, **names, **options
    )
    found = table.to_numpy()[case["domain"], 1:].reshape(3, 3).T
    assert_array_equal(found, [case[k] for k in ("estimate", "low", "high")])
    x = frame.x.where(frame.domain == case["domain"])
    design = {name: frame[name] for name in names}
    limits = wqe.confidence_interval(x, SURVEY["q"], interval="woodruff", **design, **options)
    assert_array_equal(limits, [case["low"], case["high"]])


def test_clusters_without_a_value_give_no_degrees_of_freedom():
    x, clusters = np.r_[np.arange(20.0), [np.nan] * 37], np.r_[np.arange(20) % 3, 3:40]
    design = {"interval": "woodruff", "clusters": clusters}
    assert wqe.confidence_interval(x, 0.5, method="inverted_cdf", **design) == (6, 13)


def test_several_columns_of_clusters_are_refused():
    homes = pd.DataFrame({"x": np.arange(60.0), "town": np.arange(60) // 10, "home": range(60)})
    options = {"confidence": 0.9, "method": "inverted_cdf"}
    with pytest.raises(ValueError, match=r"stages of sampling.*give the first alone"):
        wqe.summarize(homes, "x", clusters=["town", "home"], **options)
    table = wqe.summarize(homes, "x", clusters=["town"], **options)
    assert table.iloc[0, 1:].tolist() == [2, 57]
    for stages in homes[["town", "home"]], pd.MultiIndex.from_frame(homes[["town", "home"]]):
        with pytest.raises(ValueError, match="stages of sampling"):
            wqe.standard_error(homes.x, 0.5, clusters=stages)
        with pytest.raises(ValueError, match="stages of sampling"):
            wqe.compare(homes.x, homes.home % 2, reference=0, clusters=stages)
    joined = list(zip(homes.town, homes.home, strict=True))
    found = wqe.confidence_interval(
        homes.x, 0.5, interval="woodruff", clusters=joined, **options
    )
    assert found == (23, 36)


def test_clusters_that_agree_exactly_count_as_rows_unless_the_interval_is_named():
    with pytest.warns(UserWarning, match="clusters that agree"):
        wqe.confidence_interval(range(8), 0.5, interval="woodruff", clusters=[0, 1] * 4)
    assert wqe.confidence_interval(
        range(8), 0.5, clusters=[0, 1] * 4
    ) == wqe.confidence_interval(range(8), 0.5)


@pytest.mark.parametrize("n_jobs", [1, 3])
@pytest.mark.parametrize("method", ["hf", "hd", lambda t, n, q: np.clip((t - q) * n + q, 0, 1)])
def test_all_groups_at_once_equal_each_alone(method, n_jobs):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"x": rng.normal(size=900), "k": rng.integers(0, 9, 900)})
    frame["c"], options = rng.integers(0, 30, 900), {"method": method, "confidence": 0.9}
    table = wqe.summarize(
        frame, "x", [0.7, 0.3], by="k", clusters="c", n_jobs=n_jobs, **options
    )
    for key, *row in table.itertuples(index=False):
        alone = wqe.confidence_interval(
            frame.x.where(frame.k == key),
            [0.7, 0.3],
            interval="woodruff",
            clusters=frame.c,
            **options,
        )
        assert_close(np.reshape(row, (2, 3)).T[1:], alone, rtol=1e-13, atol=0)


@each_method
def test_a_group_is_a_domain_of_the_whole_design(options):
    frame = FRAME.assign(k=FRAME.clusters % 10 < 3, x=FRAME.x.mask(FRAME.index % 11 == 0))
    found = wqe.summarize(
        frame,
        "x",
        "median",
        weights="weights",
        by="k",
        confidence=0.8,
        strata="strata",
        clusters="clusters",
        **options,
    )
    for key, median, *limits in found.itertuples(index=False):
        w = frame.weights * ((frame.k == key) & frame.x.notna())
        p = np.average(frame.x <= median, weights=w)
        totals = (
            (w * ((frame.x <= median) - p) / w.sum())
            .groupby([frame.strata, frame.clusters])
            .sum()
        )
        variance = totals.groupby("strata").agg(lambda t: len(t) * t.var()).sum()
        own = frame[w > 0]
        freedom = own.clusters.nunique() - own.strata.nunique()
        margin = scipy.stats.t.ppf(0.9, freedom) * np.sqrt(variance)
        assert_close(
            limits,
            wqe.quantile(frame.x, [p - margin, p + margin], w, **options),
            rtol=1e-12,
            atol=0,
        )


def test_slices_absent_rows_and_clusters_named_within_strata():
    x, w = np.c_[FRAME.x, FRAME.x**2], FRAME.weights.to_numpy()
    design = {"interval": "woodruff", "strata": FRAME.strata.to_numpy()}
    found = wqe.confidence_interval(
        x.T, [0.3, 0.6], w, axis=1, keepdims=True, clusters=FRAME.clusters % 10, **design
    )
    design = {
        "interval": "woodruff",
        "strata": [*FRAME.strata, None],
        "clusters": [*FRAME.clusters, 99],
    }
    for k in 0, 1:
        alone = wqe.confidence_interval([*x[:, k], 1e9], [0.3, 0.6], [*w, 0], **design)
        assert_close(np.array(found)[:, :, k, 0], alone, rtol=1e-14, atol=0)


def test_a_limit_beyond_the_sample_is_nan():
    low, high = wqe.confidence_interval(np.arange(10), [0.05, 0.9], interval="woodruff")
    assert np.isnan([low, high]).tolist() == [[True, False], [False, True]]


@pytest.mark.parametrize("interval", [None, "maritz-jarrett", "woodruff"])
def test_one_usable_row_has_no_standard_error(interval):
    assert np.isnan(wqe.standard_error([3, np.nan, 5], 0.5, [7, 1, 0], interval=interval))


def test_one_row_on_dask_and_one_cluster_of_a_domain_have_none_either():
    assert np.isnan(wqe.standard_error(da.ones(1), 0.5))
    found = wqe.summarize(FRAME, "x", by="clusters", clusters="clusters", confidence=0.9)
    assert found.iloc[:, 2:].isna().all(axis=None)


def test_weights_that_depend_on_the_values_are_covered():
    x = np.random.default_rng(0).normal(size=(1000, 1000))
    low, high = wqe.confidence_interval(x, 0.9, np.exp(x / 2), axis=1, interval="woodruff")
    truth = scipy.stats.norm.ppf(0.9) + 0.5
    assert 0.925 < np.mean((low < truth) & (truth < high)) < 0.97


def test_a_lonely_stratum_is_named_and_can_be_merged():
    x, strata = range(9), np.array(list("aaaabbbbc"))
    with pytest.raises(ValueError, match=r"stratum 'c' has only one row.*merge it"):
        wqe.standard_error(x, 0.5, interval="woodruff", strata=strata)
    with pytest.raises(ValueError, match="stratum 'a' has only one cluster"):
        wqe.standard_error(x, 0.5, interval="woodruff", strata=strata, clusters=strata)
    assert wqe.standard_error(x, 0.5, interval="woodruff", strata=strata == "a") > 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: wqe.standard_error([1, 2], 0.5, strata=[0, 0], interval="maritz-jarrett"),
            "leave it out",
        ),
        (lambda: wqe.standard_error([1, 2], 0.5, interval="wald"), "interval must be"),
        (
            lambda: wqe.standard_error([1, 2], 0.5, interval="woodruff", clusters=[0, None]),
            "position 1",
        ),
        (
            lambda: wqe.standard_error([[1, 2]], 0.5, interval="woodruff", clusters=[0]),
            "one axis",
        ),
        (lambda: wqe.summarize(FRAME, "x", strata="strata"), "give confidence"),
        (lambda: wqe.summarize(FRAME, "x", "iqr", confidence=0.9), "is for quantiles"),
    ],
)
def test_bad_designs(call, message):
    with pytest.raises(ValueError, match=message):
        call()
