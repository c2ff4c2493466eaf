"""Many intervals in one call, for the tests and for the tables of the manual."""

import numpy as np
import pandas as pd
from scipy import stats

import wqe
from tests.promises.awkward import KINDS, draw_clustered

# Weights for standard normal x, and how far they shift the weighted distribution.
WEIGHTINGS = {
    "Equal": (lambda rng, x: None, 0),
    "Decayed, half-life n / 5": (lambda rng, x: wqe.decay_weights(len(x.T), len(x.T) / 5), 0),
    "Lognormal": (lambda rng, x: rng.lognormal(size=x.shape), 0),
    "`exp(x / 2)`": (lambda rng, x: np.exp(x / 2), 0.5),
    "`exp(x)`": (lambda rng, x: np.exp(x), 1),
    "`exp(-x)`": (lambda rng, x: np.exp(-x), -1),
}


def weighted_samples(weighting, n_samples, n, q, clusters=None):
    """Return x[sample, row], its weights and the true quantile."""
    rng, (weigh, shift) = np.random.default_rng(0), WEIGHTINGS[weighting]
    x = rng.normal(size=(n_samples, n))
    if clusters is not None:  # a quarter of the variance is between them
        x = 0.75**0.5 * x + 0.5 * rng.normal(size=(n_samples, clusters.max() + 1))[:, clusters]
    return x, weigh(rng, x), stats.norm.ppf(q) + shift


def share_covered(low, high, truth):
    """A limit that lies beyond the sample leaves that side open."""
    return np.mean(~((low > truth) | (truth > high)))


def domain_coverage(kind, n_clusters, n_domains):
    """Of the 95% interval for the median, in the domains of one survey."""
    clusters = np.arange(25 * n_clusters) % n_clusters
    frame = pd.DataFrame(
        {
            "x": draw_clustered(kind, n_domains, clusters).ravel(),
            "domain": np.repeat(np.arange(n_domains), len(clusters)),
            "cluster": (np.arange(n_domains)[:, None] * n_clusters + clusters).ravel(),
        }
    )
    found = wqe.summarize(frame, "x", by="domain", clusters="cluster", confidence=0.95)
    return share_covered(found["x_q0.5_low"], found["x_q0.5_high"], KINDS[kind](0.5))


def predicted(y, forecast, **arguments):
    """The limits for each row of a table of series."""
    by = np.repeat(np.arange(len(y)), y.shape[1])
    limits = wqe.prediction_interval(y.ravel(), forecast.ravel(), by=by, **arguments)
    return np.reshape(limits, (2, *y.shape))


def widening(count, size, n_series=20, **arguments):
    """Return the width after `count` faulty readings over that without them, row by row."""
    y = np.random.default_rng(0).normal(size=(n_series, 1600))
    faulty = np.where((np.arange(1600) >= 1000) & (np.arange(1600) < 1000 + count), size, y)
    clean, found = (
        np.diff(predicted(own, 0 * y, **arguments), axis=0)[0] for own in (y, faulty)
    )
    return (found / clean).mean(axis=0)[1000 + count + arguments.get("lag", 0) :]


KINDS_COMPARED = KINDS | {"fine counts": lambda p: np.floor(10.3 * stats.lognorm(0.5).ppf(p))}
# The rows in each group, those in a cluster, the part of the variance that lies between the
# clusters, whether both groups share those, the kind of values, and the kind of weights.
COMPARISONS = {
    "300 rows each": (300, 1, 0, False, "untied", None),
    "Uneven weights": (600, 1, 0, False, "untied", "random"),
    "Weights that follow the values": (600, 1, 0, False, "untied", "informative"),
    "30 clusters of 20 in each group": (600, 20, 0.25, False, "untied", None),
    "30 clusters that hold both groups": (600, 20, 0.25, True, "untied", None),
    "The same, with most variance between them": (600, 20, 0.8, True, "untied", "random"),
    "300 pairs": (300, 1, 0.8, True, "untied", None),
    "8 clusters of 50 in each group": (400, 50, 0.25, False, "untied", None),
    "30 rows each": (30, 1, 0, False, "untied", None),
    "Counts": (300, 1, 0, False, "counts", None),
    "Counts in 30 clusters that hold both groups": (3000, 100, 0.5, True, "fine counts", None),
    "Scores from 1 to 5": (300, 1, 0, False, "heavy ties", None),
}


def compare_at_an_edge(q, repeats, other):
    """How often it holds the truth, where zeros end just under the quantile in one group."""
    rng, by, covered = np.random.default_rng(0), np.arange(2000) // 1000, []
    for _ in range(repeats):
        levels = rng.random((2, 1000))
        first = levels[0] > q + 0.002 if other == "tied" else (levels[0] - q) / 10
        x = np.r_[first, levels[1] > q - 0.002].astype(float)
        _, _, (low,), (high,) = wqe.compare(x, by, q, reference=0)
        covered.append(not (low > 1 + 1e-12 or high < 1 - 1e-12))
    return np.mean(covered)


def compare_many(name, q, repeats, ratio=False):
    """How often the interval holds the truth, and how often a side of it is open."""
    n, size, between, shared, kind, weights = COMPARISONS[name]
    rng, by, clusters = (
        np.random.default_rng(0),
        np.arange(2 * n) // n,
        np.arange(2 * n) // size,
    )
    clusters = clusters % (n // size) if shared else clusters
    old = KINDS_COMPARED[kind](q) + 1
    truth, found = 1.5 if ratio else old / 2, []
    for _ in range(repeats):
        z = between**0.5 * rng.normal(size=2 * n)[clusters]
        z += (1 - between) ** 0.5 * rng.normal(size=2 * n)
        w = rng.lognormal(sigma=0.8, size=2 * n) if weights else None
        if weights == "informative":  # large values are drawn more often, and weighed down
            z, w = z + 0.5, np.exp(-0.5 * z)
        x = (KINDS_COMPARED[kind](stats.norm.cdf(z)) + 1) * (1 + by / 2)
        _, _, (low,), (high,) = wqe.compare(
            x,
            by,
            q,
            w,
            reference=0,
            ratio=ratio,
            clusters=clusters if shared or size > 1 else None,
        )
        found.append([not (low > truth + 1e-12 or high < truth - 1e-12), np.isnan(low + high)])
    return np.mean(found, axis=0)
