"""Many intervals in one call, for the tests and for the tables of the manual."""

import numpy as np
import pandas as pd

import wqe
from tests.promises.awkward import KINDS, draw_clustered, told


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
    with told():  # of clusters that happen to agree
        found = wqe.summarize(frame, "x", by="domain", clusters="cluster", confidence=0.95)
    return share_covered(found["x_q0.5_low"], found["x_q0.5_high"], KINDS[kind](0.5))


def predicted(y, forecast, **arguments):
    """The limits for each row of a table of series."""
    by = np.repeat(np.arange(len(y)), y.shape[1])
    limits = wqe.prediction_interval(y.ravel(), forecast.ravel(), by=by, **arguments)
    return np.reshape(limits, (2, *y.shape))
