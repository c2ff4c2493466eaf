from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wqe._kernels.formula.plan import Plan

def count_chunk(
    plan: Plan, x: NDArray[Any], weights: NDArray[Any] | None, size: int
) -> tuple[int, dict[str, float], NDArray[np.float64]]: ...
def merge_moments(
    plan: Plan, first: dict[str, float], second: dict[str, float]
) -> dict[str, float]: ...

class Reader:
    def __init__(
        self, x: NDArray[Any], weights: NDArray[Any] | None, unit: float, centre: float | None
    ) -> None: ...
    def histogram(self, edges: NDArray[np.float64]) -> NDArray[np.float64]: ...
    def between(self, first: float, last: float) -> tuple[float, ...]: ...
    def collect(self, edges: NDArray[np.float64]) -> NDArray[np.float64]: ...

def join_between(
    plan: Plan, k: int, first: float, last: float, parts: NDArray[np.float64]
) -> float: ...

class Cdfs:
    size: float
    def __init__(
        self,
        plan: Plan,
        levels: Sequence[float] | NDArray[np.float64],
        moments: dict[str, float],
        total: float,
        least: float,
        greatest: float,
        depth: float | None,
    ) -> None: ...
    def extents(self) -> NDArray[np.float64]: ...
    def partial(
        self, x: NDArray[np.float64], w: NDArray[np.float64], start: int, stop: int
    ) -> NDArray[np.float64]: ...
    def finish(
        self, parts: NDArray[np.float64]
    ) -> tuple[NDArray[np.float64], float | None]: ...
