import numpy as np
from numpy.typing import NDArray

class Plan:
    n_quantiles: int
    n_deviations: int
    n_means: int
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
        means: tuple[tuple[float, float], ...],
    ) -> None: ...
    def ends_of_means(self) -> tuple[tuple[float, ...], list[tuple[int, int]]]: ...
    def blurs_counts(self, count: float, total: float, size: float) -> bool: ...
    def statistics(self, estimates: NDArray[np.float64]) -> list[float]: ...
