"""The sums behind the shrinkage of long columns."""

import numpy as np
import pytest
from scipy.stats import percentileofscore

from tests.assertions import assert_close
from wqe._kernels.columns.coarse_ranks import coarse_moments_by_group


@pytest.mark.parametrize("n", [128, 129, 255, 1000])
@pytest.mark.parametrize("digits", [0, 9])
def test_each_row_adds_its_rank_among_the_knots_to_its_group(n, digits):
    rng = np.random.default_rng(n)
    x, w, codes = rng.normal(size=n).round(digits), rng.random(n), rng.integers(-1, 5, n)
    x[:3], x[7::9], w[7::18] = [-np.inf, np.inf, 99], np.nan, np.nan
    knots = np.sort(rng.choice(x[~np.isnan(x)], 127))
    d = percentileofscore(knots, x, "mean") / 100 - 0.5
    terms = np.nan_to_num(w / 4 * np.array([d * 0 + 1, d, np.abs(d), d * d]))
    found = coarse_moments_by_group(x, w, 4, codes.astype(np.intp), 6, knots)
    assert_close(found, (codes == np.arange(6)[:, None]) @ terms.T, rtol=1e-13, atol=1e-14)
