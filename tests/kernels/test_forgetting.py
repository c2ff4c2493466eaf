"""What smoothing forgets stays negligible, however many rebuilds it takes."""

import numpy as np

import wqe
from tests import reference
from tests.assertions import assert_close


def test_light_rows_beside_one_heavy_row_add_up():
    x, w = np.random.default_rng(0).random(10**6) + 9, np.ones(10**6)
    x[0], w[0] = 0, 7e13
    found = wqe.smooth(x, 0.9, weights=w, half_life=1e7, ess="kish")[-1]
    assert_close(found, 1.11240785639e-7, rtol=1e-9, atol=0)


def test_weights_that_shrink_as_fast_as_the_past_decays():
    """Time passes, but the heavy row never fades beside the new ones."""
    n, half_life = 200_000, 500
    x, w = np.random.default_rng(1).random(n) + 9, np.exp2(-np.arange(n) / half_life)
    x[0], w[0] = 0, 7e13
    (expected,) = reference.smooth(x, 0.9, half_life, w, rows=[n - 1])
    found = wqe.smooth(x, 0.9, weights=w, half_life=half_life)[-1]
    assert_close(found, expected, rtol=0, atol=1e-10)


def test_light_rows_count_once_the_effective_size_has_grown():
    """Weight has come, but too little time has passed to say that n* will not rise."""
    x = np.r_[10 + np.arange(60.0), np.zeros(500_000)]
    w = np.ones(len(x))
    w[60] = 2.0**52
    found = wqe.smooth(x, 1, weights=w, half_life=1e12, ess=0)[-1]
    assert_close(
        found, wqe.quantile(x, 1, w * wqe.decay_weights(len(x), 1e12), ess=0), rtol=1e-9, atol=0
    )


def test_light_extremes_add_up_under_a_beta():
    x, w = np.random.default_rng(2).random(4000) + 9, np.ones(4000)
    x[0], w[0] = 0, 1e15
    (expected,) = reference.smooth(x, 0.5, 1e7, w, rows=[3999], method="hd")
    found = wqe.smooth(x, weights=w, half_life=1e7, method="hd", ess="kish")[-1]
    assert_close(found, expected, rtol=1e-9, atol=0)


def test_a_tiny_share_is_kept_while_it_holds_a_count():
    x = np.r_[50, np.random.default_rng(3).random(399)]
    found = wqe.smooth(x, 1, weights=np.full(400, 1e25), half_life=4, ess="sum")
    assert (found[:332] == 50).all()  # 1e25 is 83 half-lives above one count
