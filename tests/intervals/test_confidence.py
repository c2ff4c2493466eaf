"""The default confidence interval is one and the same at every entry point."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy.stats import norm

import wqe
from tests.assertions import assert_close
from tests.catalogue import VALUES, WEIGHTS
from wqe._samples.sample import Sample, Sides

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {
        "x": RNG.lognormal(size=300).round(1),
        "n": RNG.integers(0, 40, 300),
        "k": np.arange(300) % 2,
        "part": np.arange(300) % 15,
    }
)


@pytest.mark.parametrize("n", [10, 101, 20_000])
def test_an_unweighted_median_has_wilsons_limits(n):
    x, margin = np.random.default_rng(n).normal(size=n), norm.ppf(0.95) * np.sqrt(0.25 / n)
    expected = np.quantile(x, [0.5 - margin, 0.5 + margin], method="hazen")
    assert_close(wqe.confidence_interval(x, 0.5, confidence=0.9), expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("values", VALUES)
@pytest.mark.parametrize("weights", WEIGHTS)
def test_the_sums_on_each_side_equal_numpys_whole_and_in_parts(
    values, weights, instruction_set
):
    rng = np.random.default_rng(1)
    x, w = VALUES[values](rng, 1500), WEIGHTS[weights](rng, 1500)
    w = np.ones(1500) if w is None else w
    usable = ~np.isnan(x) & (w > 0)
    least, greatest, inner = x[usable].min(), x[usable].max(), x[usable][:2]
    points = np.r_[inner, inner, least, 0.3, np.inf, -4:5][:, None]

    def sides(rows):
        return Sample(x[None, rows], w[None, rows]).sides(points)

    for found in sides(np.s_[:]), Sides.merged(list(map(sides, np.s_[:9, 9:9, 9:]))):
        own = np.where(usable, w, 0) / found.unit
        masks = np.vstack([x == least, x == greatest, x <= points, x >= points])
        sums = np.concatenate([found.ends, found.below, found.above], axis=1)[..., 0]
        assert_close(sums, [masks @ own, masks @ own**2], rtol=1e-12, atol=1e-300)
        assert found.n_rows == usable.sum()
    for point in points:  # a few points take a loop of its own
        found = Sample(x[None], w[None]).sides(point[None])
        own, masks = np.where(usable, w, 0) / found.unit, np.array([x <= point, x >= point])
        sums = np.concatenate([found.below, found.above], axis=1)[..., 0]
        assert_close(sums, [masks @ own, masks @ own**2], rtol=1e-12, atol=1e-300)


@pytest.mark.parametrize("values", VALUES)
@pytest.mark.parametrize("weights", WEIGHTS)
def test_arrays_lanes_dask_and_tables_agree_on_hostile_data(values, weights):
    rng, q = np.random.default_rng(2), [0.9, 0.002, 0.5]
    x, w = VALUES[values](rng, 900), WEIGHTS[weights](rng, 900)
    w = np.ones(900) if w is None else w
    expected = np.array(wqe.confidence_interval(x, q, w))
    estimates = wqe.quantile(x, q, w)
    assert not ((expected[0] > estimates) | (expected[1] < estimates)).any()
    table = wqe.summarize(pd.DataFrame({"x": x, "w": w}), "x", q, weights="w", confidence=0.95)
    for found in (
        table.to_numpy().reshape(3, 3).T[1:],
        np.array(wqe.confidence_interval(np.c_[-x, x], q, w, axis=0, n_jobs=2))[..., 1],
        wqe.confidence_interval(da.from_array(x, ((5, 0, 895),)), q, w),
    ):
        assert_close(found, expected, rtol=1e-9, atol=1e-12 * np.nanmax(np.abs(x)))


@pytest.mark.parametrize("design", [{}, {"strata": "part"}, {"clusters": "part"}], ids=str)
def test_counts_give_the_interval_of_the_repeated_rows(design):
    def results(frame, **counts):
        columns = {name: frame[column] for name, column in design.items()}
        w, q = frame.n if counts else None, [0.5, 0.9]
        named = {"weights": "n"} if counts else {}
        return np.concatenate(
            [
                wqe.summarize(
                    frame, "x", q, by="k", confidence=0.9, **named, **design, **counts
                ),
                wqe.confidence_interval(frame.x, q, w, **columns, **counts),
                wqe.standard_error(frame.x, q, w, **columns, **counts),
                wqe.compare(frame.x, frame.k, q, w, reference=0, **columns, **counts)[1:],
            ],
            axis=None,
        )

    repeated = results(FRAME.loc[FRAME.index.repeat(FRAME.n)])
    assert np.isfinite(repeated).all()
    assert_close(results(FRAME, ess="sum"), repeated, rtol=0, atol=1e-9)


@pytest.mark.parametrize("design", [{}, {"clusters": np.arange(101) // 2}], ids=len)
def test_a_side_that_the_rows_cannot_bound_is_open(design):
    x = np.random.default_rng(0).lognormal(size=101)
    low, high = wqe.confidence_interval(x, [0.999, 0.001], **design)
    assert np.isnan([low, high]).tolist() == [[False, True], [True, False]]
    assert np.isnan(wqe.confidence_interval(x, 0.99).high)
    assert np.isnan(wqe.standard_error(x, 0.999, **design))


def test_missing_and_empty_samples_have_no_limits():
    x = np.c_[np.r_[np.nan, 1:50], np.arange(50)]
    for function in wqe.confidence_interval, wqe.standard_error:
        found = np.array(function(x, 0.5, axis=0, nan_policy="propagate"))
        assert np.isnan(found[..., 0]).all() and np.isfinite(found[..., 1]).all()
        with pytest.warns(RuntimeWarning, match="no usable value"):
            assert np.isnan(function([], 0.5)).all()
        assert np.size(function(x, [])) == 0


@pytest.mark.parametrize("design", [{}, {"clusters": FRAME.part}], ids=len)
def test_durations_give_durations(design):
    spans = pd.to_timedelta(FRAME.x, "s")
    for call in (
        lambda x: wqe.confidence_interval(x, 0.5, **design),
        lambda x: wqe.standard_error(x, 0.5, **design),
        lambda x: wqe.compare(x, FRAME.k, reference=0, **design)[1:],
    ):
        seconds = np.array(call(spans)) / np.timedelta64(1, "s")
        assert_close(seconds, call(FRAME.x), rtol=0, atol=1e-8)
    ratios = (wqe.compare(x, FRAME.k, reference=0, ratio=True)[1:] for x in (spans, FRAME.x))
    assert_close(*ratios, rtol=1e-8, atol=0)


def test_a_design_chooses_woodruffs_interval():
    design = {"strata": FRAME.k, "clusters": FRAME.part}
    for function in wqe.confidence_interval, wqe.standard_error:
        named = function(FRAME.x, 0.5, FRAME.n, interval="woodruff", **design)
        assert_array_equal(function(FRAME.x, 0.5, FRAME.n, **design), named)
