import collections
import os
import sys
import zlib

import pytest

from wqe._kernels.simd import dispatch

# A quick run has this many cases of each test at least, and a tenth of any more.
QUICK_CASES = int(os.environ.get("WQE_QUICK_CASES", "2"))
ALWAYS_WHOLE = {"test_exact_cases.py", "test_formats.py"}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark most repetitions of a test with many cases as long. The choice never varies."""
    tests = collections.defaultdict(list)
    for item in items:
        if item.path.name not in ALWAYS_WHOLE:
            tests[item.nodeid.partition("[")[0]].append(item)
    for cases in tests.values():
        cases.sort(key=lambda item: zlib.crc32(item.name.encode()))
        for item in cases[max(QUICK_CASES, len(cases) // 10) :]:
            item.add_marker(pytest.mark.long)


@pytest.fixture(params=dispatch.instruction_sets())
def instruction_set(request):
    """Run the test with each set of vector loops that this processor has."""
    dispatch.use_instruction_set(request.param)
    yield
    dispatch.use_instruction_set(dispatch.instruction_sets()[-1])


@pytest.fixture
def each_instruction_set():
    """Loop over the sets within one test, whose expected values are slow to compute."""
    yield map(dispatch.use_instruction_set, dispatch.instruction_sets())
    dispatch.use_instruction_set(dispatch.instruction_sets()[-1])


@pytest.fixture
def eager_switches():
    """Make Python switch threads as often as it can."""
    previous = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    yield
    sys.setswitchinterval(previous)


@pytest.fixture
def long_tables(monkeypatch):
    """Make `fit_transform` take a table of 1,000 values for one too long to bring together."""
    monkeypatch.setattr("wqe._groups.long_periods.MOST_VALUES_IN_ORDER", 999)
    monkeypatch.setattr("wqe._samples.dask.blocks._USUAL_MEMORY", 0)
