"""How often the 95% confidence interval holds the true quantile of normal values."""

import numpy as np
from scipy.special import ndtri

import wqe
from benchmarks.report import print_table

TRIALS = 20_000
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


def coverage(weighting, shift, n, q):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(TRIALS, n))
    low, high = wqe.confidence_interval(x, q, weighting(rng, x), axis=1, n_jobs=-1)
    return np.mean((low <= ndtri(q) + shift) & (ndtri(q) + shift <= high))


if __name__ == "__main__":
    print_table(
        ["Weights", *(f"n = {n}, q = {q}" for n, q in CASES)],
        (
            (name, *(f"{coverage(*weighting, *case):.1%}" for case in CASES))
            for name, weighting in WEIGHTINGS.items()
        ),
    )
