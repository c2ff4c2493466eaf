import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.catalogue import VALUES
from wqe._input import arrays

ODD = [0.0, -0.0, np.nan, -np.nan, np.inf, -np.inf, 5e-324, -5e-324, 1e308, -1e308]
ARRAYS = VALUES | {
    "odd": lambda rng, n: rng.choice(ODD, n),
    "close beside far": lambda rng, n: np.r_[-1e300, 1 + 2e-16 * rng.integers(0, 99_999, n)],
    "float32": lambda rng, n: rng.normal(size=n).astype(np.float32),
    "constant": lambda rng, n: np.zeros(n),
    "small integers": lambda rng, n: rng.integers(-99, 99, n),
    "wide integers": lambda rng, n: (
        rng.choice([-(2**63), 2**63 - 99], n) + rng.integers(0, 99, n)
    ),
    "unsigned": lambda rng, n: rng.integers(0, 2**64, n, np.uint64),
}


@pytest.mark.parametrize("kind", ARRAYS)
def test_equals_numpy_and_leaves_its_input(kind, monkeypatch):
    monkeypatch.setattr(arrays, "_SORTED_AT_ONCE", 999)
    x = ARRAYS[kind](np.random.default_rng(0), 20_000)[::2]
    x.flags.writeable = False
    assert_array_equal(arrays.stable_order(x), np.argsort(x, kind="stable"))
