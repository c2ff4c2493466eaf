"""Reads sparse matrices. Their implicit zeros are never written out."""

from typing import Any

from wqe._input.arrays import Numbers
from wqe._input.libraries import library_of


def is_sparse_frame(X: Any) -> bool:
    """Return whether X is a pandas frame whose columns all leave their zeros out."""
    is_pandas = library_of(X) == "pandas" and X.ndim == 2
    return is_pandas and {getattr(dtype, "fill_value", None) for dtype in X.dtypes} == {0}


def as_canonical_csc(X: Any) -> Any:
    """Return X with sorted indices and no duplicates. X itself is never changed."""
    columns = X.tocsc()
    if not columns.has_canonical_format:
        columns = columns.copy() if columns is X else columns
        columns.sum_duplicates()
    if len(columns.data) != columns.nnz:
        columns = columns.copy()
        columns.prune()
    if columns.nnz and not 0 <= columns.indices.min() <= columns.indices.max() < X.shape[0]:
        raise ValueError("X is a sparse matrix with a row index beyond its shape")
    return columns


def with_stored(X: Any, stored: Numbers) -> Any:
    """Return a CSC or CSR matrix with other values in the places of its own."""
    return X if stored is X.data else type(X)((stored, X.indices, X.indptr), X.shape)
