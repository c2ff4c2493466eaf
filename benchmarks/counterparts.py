"""Runs scikit-learn's own tests of the four counterparts, with wqe's classes in their place.

Arguments go on to pytest: try --tb=line.
"""

import collections
import inspect
import os
import sys

import pytest
import sklearn.impute
import sklearn.preprocessing

from wqe import preprocessing

COUNTERPARTS = {
    "RobustScaler": preprocessing.WeightedRobustScaler,
    "QuantileTransformer": preprocessing.WeightedQuantileTransformer,
    "SimpleImputer": preprocessing.WeightedQuantileImputer,
    "KBinsDiscretizer": preprocessing.WeightedQuantileDiscretizer,
}
MODULES = [
    "sklearn.preprocessing.tests.test_data",
    "sklearn.preprocessing.tests.test_discretization",
    "sklearn.impute.tests.test_impute",
]


OTHER_STRATEGIES = ("mean", "most_frequent", "constant", "uniform", "kmeans")


def subject_of(item):
    """The counterpart that a test is about, unless it is given another class or strategy."""
    given = list(item.callspec.params.values()) if hasattr(item, "callspec") else []
    if any(isinstance(value, str) and value in OTHER_STRATEGIES for value in given):
        return None
    kinds = [v if isinstance(v, type) else type(v) for v in given if hasattr(v, "fit")]
    source = inspect.getsource(item.function)
    for name, ours in COUNTERPARTS.items():
        if ours in kinds if kinds else f"{name}(" in source:
            return name
    return None


class Tally:
    def __init__(self):
        self.subjects, self.counts = {}, collections.defaultdict(collections.Counter)

    def pytest_collection_modifyitems(self, items):
        self.subjects = {item.nodeid: subject_of(item) for item in items}
        items[:] = [item for item in items if self.subjects[item.nodeid]]

    def pytest_runtest_logreport(self, report):
        if report.when == "call":
            self.counts[self.subjects[report.nodeid]][report.outcome] += 1


if __name__ == "__main__":
    for name, ours in COUNTERPARTS.items():
        setattr(
            sklearn.impute if name == "SimpleImputer" else sklearn.preprocessing, name, ours
        )
    tally, options = Tally(), ["-q", "--tb=no", "-c", os.devnull, "-p", "no:cacheprovider"]
    pytest.main([*options, "--pyargs", *MODULES, *sys.argv[1:]], [tally])
    for name, counts in tally.counts.items():
        print(f"{name}: {counts['passed']} of {counts.total()}")
