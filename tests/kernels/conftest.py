import pytest


@pytest.fixture(autouse=True)
def _on_every_instruction_set(instruction_set):
    pass
