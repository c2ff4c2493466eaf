"""How the caller gave a sample. Errors point into that, and results take its shape."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from wqe._core.options import NanPolicy
from wqe._input.arrays import Floats, Numbers
from wqe._input.durations import as_durations
from wqe._input.keys import Groups
from wqe._input.messages import describe_position, first_position, warn
from wqe._input.pairing import Pairing
from wqe._input.tables import Table
from wqe._input.weights import Fault, find_bad_weight, refuse_weights

Position: TypeAlias = tuple[int, ...]


def warn_if_empty(is_empty: Any = True) -> None:
    if is_empty:
        warn(
            "a slice or group has no usable value (it is empty, all missing or of zero "
            "weight), so its result is NaN",
            RuntimeWarning,
        )


class Faults(NamedTuple):
    """This is what is wrong with some successive rows. Positions count from the first."""

    n_rows: int = 0
    bad_weight: Fault | None = None
    missing_value: Position | None = None  # under nan_policy="raise"
    have_weight: bool = False  # whether any row has a weight other than zero

    def then(self, later: "Faults") -> "Faults":
        """Return the faults of these rows and of those that follow them."""

        def moved(position: Position) -> Position:
            return (self.n_rows + position[0], *position[1:])

        bad, missing = later.bad_weight, later.missing_value
        return Faults(
            self.n_rows + later.n_rows,
            self.bad_weight or (bad and (bad[0], moved(bad[1]))),
            self.missing_value or (missing and moved(missing)),
            self.have_weight or later.have_weight,
        )


class Origin(NamedTuple):
    nan_policy: NanPolicy = "omit"
    may_be_counts: bool = False  # whether the caller gave weights and no `ess`
    allow_all_zero: bool = False
    array: Any = 0.0  # the values in their own shape
    shape: tuple[int, ...] = ()
    are_durations: bool = False
    pairing: Pairing = Pairing(None)  # the labels that any further argument must agree with
    weights: Numbers | None = None  # with the axes of the array
    axes: tuple[int, ...] = (0,)  # that run along a lane, from the slowest
    table: Table | None = None  # of a fit
    by: Sequence[Any] = ()  # a chunk's columns of keys, which are grouped only in a census
    columns: Sequence[Any] = ()  # the origin of each of a frame's columns, if it has its own

    def each_column(self) -> Sequence["Origin"]:
        return self.columns or [self]

    def find_faults(self, groups: Groups | None) -> Faults:
        x, w, missing, n_rows = self.array, self.weights, None, (self.shape or (1,))[0]
        if self.nan_policy == "raise":
            are_missing = np.isnan(x) if w is None else np.isnan(x) & (w != 0)
            if groups is not None:
                are_missing = (are_missing.T & (groups.codes >= 0)).T
            missing = first_position(are_missing) if are_missing.any() else None
        if w is None or not w.size:
            return Faults(n_rows, None, missing, have_weight=n_rows > 0)
        return Faults(n_rows, find_bad_weight(x, w), missing, bool(w.flat[0] or w.any()))

    def refuse(self, faults: Faults, *, are_complete: bool = True) -> None:
        """Raise for any fault. Only complete rows can be said to have no weight at all."""
        may_be_zero = self.allow_all_zero or not (are_complete and faults.n_rows)
        name = "weights" if self.table is None else "sample_weight"
        refuse_weights(name, faults.bad_weight, not (faults.have_weight or may_be_zero))
        if faults.missing_value is not None:
            raise ValueError(
                f"{self.pairing.name} has a missing value (NaN) at "
                f"{describe_position(faults.missing_value)}, and nan_policy='raise'; use "
                "'omit' to leave such values out"
            )

    def refuse_infinite(self, lanes: Any) -> None:
        """Raise if a fit has marked any column as having a statistic that is not finite."""
        if self.table is not None and lanes.any():
            layout, first = self.table.layout, int(np.argmax(lanes))
            where = "y"
            if self.table.target is None:
                where = f"column {layout.values[first] if layout else first} of X"
            raise ValueError(
                f"{where} holds infinity or values so large that its statistics are not "
                "finite; replace them with NaN, or clip them"
            )

    def by_slice(self, results: Floats, leading: Position, keepdims: bool = False) -> Any:
        """Return results[..., lane] with the `leading` axes, and then those that x keeps."""
        sizes = enumerate(self.shape)
        kept = [1 if k in self.axes else n for k, n in sizes if keepdims or k not in self.axes]
        results = as_durations(results) if self.are_durations else results
        return results.reshape((*leading, *kept))[()]

    def by_value(self, results: Floats) -> Floats:
        """Return results[..., lane, row] with the axes of x in place of the last two."""
        order = [k for k in range(len(self.shape)) if k not in self.axes] + list(self.axes)
        n = results.ndim - 2
        array = results.reshape((*results.shape[:n], *(self.shape[k] for k in order)))
        return array.transpose(*range(n), *(n + order.index(k) for k in range(len(order))))


NO_ORIGIN = Origin()  # of rows that no caller gave
