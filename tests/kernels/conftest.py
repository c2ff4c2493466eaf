import warnings

import pytest


@pytest.fixture(autouse=True)
def _with_tails_that_no_row_fills():
    warnings.filterwarnings("ignore", "half_life is too short")
