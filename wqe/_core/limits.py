"""The sizes past which a call is refused at once. docs/methods.md lists them for users."""

from typing import Any

MOST_LEVELS = 1_000_000  # of one column, each of which takes a kilobyte in a plan
MOST_STATISTICS = 10_000  # that are listed one by one
MOST_FOLDS = 100_000
# A Beta method visits most rows for each estimate, if a few of them hold nearly all the weight.
MOST_UNEVEN_ROWS, MOST_ROWS_PER_EFFECTIVE = 50_000, 1000
MOST_DEPTHS = 100  # of nested keys
_MOST_RESULTS, _PER_VALUE = (
    200_000_000,
    20,
)  # in all, unless the data hold a like number of values


def check_room(name: str, n_levels: int, n_results: float, sample: Any) -> None:
    """Refuse so many quantiles of one column, or so many of all columns and groups."""
    if n_levels > MOST_LEVELS + 1:
        raise ValueError(
            f"{name} asks for {n_levels:,} quantiles of a column, and the limit is "
            f"{MOST_LEVELS:,}; lower {name}"
        )
    if n_results > max(_MOST_RESULTS, _PER_VALUE * sample.shape[0] * sample.n_rows):
        raise ValueError(
            f"{name} asks for {n_results:,.0f} quantiles over all columns and groups, and the "
            f"limit is {_MOST_RESULTS:,}; ask for fewer, or take fewer columns or groups"
        )
