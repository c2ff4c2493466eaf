import pytest

from wqe._kernels import vector


@pytest.fixture(params=vector.instruction_sets())
def instruction_set(request):
    """Run the test with each set of vector loops that this processor has."""
    vector.use_instruction_set(request.param)
    yield
    vector.use_instruction_set(vector.instruction_sets()[-1])
