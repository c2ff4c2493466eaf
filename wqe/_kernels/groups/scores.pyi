import numpy as np
from numpy.typing import NDArray

N_BUCKETS: int

def weigh_buckets(
    x: NDArray[np.float64],
    w: NDArray[np.float64],
    codes: NDArray[np.intp],
    parents: NDArray[np.intp] | None,
    knots: NDArray[np.float64],
    n_groups: int,
) -> tuple[NDArray[np.float64], NDArray[np.uint8] | None]: ...
def score_buckets(
    weights: NDArray[np.float64],
    families: NDArray[np.intp],
    edges: NDArray[np.float64],
    steps: NDArray[np.float64],
) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
def sum_rank_scores(
    weights: NDArray[np.float64],
    buckets: NDArray[np.uint8] | None,
    w: NDArray[np.float64],
    codes: NDArray[np.intp],
    parents: NDArray[np.intp],
    scores: NDArray[np.float64],
) -> NDArray[np.float64]: ...
def find_residuals(
    rows: NDArray[np.float64],
    bounds: NDArray[np.intp],
    centres: NDArray[np.float64],
    leverages: NDArray[np.float64],
    unit: float,
) -> NDArray[np.float64]: ...
def sum_size_scores(
    residuals: NDArray[np.float64],
    w: NDArray[np.float64],
    bounds: NDArray[np.intp],
    typical: NDArray[np.float64],
) -> NDArray[np.float64]: ...
def weigh_left_out(
    rows: NDArray[np.float64],
    bounds: NDArray[np.intp],
    parents: NDArray[np.intp],
    knots: NDArray[np.float64],
    out: NDArray[np.float64],
    lines: NDArray[np.intp],
) -> None: ...
def sum_clipped_scores(
    rows: NDArray[np.float64],
    bounds: NDArray[np.intp],
    lows: NDArray[np.float64],
    highs: NDArray[np.float64],
    unit: float,
) -> NDArray[np.float64]: ...
