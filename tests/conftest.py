import collections
import sys
import zlib

import pytest

from wqe._kernels.simd import dispatch

QUICK_CASES = 6  # of each test at least, or one in so many
ALWAYS_WHOLE = {"test_exact_cases.py", "test_stored.py"}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark most repetitions of a test with many cases as long. The choice never varies."""
    tests = collections.defaultdict(list)
    for item in items:
        if item.path.name not in ALWAYS_WHOLE:
            tests[item.nodeid.partition("[")[0]].append(item)
    for cases in tests.values():
        cases.sort(key=lambda item: zlib.crc32(item.name.encode()))
        for item in cases[max(QUICK_CASES, len(cases) // QUICK_CASES) :]:
            item.add_marker(pytest.mark.long)


@pytest.fixture(params=dispatch.instruction_sets())
def instruction_set(request):
    """Run the test with each set of vector loops that this processor has."""
    dispatch.use_instruction_set(request.param)
    yield
    dispatch.use_instruction_set(dispatch.instruction_sets()[-1])


@pytest.fixture
def eager_switches():
    """Make Python switch threads as often as it can."""
    previous = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    yield
    sys.setswitchinterval(previous)
