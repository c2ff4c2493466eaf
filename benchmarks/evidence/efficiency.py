"""The error of each method on small weighted samples, relative to the default's."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

import wqe
from benchmarks.report import print_table

TRIALS = 100_000
OPTIONS = {
    '`"hd"`': {"method": "hd"},
    '`"thd"`': {"method": "thd"},
    '`"thd"`, width 0.1': {"method": "thd", "width": 0.1},
    '`"thd"`, width 0.6': {"method": "thd", "width": 0.6},
    "`type=8`": {"type": 8},
    "`ess=0`": {"ess": 0},
    "`ess=1`": {"ess": 1},
    "`ess=inf`": {"ess": np.inf},
}


def rows():
    rng = np.random.default_rng(0)
    for n in 15, 50:
        w = rng.lognormal(size=(TRIALS, n))
        clean = rng.normal(size=w.shape)
        wild = clean * np.where(rng.random(w.shape) < 0.05, 100, 1)
        for q in 0.5, 0.9:
            truth = brentq(lambda x, q=q: 0.95 * ndtr(x) + 0.05 * ndtr(x / 100) - q, -9, 9)
            for name, x, true in ("Normal", clean, ndtri(q)), ("Contaminated", wild, truth):
                default, *errors = (
                    np.abs(wqe.quantile(x, q, w, axis=1, **options) - true).mean()
                    for options in [{}, *OPTIONS.values()]
                )
                yield name, n, q, *(f"{error / default:.2f}" for error in errors)


if __name__ == "__main__":
    print_table(["Data", "Rows", "q", *OPTIONS], rows(), "efficiency", 3)
