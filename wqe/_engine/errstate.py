"""Keeps the caller's ``np.seterr`` from changing what a call does."""

from typing import Any

import numpy as np


def default_errstate() -> Any:
    """NumPy's own defaults. Weights underflow as a matter of course."""
    return np.errstate(divide="warn", over="warn", invalid="warn", under="ignore")
