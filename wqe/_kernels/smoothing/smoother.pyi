from typing import Any

import numpy as np
from numpy.typing import NDArray

from wqe._kernels.formula.plan import Plan

class Smoother:
    def __init__(
        self, plan: Plan, half_life: float, include_current: bool, min_periods: float
    ) -> None: ...
    def update(self, x: float, weight: float, step: float) -> list[float]: ...
    def take_rows(
        self,
        x: NDArray[np.float64],
        weights: NDArray[np.float64],
        steps: NDArray[np.float64],
        bounds: NDArray[np.intp],
        out: NDArray[np.float64],
    ) -> None: ...
    def export(self) -> dict[str, Any]: ...
    def restore(self, state: dict[str, Any] | None) -> None: ...
