"""Awkward but ordinary data, against which each promise of the manual is tested."""

import warnings
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
from scipy import stats


def _mostly_zeros(p):
    """Nothing on four days in five, and otherwise an exponential amount."""
    return stats.expon.ppf(np.clip(p - 0.8, 0, None) / 0.2)


# Each maps a probability to its quantile, so it gives both the samples and the truth.
KINDS = {
    "untied": stats.lognorm(1).ppf,
    "counts": lambda p: np.searchsorted(stats.poisson(3).cdf(np.arange(40)), p).astype(float),
    "heavy ties": lambda p: 1.0 + np.searchsorted([0.05, 0.15, 0.47, 0.86], p),
    "mostly zeros": _mostly_zeros,
    "rare flags": lambda p: np.greater(p, 0.97).astype(float),
    "float32": lambda p: np.round(stats.norm.ppf(p), 1).astype(np.float32),
}
each_kind = pytest.mark.parametrize("kind", KINDS)

# Days of 23 and of 25 hours, and a change of half an hour.
CLOCK_CHANGES = {
    "spring": pd.date_range("2024-03-20", periods=40, tz="Europe/Paris"),
    "autumn": pd.date_range("2024-10-15", periods=40, tz="America/New_York"),
    "half an hour": pd.date_range("2024-09-25", periods=40, tz="Australia/Lord_Howe"),
}


def draw(kind, shape, seed=0):
    return KINDS[kind](np.random.default_rng(seed).random(shape))


def draw_clustered(kind, n_samples, clusters):
    """Samples in which a quarter of the hidden variance lies between the clusters."""
    rng = np.random.default_rng(0)
    shared = rng.normal(size=(n_samples, clusters.max() + 1))[:, clusters]
    return KINDS[kind](stats.norm.cdf(shared / 2 + rng.normal(0, 0.75**0.5, shared.shape)))


def overlapping_errors(kind, n_series, n, horizon):
    """Outcomes and forecasts of walks with such steps, each forecast by an earlier value."""
    walks = draw(kind, (n_series, n + horizon)).astype(float).cumsum(axis=1)
    drift = KINDS[kind](np.linspace(0, 1, 1001)[1:-1]).mean()
    return walks[:, horizon:], walks[:, :-horizon] + horizon * drift


@contextmanager
def told():
    """Yields a list that then holds the messages of the warnings."""
    messages = []
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield messages
    messages.extend(str(warning.message) for warning in caught)
