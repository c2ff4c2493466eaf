from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

class LiveErrors:
    def __init__(self, half_life: float, scale_half_lives: Sequence[float]) -> None: ...
    def take_into(
        self,
        update: Callable[..., object],
        series: object,
        outcome: float,
        forecast: float,
        weight: float,
        step: float,
        scale_step: float,
        ratio_step: float,
    ) -> None: ...
    def take_all(
        self,
        outcomes: NDArray[np.float64],
        forecasts: NDArray[np.float64],
        weights: NDArray[np.float64],
        steps: NDArray[np.float64],
        scale_steps: NDArray[np.float64],
        ratio_steps: NDArray[np.float64],
    ) -> NDArray[np.float64]: ...
    def size(self) -> float: ...
    def limits(self, forecast: float, low: float, high: float) -> tuple[float, float]: ...
    def store(self) -> dict[str, NDArray[np.float64]]: ...
    def restore(self, state: dict[str, NDArray[np.float64]]) -> None: ...
