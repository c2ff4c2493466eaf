"""Frames by the names of their columns."""

from collections.abc import Hashable, Sequence
from typing import Any

import narwhals.stable.v2 as nw

from wqe._inputs.arrays import Indices
from wqe._inputs.libraries import as_named, column_names, is_frame, library_of, refuse_lazy


class Frame:
    """A frame whose columns are taken by name, and that makes results of its own kind."""

    def __init__(self, frame: Any) -> None:
        refuse_lazy(frame, "frame")
        frame = frame.to_native() if library_of(frame) == "narwhals" else frame
        if not is_frame(frame):
            raise TypeError(
                f"frame must be a pandas, Polars or pyarrow table, not a "
                f"{type(frame).__name__}; for arrays, use wqe.grouped"
            )
        self.native, self.names = as_named(frame), column_names(frame)

    def column(self, label: Any, argument: str) -> Any:
        if not isinstance(label, Hashable) or library_of(label) in ("polars", "pyarrow"):
            raise TypeError(
                f"{argument} must name columns, not be a {type(label).__name__}; the columns "
                f"are {self.names}"
            )
        count = self.names.count(label)
        if count != 1:
            fault = "is the name of several columns" if count else "is not a column"
            raise ValueError(
                f"{argument} names {label!r}, which {fault}; the columns are {self.names}"
            )
        return self.native[label]

    def with_rows(self, keys: Sequence[Any], rows: Indices, results: dict[str, Any]) -> Any:
        """A new frame of these rows of the key columns, and then of the results.

        A result of NaN is missing, in the way of the frame's library.
        """
        library = library_of(self.native)
        if library == "polars":
            from wqe._inputs.containers.polars import polars_frame

            return polars_frame([self.native[key] for key in keys], rows, results)
        if library == "pyarrow":
            from wqe._inputs.containers.arrow import arrow_table

            return arrow_table({key: self.native[key] for key in keys}, rows, results)
        # Narwhals would refuse a name that repeats, even among columns that play no part.
        own = nw.from_native(self.native[list(keys)])
        frame = nw.from_dict(results, backend=nw.get_native_namespace(own))
        if keys:
            chosen = nw.maybe_reset_index(own[rows] if len(rows) else own.head(0))
            frame = nw.concat([chosen, frame], how="horizontal")
        return frame.to_native()
