import numpy as np
from numpy.typing import NDArray

class Plan:
    n_quantiles: int
    n_deviations: int
    n_slots: int
    n_statistics: int
    median_slot: int
    with_errors: bool
    def __init__(
        self,
        method: object,
        type: int,
        width: float | None,
        ess: str | float,
        quantiles: tuple[float, ...] | NDArray[np.float64],
        deviations: tuple[float, ...],
        formulas: tuple[int | tuple[tuple[int, ...], tuple[float, ...], bool, float], ...]
        | NDArray[np.intp],
        with_errors: bool,
    ) -> None: ...
    def blurs_counts(self, count: float, total: float, size: float) -> bool: ...
    def statistics(self, estimates: NDArray[np.float64]) -> list[float]: ...
