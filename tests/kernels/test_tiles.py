"""Beta estimates of long samples, which come from tiles and not from coefficients."""

import numpy as np
import pytest

import wqe
from tests import reference
from tests.assertions import assert_close

pytestmark = pytest.mark.usefixtures("instruction_set")
LEVELS = np.linspace(0, 1, 201)[1:-1]
VALUES = {
    "normal": lambda rng, n: rng.normal(size=n),
    "far from zero": lambda rng, n: 1e9 + rng.normal(size=n),
    "ties": lambda rng, n: rng.integers(1, 6, n).astype(float),
    "mostly zeros": lambda rng, n: rng.exponential(size=n) * (rng.random(n) < 0.2),
    "many magnitudes": lambda rng, n: np.exp(rng.normal(0, 30, n)),
    "a wild value": lambda rng, n: np.r_[1 + rng.random(n - 1), 1e40],
}
WEIGHTS = {
    "even": lambda rng, n: np.ones(n),
    "uneven": lambda rng, n: rng.lognormal(0, 1.5, n),
    "decay": lambda rng, n: 0.5 ** (np.arange(n) / 40),
    "a heavy row": lambda rng, n: np.r_[n / 7, np.ones(n - 1)],
}


@pytest.mark.parametrize("method", ["hd", "thd"])
@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("values", VALUES)
@pytest.mark.parametrize("n", [150, 3000])
def test_levels_that_share_tiles_and_a_level_alone_match_the_reference(
    n, values, weights, method
):
    rng = np.random.default_rng(n)
    x, w = VALUES[values](rng, n), WEIGHTS[weights](rng, n)
    chosen = [0, 5, 40, 99, 160, 193, 198]
    expected = reference.quantile(x, LEVELS[chosen], w, method=method)
    together = wqe.quantile(x, LEVELS, w, method=method)[chosen]
    alone = [wqe.quantile(x, q, w, method=method) for q in LEVELS[chosen]]
    for found in together, alone:
        assert_close(found, expected, rtol=1e-11, atol=1e-13 * (values == "normal"))


@pytest.mark.parametrize("method", ["hd", "thd"])
def test_a_window_within_a_tie_is_exactly_that_tie(method):
    x = np.r_[np.arange(100) / 1000, np.full(4000, 0.3), 1 + np.arange(100)]
    w = np.random.default_rng(0).random(len(x))
    assert (wqe.quantile(x, LEVELS[50:150], w, method=method) == 0.3).all()
