import sys

import pytest

from wqe._kernels.simd import dispatch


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
