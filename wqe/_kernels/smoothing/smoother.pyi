import numpy as np
from numpy.typing import NDArray

from wqe._kernels.formula.plan import Plan
from wqe._kernels.smoothing.series import Series

class Smoother:
    def __init__(
        self, plan: Plan, half_life: float, include_current: bool, min_periods: float
    ) -> None: ...
    def take_rows(
        self,
        x: NDArray[np.float64],
        weights: NDArray[np.float64],
        steps: NDArray[np.float64],
        bounds: NDArray[np.intp],
        out: NDArray[np.float64],
        all_series: list[Series] | None,
    ) -> None: ...
    def take_lagged(
        self,
        x: NDArray[np.float64],
        weights: NDArray[np.float64],
        steps: NDArray[np.float64],
        starts: NDArray[np.intp],
        due: NDArray[np.intp],
        ahead: NDArray[np.float64],
        bounds: NDArray[np.intp],
        out: NDArray[np.float64],
        all_series: list[Series] | None,
    ) -> None: ...
    def last(self, series: Series) -> list[float]: ...
    def update(self, series: Series, x: float, weight: float, step: float) -> list[float]: ...
    def extend(
        self,
        series: Series,
        x: NDArray[np.float64],
        weights: NDArray[np.float64],
        steps: NDArray[np.float64],
    ) -> None: ...
    def merge(self, series: Series, other: Series, lead: float) -> None: ...
