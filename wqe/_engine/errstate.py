"""Keeps the caller's ``np.seterr`` from changing what a call does."""

import numpy as np


def default_errstate() -> np.errstate:
    """NumPy's own defaults, but for invalid operations: any at all on a signalling NaN is one,
    and R's missing value is such a NaN. Weights underflow as a matter of course.
    """
    return np.errstate(divide="warn", over="warn", invalid="ignore", under="ignore")


with_default_errstate = default_errstate()  # as a decorator, it enters afresh in each call
