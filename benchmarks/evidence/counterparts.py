"""Runs scikit-learn's own tests of the four counterparts, with wqe's classes in their place.

A test that fails runs again with any wording accepted, to tell wording from behaviour.
Arguments go on to pytest: try --tb=line.
"""

import collections
import inspect
import os
import sys

import pytest
import sklearn.impute
import sklearn.preprocessing

from benchmarks.report import print_table
from wqe import preprocessing

COUNTERPARTS = {
    "RobustScaler": preprocessing.WeightedRobustScaler,
    "QuantileTransformer": preprocessing.WeightedQuantileTransformer,
    "SimpleImputer": preprocessing.WeightedQuantileImputer,
    "KBinsDiscretizer": preprocessing.WeightedQuantileDiscretizer,
}
FUNCTIONS = {"robust_scale": "RobustScaler", "quantile_transform": "QuantileTransformer"}
MODULES = [
    "sklearn.preprocessing.tests.test_common",
    "sklearn.preprocessing.tests.test_data",
    "sklearn.preprocessing.tests.test_discretization",
    "sklearn.impute.tests.test_common",
    "sklearn.impute.tests.test_impute",
]
OTHER_STRATEGIES = ("mean", "most_frequent", "constant", "uniform", "kmeans")
OUTCOMES = PASS, WORDING, STRATEGY, OTHER = "Pass", "Other wording", "Refused strategy", "Other"
OPTIONS = ["-q", "--tb=no", "--no-summary", "-c", os.devnull, "-p", "no:cacheprovider"]


def replace_counterparts():
    homes = (
        sklearn.impute,
        sklearn.preprocessing,
        inspect.getmodule(sklearn.preprocessing.robust_scale),  # where FUNCTIONS find them
    )
    for name, ours in COUNTERPARTS.items():
        for module in homes:
            if hasattr(module, name):
                setattr(module, name, ours)


def names_used(function):
    """The names in a test, and in the helpers that it calls from its own module."""
    names = set(inspect.unwrap(function).__code__.co_names)
    for helper in [vars(inspect.getmodule(function)).get(name) for name in names]:
        if inspect.isfunction(helper) and helper.__module__ == function.__module__:
            names.update(helper.__code__.co_names)
    return {FUNCTIONS.get(name, name) for name in names}


def subject_of(item):
    """The counterpart that a test is about, unless it is given another class or strategy."""
    given = list(item.callspec.params.values()) if hasattr(item, "callspec") else []
    if any(isinstance(value, str) and value in OTHER_STRATEGIES for value in given):
        return None
    kinds = [v if isinstance(v, type) else type(v) for v in given if hasattr(v, "fit")]
    used = names_used(item.function)
    for name, ours in COUNTERPARTS.items():
        if ours in kinds if kinds else name in used:
            return name
    return None


def key_of(item):
    return subject_of(item), item.module.__name__, item.name


class Run:
    """A plugin that runs the tests whose keys are wanted, and notes their errors."""

    def __init__(self, wanted):
        self.wanted, self.errors = wanted, {}
        status = pytest.main([*OPTIONS, "--pyargs", *MODULES, *sys.argv[1:]], [self])
        if status in (pytest.ExitCode.INTERRUPTED, pytest.ExitCode.USAGE_ERROR):
            sys.exit(status)

    def pytest_collection_modifyitems(self, items):
        items[:] = [item for item in items if self.wanted(key_of(item))]

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_makereport(self, item, call):
        report = yield
        if report.failed or (report.passed and report.when == "call"):
            self.errors[key_of(item)] = call.excinfo and call.excinfo.exconly()
        return report


def accept_any_wording():
    def without_match(check):
        return lambda *args, match=None, **kwargs: check(*args, **kwargs)

    pytest.raises, pytest.warns = without_match(pytest.raises), without_match(pytest.warns)


def outcome(error, error_in_any_wording):
    if error is None:
        return PASS
    if "strategy must be" in error:
        return STRATEGY
    return OTHER if error_in_any_wording else WORDING


if __name__ == "__main__":
    replace_counterparts()
    errors = Run(lambda key: key[0]).errors
    accept_any_wording()
    lenient = Run(errors.get).errors
    counts, others = collections.defaultdict(collections.Counter), collections.Counter()
    for key, error in errors.items():
        found = outcome(error, lenient.get(key))
        counts[key[0]][found] += 1
        counts["All"][found] += 1
        if found == OTHER:
            others[key[2].partition("[")[0]] += 1
    rows = {name: [counts[name][kind] for kind in OUTCOMES] for name in (*COUNTERPARTS, "All")}
    print_table(
        ["Counterpart", "Tests", *OUTCOMES],
        ([name, sum(row), *row] for name, row in rows.items()),
    )
    print("\nOther:", *(f"{name} ({count})" for name, count in others.items()), sep="\n  ")
