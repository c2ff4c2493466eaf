"""The share of the weight below each value, plus half the share tied with it."""

import numpy as np

from wqe._inputs.arrays import Floats, Indices


def ranks_of_codes(codes: Indices, weights: Floats) -> Floats:
    """The rank of each row, given the place of its value among the distinct ones."""
    shares = np.bincount(codes, weights / weights.sum())
    return (np.cumsum(shares) - shares / 2)[codes]
