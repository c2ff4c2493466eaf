"""Short samples, which are sorted several at a time."""

import functools
import warnings

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import wqe
from tests import reference
from tests.assertions import assert_close, assert_near
from tests.catalogue import NAMES, VALUES, WEIGHTS

LONGEST = 64
OPTIONS = [{}, {"type": 4}, {"type": 6, "ess": "sum"}, {"type": 8, "ess": 1}, {"ess": 3}]
BETAS = [
    {"method": "hd"},
    {"method": "thd"},
    {"method": "hd", "ess": "sum"},
    {"method": "thd", "width": 0.3, "ess": 1},
    {"method": "thd", "width": 0.01},
]
STEPS = [{"method": "inverted_cdf"}, {"method": "averaged_inverted_cdf"}]


def ragged(rng, values, weights):
    sizes = rng.permutation(np.r_[1 : LONGEST + 3, 97, 127:130, 200])
    samples = [(values(rng, n), weights(rng, n)) for n in sizes]
    return [(x, np.ones(len(x)) if w is None else w) for x, w in samples]


def as_groups(samples, statistics, **options):
    x, w = map(np.concatenate, zip(*samples, strict=True))
    by = np.repeat(np.arange(len(samples)), [len(x) for x, _ in samples])
    return wqe.grouped(x, by, statistics, w, **options).values


def test_every_network_sorts(instruction_set):
    rng = np.random.default_rng(0)
    for n in range(1, LONGEST + 2):
        x = rng.permuted(np.tile(np.arange(n), (300, 1)), axis=1)
        for ranks in np.array_split(np.arange(n), n // 16 + 1):
            found = wqe.quantile(x, ranks / max(n - 1, 1), axis=1)
            assert_close(found.T, np.tile(ranks, (300, 1)), rtol=0, atol=1e-13)


def test_the_longer_networks_of_the_beta_methods_sort(instruction_set):
    rng = np.random.default_rng(0)
    for n in range(LONGEST + 1, 2 * LONGEST + 1):
        x = rng.permuted(np.tile(np.arange(n), (40, 1)), axis=1)
        found = wqe.quantile(x, [0.05, 0.3, 0.5, 0.7, 0.95], axis=1, method="hd")
        assert_array_equal(found, np.tile(found[:, :1], 40))


@pytest.mark.parametrize("values", VALUES)
@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("choices", [OPTIONS, BETAS], ids=["hf", "beta"])
def test_equals_the_definition(each_instruction_set, values, weights, choices):
    rng = np.random.default_rng(1)
    samples, statistics = ragged(rng, VALUES[values], WEIGHTS[weights]), [0, 0.31, 1, "mad"]
    options = choices[(list(VALUES).index(values) + list(WEIGHTS).index(weights)) % 5]
    results = [as_groups(samples, statistics, **options) for _ in each_instruction_set]
    for k, (x, w) in enumerate(samples):
        expected = [reference.statistic(x, name, w, **options) for name in statistics]
        for found in results:
            assert_near(found[:, k], expected, x, 1e-12)


@pytest.mark.parametrize("options", STEPS, ids=str)
@pytest.mark.parametrize("values", VALUES)
def test_steps_equal_the_selector(instruction_set, values, options):
    """With more than 16 levels in a call, the selector takes every sample."""
    rng, statistics = np.random.default_rng(4), [0, 1e-300, 0.07, 1 / 3, 0.5, 0.6, 1, "mad"]
    for weights in *WEIGHTS.values(), lambda rng, n: rng.integers(1, 4, n) / 10:
        samples = ragged(rng, VALUES[values], weights)
        with warnings.catch_warnings(action="ignore"):
            found = as_groups(samples, statistics, **options)
            selected = as_groups(samples, [*statistics, *np.arange(1, 17) / 17], **options)
        assert_array_equal(found, selected[: len(statistics)])


@pytest.mark.parametrize("options", OPTIONS + STEPS + BETAS, ids=str)
def test_a_sample_does_not_depend_on_its_neighbours(instruction_set, options):
    def values(rng, n):
        odd = rng.choice([np.nan, np.inf, -np.inf, 1.7e308, -1.7e308, 0, -0.0], n)
        return np.where(rng.random(n) < rng.choice([0, 0.1, 0.9]), odd, rng.integers(1, 9, n))

    def weights(rng, n):
        uneven = rng.lognormal(sigma=rng.choice([0, 1, 50]), size=n) * (rng.random(n) < 0.9)
        scale = rng.choice([1, 0.1, 1e-290, 1e200])
        is_count = options.get("ess") == "sum"  # and so may not sum to 1 or less
        return np.r_[1 + is_count, uneven[1:]] * (max(scale, 1) if is_count else scale)

    samples = ragged(np.random.default_rng(2), values, weights)
    samples.append((np.full(5, np.nan), np.ones(5)))
    with warnings.catch_warnings(action="ignore"):
        together = as_groups(samples, NAMES, **options)
        alone = [as_groups([sample], NAMES, **options)[:, 0] for sample in samples]
        medians = [wqe.median(*sample, **options) for sample in samples]
        assert_array_equal(as_groups(samples, 0.5, **options), medians)
    assert_array_equal(together.T, alone)


def test_a_light_outlier_at_the_end_keeps_its_coefficient(instruction_set):
    x, w = np.array([[0, 0, 1e300], [-1e300, 0, 0]]), np.array([[1, 1, 1e-200], [1e-200, 1, 1]])
    found = wqe.quantile(x, [0, 1], w, axis=1)
    assert_close(found, [[0, -1e100], [1e100, 0]], rtol=1e-15, atol=0)


def test_rounding_lets_in_no_neighbour(instruction_set):
    x = np.tile([-1e300, -1e300, 3, 1e300, 1e300], (50, 1))
    w = np.outer(np.random.default_rng(3).random(50), np.ones(5))
    assert (wqe.median(x, w, axis=1) == 3).all()
    counts = np.tile([0.1, 1.9, 1, 0.7, 1.3], (50, 1))
    assert (wqe.median(x, counts, axis=1, ess="sum") == 3).all()


@pytest.mark.parametrize("lane", [0, 5, 19])
def test_findings_belong_to_their_lane(instruction_set, lane):
    x, w = np.tile(np.arange(7.0), (20, 1)), np.full((20, 7), 0.5)
    x[lane, 2] = np.nan
    found = wqe.median(x, w, axis=1, nan_policy="propagate")
    assert_array_equal(found, np.where(np.arange(20) == lane, np.nan, 3))
    w[lane, 2] = 0
    assert wqe.median(x, w, axis=1, nan_policy="raise")[lane] == 3.5
    for bad in -1, np.inf, np.nan:
        w[lane, 4] = bad
        with pytest.raises(ValueError, match=rf"\({lane}, 4\)"):
            wqe.median(x, w, axis=1)


@functools.cache
def exact_tails(n, q, total):
    """Weights of that total, and the Beta's mass under and over each cut, in 60 digits."""
    w = np.random.default_rng(n).lognormal(size=n)
    w *= total / w.sum()
    with mpmath.workdps(60):
        cuts = np.cumsum(list(map(mpmath.mpf, w)))
        a, b = (cuts[-1] + 1) * q, (cuts[-1] + 1) * (1 - mpmath.mpf(q))
        under = [mpmath.betainc(a, b, 0, t / cuts[-1], regularized=True) for t in cuts[:-1]]
        over = [mpmath.betainc(b, a, 0, 1 - t / cuts[-1], regularized=True) for t in cuts[:-1]]
    return w, np.array(under, float), np.array(over, float)


@pytest.mark.parametrize("q", [0.002, 0.01, 0.1, 0.37, 0.5, 0.9, 0.99, 0.998])
@pytest.mark.parametrize(
    ("n", "total"), [(2, 1.2), (5, 4.5), (12, 9), (30, 64), (64, 198.5), (128, 99)]
)
def test_both_beta_tails_keep_their_digits(instruction_set, n, total, q):
    """A step from 0 to 1 at a cut gives the mass over it, and one from -1 to 0 that under."""
    w, under, over = exact_tails(n, q, total)
    steps = np.arange(n) > np.arange(n - 1)[:, None]
    for sign, expected in (1, over), (-1, under):
        x = steps - float(sign < 0)
        found = sign * wqe.quantile(x, q, w, axis=1, method="hd", ess="sum")
        assert_close(found, expected, rtol=2e-13, atol=1e-290)


@pytest.mark.parametrize("values", ["lognormal", "few values", "missing"])
def test_standard_errors_equal_the_definition(instruction_set, values):
    rng = np.random.default_rng(5)
    for n in 3, 12, 64:
        x, w = VALUES[values](rng, 11 * n).reshape(11, n), rng.lognormal(size=(11, n))
        found = wqe.standard_error(x, [0.5, 0.9], w, axis=1, interval="maritz-jarrett")
        expected = [
            [reference.standard_error(x[k], q, w[k]) for k in range(11)] for q in (0.5, 0.9)
        ]
        assert_close(found, expected, rtol=1e-11, atol=1e-15)
