"""How often confidence and prediction intervals hold the truth, by simulation."""

import warnings

import numpy as np

import wqe
from benchmarks.report import print_table
from tests.promises.awkward import KINDS, draw
from tests.promises.simulations import (
    WEIGHTINGS,
    domain_coverage,
    predicted,
    share_covered,
    weighted_samples,
    widening,
)

TRIALS = 4000
CLUSTERS = 20
INTERVALS = None, "maritz-jarrett"
DOMAINS = 2, 3, 5, 10  # clusters
STAGES = {
    "The first": (1, 1),
    "1 to 10": (1, 10),
    "11 to 40": (11, 40),
    "41 to 100": (41, 100),
    "All": (1, 400),
}
CASES = [(n, q) for q in (0.5, 0.9) for n in (20, 200, 2000)]


def _covered(x, q, w, truth, **design):
    limits = wqe.confidence_interval(x, q, w, axis=1, **design)
    return f"{100 * share_covered(*limits, truth):.0f}"


def weightings():
    """The default, and then Maritz-Jarrett."""
    for name in WEIGHTINGS:
        cells = []
        for n, q in CASES:
            x, w, truth = weighted_samples(name, TRIALS, n, q)
            cells.append(" / ".join(_covered(x, q, w, truth, interval=i) for i in INTERVALS))
        yield name, *cells


def clustered():
    """With the clusters given, and then without."""
    for name in "Equal", "`exp(x / 2)`":
        cells = []
        for n, q in CASES:
            clusters = np.arange(n) % CLUSTERS
            x, w, truth = weighted_samples(name, TRIALS, n, q, clusters)
            cells.append(
                " / ".join(_covered(x, q, w, truth, clusters=c) for c in (clusters, None))
            )
        yield name, *cells


def widths():
    """The median width over Maritz-Jarrett's, and the standard error over the true spread."""
    for name in WEIGHTINGS:
        cells = []
        for q in 0.5, 0.9:
            x, w, _ = weighted_samples(name, TRIALS, 200, q)
            limits = [wqe.confidence_interval(x, q, w, axis=1, interval=i) for i in INTERVALS]
            own, other = np.median(
                np.nan_to_num(np.diff(limits, axis=1), nan=np.inf), axis=(1, 2)
            )
            cells.append(f"{own / other:.2f}" if own < np.inf else "Open")
        for q in 0.5, 0.9:
            x, w, _ = weighted_samples(name, TRIALS, 2000, q)
            error, spread = (
                wqe.standard_error(x, q, w, axis=1),
                wqe.quantile(x, q, w, axis=1).std(),
            )
            cells.append(f"{error.mean() / spread:.2f}")
        yield name, *cells


def ties():
    """A quantile well inside a tie is found exactly, so its coverage can reach 100."""
    for kind in "counts", "heavy ties", "mostly zeros":
        cells = (_covered(draw(kind, (TRIALS, n)), q, None, KINDS[kind](q)) for n, q in CASES)
        yield kind.capitalize(), *cells


def domains():
    """The coverage for the median, in subgroups of one survey that lie in few clusters."""
    for kind in "untied", "counts":
        found = (domain_coverage(kind, n_clusters, TRIALS) for n_clusters in DOMAINS)
        yield kind.capitalize(), *(f"{100 * share:.0f}" for share in found)


def horizons():
    """The coverage of random walks' 90% intervals, counted from each walk's first."""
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


def faults():
    """The width 10 to 100 rows after some faulty readings, over that without them."""
    settings = [{"confidence": c, "lag": lag} for lag in (0, 12) for c in (0.9, 0.98)]
    for count in 1, 3, 30:
        found = ([widening(count, size, **each) for size in (10, 70, 1e9)] for each in settings)
        yield count, *(f"{np.mean(np.array(r)[:, 10:100], axis=1).max():.2f}" for r in found)


def zeros():
    """The percentage of Poisson counts, forecast by their mean, that miss on each side."""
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
        for design in {}, {"clusters": runs}:
            low, high = np.reshape(
                wqe.confidence_interval(x, 0.5, axis=1, **design), (2, 2, -1)
            )
            cells.append(f"{100 * np.mean(low.max(axis=0) > high.min(axis=0)):.1f}")
        yield f"{part:.0%}", *cells


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)  # of the intervals that do not cover
    columns = [f"n = {n}, q = {q}" for n, q in CASES]
    print_table(["Weights", *columns], weightings(), "coverage")
    print_table(["Weights", *columns], clustered(), "clusters")
    print_table(["Weights", "Width, q = 0.5", "q = 0.9", "Error, q = 0.5", "q = 0.9"], widths())
    print_table(["Values", *columns], ties())
    print_table(["Values", *(f"{n} clusters" for n in DOMAINS)], domains())
    print_table(["Horizon", "Starts at row", *STAGES], horizons())
    print_table(["Faulty readings", "90%", "98%", "90%, lag 12", "98%, lag 12"], faults())
    sides = [f"{level}, {side}" for level in ("90%", "98%") for side in ("below", "above")]
    print_table(["Mean count", *sides], zeros())
    print_table(["Variance between runs", "No clusters", "Runs as clusters"], repeated_runs())
    print_table(
        ["Level", "Half-life", "Should be", "Default type", "`type=6`"],
        thresholds(),
        "thresholds",
        2,
    )
