"""How often confidence and prediction intervals hold the truth, by simulation."""

import warnings

import numpy as np
from scipy.special import ndtri

import wqe
from benchmarks.report import print_table
from tests.promises.awkward import KINDS, draw
from tests.promises.simulations import domain_coverage, predicted, share_covered

TRIALS = 4000
CLUSTERS = 20
INTERVALS = "maritz-jarrett", "woodruff"
DOMAINS = 2, 3, 5, 10  # clusters
STAGES = {
    "The first": (1, 1),
    "1 to 10": (1, 10),
    "11 to 40": (11, 40),
    "41 to 100": (41, 100),
    "All": (1, 400),
}
CASES = [(n, q) for q in (0.5, 0.9) for n in (20, 200, 2000)]
# Weights for standard normal x, and how far they shift the weighted distribution.
WEIGHTINGS = {
    "Equal": (lambda rng, x: None, 0),
    "Decayed, half-life n / 5": (lambda rng, x: wqe.decay_weights(len(x.T), len(x.T) / 5), 0),
    "Lognormal": (lambda rng, x: rng.lognormal(size=x.shape), 0),
    "`exp(x / 2)`": (lambda rng, x: np.exp(x / 2), 0.5),
    "`exp(x)`": (lambda rng, x: np.exp(x), 1),
    "`exp(-x)`": (lambda rng, x: np.exp(-x), -1),
}


def coverage(weighting, shift, clustered, interval, n, q):
    rng = np.random.default_rng(0)
    x, design = rng.normal(size=(TRIALS, n)), {}
    if clustered:  # a quarter of the variance is between the clusters
        clusters = np.arange(n) % CLUSTERS
        x = np.sqrt(0.75) * x + 0.5 * rng.normal(size=(TRIALS, CLUSTERS))[:, clusters]
        design = {"clusters": clusters} if interval == "woodruff" else {}
    low, high = wqe.confidence_interval(
        x, q, weighting(rng, x), axis=1, interval=interval, **design
    )
    return share_covered(low, high, ndtri(q) + shift)


def weightings():
    settings = [(name, *weighting, False) for name, weighting in WEIGHTINGS.items()]
    settings += [
        (f"{name}, {CLUSTERS} clusters", *WEIGHTINGS[name], True)
        for name in ("Equal", "`exp(x / 2)`")
    ]
    for name, *setting in settings:
        cells = [[coverage(*setting, i, *case) for i in INTERVALS] for case in CASES]
        yield name, *(f"{100 * first:.0f} / {100 * second:.0f}" for first, second in cells)


def ties():
    for kind in "counts", "heavy ties", "mostly zeros":
        cells = []
        for n, q in CASES:
            x = draw(kind, (TRIALS, n))
            found = (wqe.confidence_interval(x, q, axis=1, interval=i) for i in INTERVALS)
            shares = (share_covered(*limits, KINDS[kind](q)) for limits in found)
            cells.append(" / ".join(f"{100 * share:.0f}" for share in shares))
        yield kind.capitalize(), *cells


def domains():
    for kind in "untied", "counts":
        found = (domain_coverage(kind, n_clusters, TRIALS) for n_clusters in DOMAINS)
        yield kind.capitalize(), *(f"{100 * share:.0f}" for share in found)


def horizons():
    for horizon in 1, 3, 12, 24:
        walks = np.random.default_rng(0).normal(size=(TRIALS, 400 + horizon)).cumsum(axis=1)
        y, forecast = walks[:, horizon:], walks[:, :-horizon]
        low, high = predicted(y, forecast, lag=horizon)
        known, inside = ~np.isnan(low), (low <= y) & (y <= high)
        count = known.cumsum(axis=1)
        shares = (
            inside[known & (a <= count) & (count <= b)].mean() for a, b in STAGES.values()
        )
        yield (
            horizon,
            f"{known.argmax(axis=1).mean() + 1:.0f}",
            *(f"{100 * s:.0f}" for s in shares),
        )


def zeros():
    for rate in 0.02, 0.2, 2:
        y, cells = np.random.default_rng(0).poisson(rate, (20, 20_000)), []
        for confidence in 0.9, 0.98:
            low, high = predicted(y, np.full(y.shape, rate), confidence=confidence)
            cells += [f"{100 * missed.mean():.1f}" for missed in (y < low, y > high)]
        yield rate, *cells


def thresholds():
    x = np.random.default_rng(0).normal(size=2_000_000)
    for q, half_life in (
        (0.9, 10),
        (0.99, 10),
        (0.99, 34),
        (0.99, 100),
        (0.99, 1000),
        (0.999, 350),
    ):
        limits = (
            wqe.smooth(x, q, half_life=half_life, include_current=False, type=k) for k in (7, 6)
        )
        rates = (f"{100 * np.mean(x > limit):.2f}" for limit in limits)
        yield q, f"{half_life:,}", f"{100 * (1 - q):.2f}", *rates


def repeated_runs():
    """Two sets of ten runs of 200 timings, where the runs hold a part of the variance."""
    rng, runs = np.random.default_rng(0), np.arange(2000) // 200
    for part in 0, 0.1, 0.5:
        levels, noise = rng.normal(size=(2 * TRIALS, 10)), rng.normal(size=(2 * TRIALS, 2000))
        x, cells = part**0.5 * levels[:, runs] + (1 - part) ** 0.5 * noise, []
        for design in {}, {"interval": "woodruff", "clusters": runs}:
            low, high = np.reshape(
                wqe.confidence_interval(x, 0.5, axis=1, **design), (2, 2, -1)
            )
            cells.append(f"{100 * np.mean(low.max(axis=0) > high.min(axis=0)):.1f}")
        yield f"{part:.0%}", *cells


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)  # of the intervals that do not cover
    columns = [f"n = {n}, q = {q}" for n, q in CASES]
    print_table(["Weights", *columns], weightings())
    print_table(["Values", *columns], ties())
    print_table(["Values", *(f"{n} clusters" for n in DOMAINS)], domains())
    print_table(["Horizon", "Starts at row", *STAGES], horizons())
    sides = [f"{level}, {side}" for level in ("90%", "98%") for side in ("below", "above")]
    print_table(["Mean count", *sides], zeros())
    print_table(["Variance between runs", "Default", "Runs as clusters"], repeated_runs())
    print_table(["Level", "Half-life", "Should be", "Default type", "`type=6`"], thresholds())
