from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import NDArray

from wqe._kernels.formula.plan import Plan
from wqe._kernels.smoothing.series import Series

COUNTS: tuple[str, ...]
REALS: tuple[str, ...]

def pack(plan: Plan, all_series: list[Series]) -> dict[str, NDArray[Any]]: ...
def unpack(
    plan: Plan, half_lives: Sequence[float], packed: Mapping[str, NDArray[Any]]
) -> list[Series]: ...
