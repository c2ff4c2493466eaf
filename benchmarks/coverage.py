"""How often the 95% confidence interval holds the true quantile of normal values."""

import numpy as np
from scipy.special import ndtri

import wqe
from benchmarks.report import print_table

TRIALS = 4000
CLUSTERS = 20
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
    # A limit that lies beyond the sample leaves that side open.
    return np.mean(~((low > ndtri(q) + shift) | (ndtri(q) + shift > high)))


def rows():
    settings = [(name, *weighting, False) for name, weighting in WEIGHTINGS.items()]
    settings += [
        (f"{name}, {CLUSTERS} clusters", *WEIGHTINGS[name], True)
        for name in ("Equal", "`exp(x / 2)`")
    ]
    for name, *setting in settings:
        cells = [
            [coverage(*setting, i, *case) for i in ("maritz-jarrett", "woodruff")]
            for case in CASES
        ]
        yield name, *(f"{100 * first:.0f} / {100 * second:.0f}" for first, second in cells)


if __name__ == "__main__":
    print_table(["Weights", *(f"n = {n}, q = {q}" for n, q in CASES)], rows())
