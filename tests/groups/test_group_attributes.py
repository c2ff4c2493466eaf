"""What a transformer shows of its groups."""

import datetime
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

import wqe
from tests.assertions import assert_close
from wqe.preprocessing import (
    WeightedQuantileEncoder,
    WeightedQuantileImputer,
    WeightedQuantileTransformer,
    WeightedRobustScaler,
    WeightedWinsorizer,
)

KINDS = [
    WeightedRobustScaler,
    WeightedWinsorizer,
    WeightedQuantileImputer,
    WeightedQuantileTransformer,
]
CODES, X = np.arange(90) * 7 % 5, np.random.default_rng(0).normal(size=90)
KEYS = {
    "integers": 40 - CODES,
    "floats": np.where(CODES, CODES / 2, np.nan),
    "flags": CODES > 1,
    "strings": np.array(list("edcba"))[CODES],
    "ordered": pd.Categorical.from_codes(CODES, list("zyxwvu"), ordered=True),
    "dates": [datetime.date(2024, 1, 9 - k) for k in CODES],
    "times": pd.date_range("2024", periods=5)[CODES],
    "zoned": pd.date_range("2024", periods=5, tz="Asia/Tokyo")[CODES],
}


@pytest.mark.parametrize("name", KEYS)
@pytest.mark.parametrize("columns", [["k"], ["k", "j"], ["j", "k", "i"]], ids="".join)
@pytest.mark.parametrize("nested", [False, True])
@pytest.mark.parametrize("container", [pd.DataFrame, pl.from_pandas])
def test_the_groups_are_those_of_grouped(name, columns, nested, container):
    frame = pd.DataFrame({"k": KEYS[name], "j": np.arange(90) % 2, "i": "a", "x": X})
    frame = container(frame[[*columns, "x"]])
    imputer = WeightedQuantileImputer(group_column=columns, smooth=0, nested=nested).fit(frame)
    keys, medians = wqe.grouped(X, frame[columns])
    for fitted in imputer, pickle.loads(pickle.dumps(imputer)):
        assert fitted.groups_.dtype == keys.dtype
        assert repr(fitted.groups_) == repr(keys)
        assert_close(fitted.group_statistics_, medians[:, None], rtol=1e-14, atol=0)


@pytest.mark.parametrize("nested", [False, True])
def test_the_statistics_are_those_that_transform_uses(nested):
    table = np.c_[CODES % 2, CODES, X + CODES, X * CODES]
    options = {"group_column": [0, 1], "nested": nested}
    scaler = WeightedRobustScaler(unit_variance=True, **options).fit(table)
    rows = np.c_[scaler.groups_.tolist(), np.full((5, 2), 99)]
    assert_array_equal(
        scaler.transform(rows), (99 - scaler.group_center_) / scaler.group_scale_
    )
    assert scaler.set_params(with_centering=False).fit(table).group_center_ is None
    clip = WeightedWinsorizer(**options).fit(table)
    assert_array_equal(clip.transform(rows), clip.group_upper_)
    assert_array_equal(clip.transform(rows * [1, 1, -1, -1]), clip.group_lower_)
    clip.set_params(quantile_range=(None, 90)).fit(table)
    assert_array_equal(clip.group_lower_, np.full((5, 2), -np.inf), strict=True)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("smooth", ["auto", 7])
def test_the_sizes_are_effective_ones(kind, smooth):
    table = [[0, 1, 1], [0, 2, np.nan], [0, 3, 3], [1, 4, 4], [1, 5, 5], [2, 6, 6]]
    fitted = kind(group_column=0, smooth=smooth).fit(table, sample_weight=[1, 4, 1, 2, 2, 0])
    assert_close(fitted.group_sizes_, [[2, 2], [2, 2], [0, 0]], rtol=1e-14, atol=0)
    assert fitted.smooth_.shape == (2,) and (smooth == "auto" or (fitted.smooth_ == 7).all())


def test_the_prior_size_is_that_at_which_a_group_moves_halfway():
    rng, keys = np.random.default_rng(0), np.arange(40_000) // 10
    x = rng.normal(size=4000)[keys] / 10**0.5 + rng.normal(size=40_000)
    imputer = WeightedQuantileImputer(group_column=0).fit(np.c_[keys, x, np.ones(40_000)])
    assert (
        7 < imputer.smooth_[0] < 13 and imputer.smooth_[1] == np.inf
    )  # a tenth of the variance
    own = np.median(x.reshape(-1, 10), axis=1) - np.median(x)
    kept = (imputer.group_statistics_[:, 0] - np.median(x)) / own
    assert_close(np.median(kept), 10 / (10 + imputer.smooth_[0]), rtol=0.025, atol=0)
    encoder = WeightedQuantileEncoder([0.5, 0.9]).fit(keys[:, None], x)
    assert_close(encoder.smooth_, imputer.smooth_[0] * np.array([1, 2]), rtol=1e-12, atol=0)


@pytest.mark.parametrize("kind", KINDS)
def test_without_groups_there_are_no_such_attributes(kind):
    names = [
        name for name in dir(kind) if name.startswith(("group", "smooth")) and name[-1] == "_"
    ]
    assert len(names) >= 3
    for transformer in kind(group_column=0), kind().fit(X[:, None]):
        assert not any(hasattr(transformer, name) for name in names)


@pytest.mark.parametrize("kind", KINDS)
def test_what_is_shown_of_groups_cannot_be_assigned(kind):
    """An assigned value would change no result, and would outlive a refit."""
    fitted = kind(group_column=0).fit(np.c_[CODES, X])
    for name in (n for n in dir(kind) if n.startswith(("group", "smooth")) and n[-1] == "_"):
        with pytest.raises(AttributeError, match="no setter"):
            setattr(fitted, name, 0)
