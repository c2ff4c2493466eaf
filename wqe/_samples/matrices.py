"""The new rows that a transformer maps, as a dense matrix or a sparse one.

A step works on the *stored* values, so it leaves any implicit zeros as they are.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np
import scipy.sparse

from wqe._core.threads import Threads
from wqe._input.arrays import Floats, Mask, Numbers
from wqe._input.sparse import with_stored
from wqe._kernels.groups.knots import interpolate, interpolate_stored

# This takes a kernel with the arguments of `interpolate`, its x, and its output.
Interpolation: TypeAlias = Callable[[Callable[..., None], Numbers, Numbers], None]


@dataclass
class Matrix:
    array: Any  # [row, column]

    @staticmethod
    def of(array: Any) -> "Matrix":
        return Matrix(array) if isinstance(array, np.ndarray) else SparseMatrix(array)

    @property
    def stored(self) -> Numbers:
        return self.array

    def writable(self, copy: bool) -> Self:
        """Return the matrix, or a copy if that is asked for or it is read-only."""
        is_copied = copy or not self.stored.flags.writeable
        return type(self)(self._copy()) if is_copied else self

    def _copy(self) -> Any:
        return self.array.copy("K")

    def by_value(self, per_column: Floats) -> Floats:
        """Return what broadcasts to the stored values."""
        return per_column

    def apply(self, function: np.ufunc, per_column: Floats | None) -> None:
        """Combine each stored value with its column's number, in place. None changes none."""
        if per_column is not None:
            function(self.stored, self.by_value(per_column), out=self.stored)

    def columns(self) -> Iterable[Numbers]:
        """Return a view of the stored values of each column."""
        return self.array.T

    def marked(self, chosen: Mask) -> Any:
        """Return a matrix of this kind that is True at the chosen stored values."""
        return chosen

    def stack(self, parts: list[Any]) -> Any:
        """Return matrices of this kind side by side."""
        return np.hstack(parts)

    def interpolated(self, write: Interpolation, copy: bool, threads: Threads) -> Any:
        X = self.array
        out = np.empty_like(X) if copy or not X.flags.writeable else X
        threads.over(lambda a, b: write(interpolate, X[a:b], out[a:b]), len(X))
        return out


class SparseMatrix(Matrix):
    """The array is a canonical CSC matrix. For `apply`, any CSC or CSR matrix will do."""

    @property
    def stored(self) -> Numbers:
        return self.array.data[: self.array.nnz]

    def _copy(self) -> Any:
        return self.array.copy()

    def by_value(self, per_column: Floats) -> Floats:
        X = self.array
        if X.format == "csr":
            return per_column.take(X.indices[: X.nnz], mode="clip")
        return per_column.repeat(np.diff(X.indptr))

    def columns(self) -> Iterable[Numbers]:
        return np.split(self.stored, self.array.indptr[1:-1])

    def marked(self, chosen: Mask) -> Any:
        marks = with_stored(self.array, chosen).copy()
        marks.eliminate_zeros()
        return marks

    def stack(self, parts: list[Any]) -> Any:
        return scipy.sparse.hstack(parts)

    def interpolated(self, write: Interpolation, copy: bool, threads: Threads) -> Any:
        X = self.writable(copy).array
        bounds, values = X.indptr.astype(np.intp), X.data[:, None]
        write(lambda x, *others: interpolate_stored(x, bounds, *others), values, values)
        return X
