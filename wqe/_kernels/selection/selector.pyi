from collections.abc import Callable
from enum import IntEnum

from wqe._kernels.formula.plan import Plan

SIEVE_THRESHOLD: int

class Flag(IntEnum):
    MISSING = 1
    INVALID = 2
    EMPTY = 4
    FRACTIONS = 8
    COUNTS = 16

def looks_normalised(count: float, total: float) -> bool: ...

class Selector:
    def __init__(
        self,
        plan: Plan,
        run: Callable[[Callable[[int], object], int], object] | None = None,
        n_threads: int = 1,
    ) -> None: ...
