import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

import wqe
from tests.assertions import assert_close
from tests.catalogue import NAMES, each_method

CODES = np.random.default_rng(0).integers(0, 400, 3000)
GAPS = CODES % 10 == 0
WORDS = np.array([f"a rather long key {k}" for k in CODES])
DAYS = CODES.astype("M8[D]").astype("M8[us]")
KEYS = {
    "int": CODES * 2**50 - 7,
    "uint8": CODES.astype(np.uint8),
    "swapped": CODES.astype(">i4"),
    "bool": GAPS,
    "float": np.where(GAPS, np.nan, np.where(CODES < 9, 0.0, CODES) * (-1) ** CODES),
    "str": WORDS,
    "object": np.where(GAPS, None, WORDS),
    "list": [np.nan if gap else str(word) for gap, word in zip(GAPS, WORDS, strict=True)],
    "datetime": np.where(GAPS, np.datetime64("NaT", "D"), DAYS),
    "masked": np.ma.array(CODES, mask=GAPS),
    "pandas str": pd.Series(WORDS).mask(GAPS),
    "pandas nullable": pd.Series(CODES + 2**60, dtype="Int64").mask(GAPS),
    "pandas zoned": pd.Series(DAYS).dt.tz_localize("UTC").mask(GAPS),
    "categorical": pd.Categorical(np.where(GAPS, np.nan, CODES), categories=range(500, -1, -1)),
    "polars str": pl.Series(WORDS).scatter(np.flatnonzero(GAPS), None),
    "polars categorical": pl.Series(WORDS).cast(pl.Categorical),
    "polars int": pl.Series(CODES).scatter(np.flatnonzero(GAPS), None),
    "polars datetime": pl.Series(DAYS).scatter(np.flatnonzero(GAPS), None),
}


@pytest.mark.parametrize("kind", KEYS)
def test_keys_and_medians_equal_pandas(kind):
    x, by = np.random.default_rng(1).normal(size=3000), KEYS[kind]
    plain = by.to_list() if isinstance(by, pl.Series) else CODES if kind == "swapped" else by
    expected = pd.Series(x).groupby(pd.Series(plain), observed=True).median()
    found = wqe.grouped(x, by)
    assert list(found.keys) == list(np.asarray(expected.index))
    assert_close(found.values, expected, rtol=0, atol=1e-15)


@each_method
@pytest.mark.parametrize("n_jobs", [None, 3])
def test_each_group_equals_its_own_call(options, n_jobs):
    rng = np.random.default_rng(2)
    by = rng.permutation(np.repeat([0, 1, 2, 3], [1, 5, 300, 20_000]))
    x, w = rng.lognormal(size=(2, len(by), 2))
    _, values = wqe.grouped(x, by, NAMES, w[:, 0], n_jobs=n_jobs, **options)
    for name, found in zip(NAMES, values, strict=True):
        function = getattr(wqe, name)
        expected = [
            function(x[by == k], weights=w[by == k, 0], axis=0, **options) for k in range(4)
        ]
        assert_close(found, expected, rtol=1e-11, atol=0)


def test_groups_with_nothing_usable_warn_once():
    with pytest.warns(RuntimeWarning, match="no usable") as caught:
        _, values = wqe.grouped([np.nan, 1, 2], [0, 1, 2], weights=[1, 0, 1])
    assert len(caught) == 1
    assert_array_equal(values, [np.nan, np.nan, 2])


def test_nan_policies():
    x, by = [np.nan, 1, np.nan, 2], [None, "a", "b", "b"]
    assert_array_equal(wqe.grouped(x, by, nan_policy="propagate").values, [1, np.nan])
    with pytest.raises(ValueError, match="position 2"):
        wqe.grouped(x, by, nan_policy="raise")


@pytest.mark.parametrize(("x", "by"), [([], []), ([1, 2], [None, None])])
def test_no_groups(x, by):
    keys, values = wqe.grouped(x, by, ["median", "mad"])
    assert (keys.shape, values.shape) == ((0,), (2, 0))


@pytest.mark.parametrize(
    ("by", "error", "message"),
    [
        ([1], ValueError, "one key a row"),
        (pd.Series([0, 1], index=[1, 0]), ValueError, "different indexes"),
        (["a", 1], TypeError, "of one type"),
        ([{}, {}], TypeError, "must be a string"),
    ],
)
def test_bad_keys(by, error, message):
    with pytest.raises(error, match=message):
        wqe.grouped(pd.Series([1, 2]), by)


@pytest.mark.parametrize("other", [7, np.nan])
def test_large_integer_keys_in_a_list_stay_apart(other):
    keys, _ = wqe.grouped([1, 2, 3], [2**63 + 1, 2**63 + 2, other])
    assert keys.tolist()[-2:] == [2**63 + 1, 2**63 + 2]


@pytest.mark.parametrize("shared", [True, False])
def test_a_wide_table_equals_its_columns(shared):
    rng = np.random.default_rng(0)
    x, by = rng.normal(size=(200, 700)), rng.choice([0, 1, 2, np.nan], 200)
    w = rng.random(200 if shared else x.shape)
    found = wqe.grouped(x, by, ["median", "mad"], w).values
    for k in 0, 326, 327, 699:
        alone = wqe.grouped(x[:, k], by, ["median", "mad"], w if shared else w[:, k]).values
        assert_close(found[..., k], alone, rtol=0, atol=0)
