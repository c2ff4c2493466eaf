"""Sparse matrices in the one form that kernels read."""

from typing import Any

from wqe._inputs.libraries import library_of


def as_canonical_csc(X: Any) -> Any:
    """X with sorted indices and no duplicates. X itself is never changed."""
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


def is_sparse_frame(X: Any) -> bool:
    """Whether this is a pandas frame whose columns are all sparse, with implicit zeros."""
    if library_of(X) != "pandas" or X.ndim != 2 or not X.shape[1]:
        return False
    return all(getattr(dtype, "fill_value", None) in {0} for dtype in X.dtypes)
