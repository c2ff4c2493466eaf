"""The documented guarantees, as properties."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import wqe
from tests import reference
from tests.assertions import assert_near
from tests.catalogue import VALUES, WEIGHTS
from wqe._kernels.selection.selector import SIEVE_THRESHOLD

pytestmark = pytest.mark.filterwarnings("ignore:half_life is too short")  # on purpose here

seeds = st.integers(0, 2**32 - 1)
# Multiples of 2 ** -20, so that 1 - q is exact.
probabilities = st.integers(0, 2**20).map(lambda k: k / 2**20) | st.just(0.5)
sizes = st.integers(1, 70) | st.sampled_from(
    [511, 513, SIEVE_THRESHOLD - 1, SIEVE_THRESHOLD, 2 * SIEVE_THRESHOLD + 1]
)


def options(types=(4, 5, 6, 7, 8, 9), ess=("kish", 0, 0.5, 0.9, 1, 3, np.inf)):
    return st.fixed_dictionaries(
        {
            "method": st.sampled_from(["hf", "hd", "thd"]),
            "type": st.sampled_from(types),
            "width": st.none() | st.floats(0.01, 1),
            "ess": st.sampled_from(ess),
        }
    )


@st.composite
def samples(draw):
    rng, n = np.random.default_rng(draw(seeds)), draw(sizes)
    x = VALUES[draw(st.sampled_from(list(VALUES)))](rng, n)
    w = WEIGHTS[draw(st.sampled_from(list(WEIGHTS)))](rng, n)
    return x, np.ones(n) if w is None else w


wild_rows = st.lists(
    st.tuples(st.floats(allow_nan=False), st.floats(5e-324, allow_infinity=False)),
    min_size=1,
    max_size=40,
)
defined_ess = options(ess=("kish", "sum", "sum", 0, 0.5, 0.9, 1, 3, np.inf))
any_ess = options(ess=("kish", "sum", 0, 1e-9, 1, 1 + 1e-12, 1e300, np.inf))


@given(samples(), probabilities, defined_ess)
def test_equals_the_definition(sample, q, options):
    x, w = sample
    expected = reference.quantile(x, q, w, **options)
    assert_near(wqe.quantile(x, q, w, **options), expected, x, 1e-10)


@given(samples(), probabilities, options(), st.floats(1e-300, 1e300))
def test_equal_weights_are_no_weights(sample, q, options, weight):
    x, _ = sample
    found = wqe.quantile(x, q, np.full(len(x), weight), **options)
    assert_near(found, wqe.quantile(x, q, **options), x, 1e-14)


@given(samples(), probabilities, options(), st.floats())
def test_a_zero_weight_is_an_absent_row(sample, q, options, value):
    x, w = sample
    found = wqe.quantile(np.r_[value, x], q, np.r_[0, w], **options)
    assert_near(found, wqe.quantile(x, q, w, **options), x, 1e-10)


@given(samples(), probabilities, options(ess=("kish", 1, np.inf)), seeds)
def test_continuous_in_the_weights(sample, q, options, seed):
    x, w = sample
    nudged = w * (1 + 1e-12 * np.random.default_rng(seed).random(len(w)))
    found = wqe.quantile(x, q, nudged, **options)
    assert_near(found, wqe.quantile(x, q, w, **options), x, 1e-7)


@given(samples(), options(ess=("kish",)))
def test_a_vanishing_weight_vanishes(sample, options):
    x, w = sample
    found = wqe.median(np.r_[x[0] + 1, x], np.r_[1e-14 * w[0], w], **options)
    assert_near(found, wqe.median(x, w, **options), np.r_[x[0] + 1, x], 1e-9)


@given(samples(), probabilities, options(), seeds, st.floats(1e-30, 1e250))
def test_order_and_weight_scale_do_not_matter(sample, q, options, seed, scale):
    x, w = sample
    order = np.random.default_rng(seed).permutation(len(x))
    found = wqe.quantile(x[order], q, w[order] * scale, **options)
    assert_near(found, wqe.quantile(x, q, w, **options), x, 1e-10)


@given(samples(), probabilities, options())
def test_never_falls_and_stays_in_range(sample, q, options):
    x, w = sample
    levels = np.clip(np.r_[0, q + np.arange(-4, 5) * 2e-16, 1], 0, 1)
    found = wqe.quantile(x, levels, w, **options)
    assert (np.diff(found) >= 0).all()
    assert np.nanmin(x) <= found[0] <= found[-1] <= np.nanmax(x)


@given(samples(), probabilities, options(), st.floats(allow_nan=False))
def test_ties_come_back_exactly(sample, q, options, value):
    _, w = sample
    assert wqe.quantile(np.full(len(w), value), q, w, **options) == value


@given(samples(), probabilities, options(types=(5, 6, 7, 8, 9)))
def test_mirrors(sample, q, options):
    x, w = sample
    found = -wqe.quantile(-x, 1 - q, w, **options)
    assert_near(found, wqe.quantile(x, q, w, **options), x, 1e-10)


@given(samples(), probabilities, options())
def test_threads_change_no_bit(sample, q, options):
    x, w = (np.tile(array, 4) for array in sample)
    assert_array_equal(
        wqe.quantile(x, q, w, n_jobs=3, **options), wqe.quantile(x, q, w, **options)
    )


def assert_in_range(found, x):
    undefined = np.isnan(found) & (x.min() == -np.inf) & (x.max() == np.inf)
    assert (undefined | ((x.min() <= found) & (found <= x.max()))).all()


@given(wild_rows, st.floats(0, 1), any_ess, st.none() | st.floats(5e-324, 1))
def test_any_numbers_give_a_result_in_range(rows, q, options, width):
    x, w = np.array([(rows[0][0], 2), *rows]).T
    assert_in_range(wqe.quantile(x, q, w, **options | {"width": width}), x)


@given(wild_rows, st.floats(0, 1), any_ess, st.floats(1e-300), st.integers(1, 9))
def test_any_numbers_smooth_to_a_result_in_range(rows, q, options, half_life, repeats):
    x, w = np.array([(rows[0][0], 2), *rows * repeats]).T
    level, median, spread = wqe.smooth(
        x, [q, 0.5, wqe.QAD(q)], half_life=half_life, weights=w, **options
    )
    assert_in_range(level, x)
    assert (spread[np.isfinite(median)] >= 0).all()


@given(wild_rows, st.floats(0, 1), any_ess, st.floats(1e-300), st.floats(0, 1e306))
def test_any_state_survives_a_pickle(rows, q, options, half_life, step):
    running = wqe.RunningQuantile([q, "mad"], half_life=half_life, **options)
    for i, (value, weight) in enumerate(rows):
        restored = pickle.loads(pickle.dumps(running))
        row = value if i % 5 else np.nan, i // 2 * step, weight
        assert_array_equal(restored.update(*row), running.update(*row))


@given(samples(), probabilities, defined_ess, st.floats(0.05, 50), st.booleans(), seeds)
def test_smoothing_equals_the_definition(sample, q, options, half_life, timed, seed):
    x, w = (array[:4000] for array in sample)
    times = np.random.default_rng(seed).geometric(0.5, len(x)).cumsum() // 3
    options |= {"weights": w, "times": times if timed else None, "half_life": half_life}
    options["half_life"] = max(half_life, len(x) / 500)  # or the reference underflows
    rows = range(len(x) - 1, -1, -(1 + len(x) // 25))
    for statistic in q, "mad":
        found = wqe.smooth(x, statistic, **options)[rows]
        assert_near(found, reference.smooth(x, statistic, rows=rows, **options), x, 1e-9)
