"""Statistics of each column of a sparse matrix."""

import itertools
from typing import Any

import numpy as np

from wqe._engine.findings import Findings
from wqe._engine.reduction.own_cdf import own_statistics
from wqe._engine.requests import Request
from wqe._engine.threads import Threads, split
from wqe._inputs.arrays import Floats, Numbers
from wqe._kernels.selection.sparse import RowWeights, reduce_sparse


def reduce_sparse_columns(
    request: Request, X: Any, weights: Numbers | None, with_zeros: bool, threads: Threads
) -> tuple[Floats, Findings]:
    """X is a canonical CSC matrix, and `weights` are valid, as a column."""
    n_rows, n_columns = X.shape
    out, findings = np.empty((len(request.formulas), n_columns)), np.empty(n_columns, np.uint8)
    x = np.ascontiguousarray(X.data, np.float64)
    places, bounds = (np.ascontiguousarray(a, np.intp) for a in (X.indices, X.indptr))
    w = None if weights is None else weights.T
    if callable(request.options.method):  # it sees the cuts of every row
        for k, (start, stop) in enumerate(itertools.pairwise(bounds)):
            stored = places[start:stop]
            column = np.zeros((1, n_rows))
            column[0, stored] = x[start:stop]
            rows = slice(None) if with_zeros else stored
            out[:, k], findings[k] = own_statistics(
                request, column[:, rows], None if w is None else w[:, rows]
            )
        return out, findings
    plan, parts = request.plan(), split(n_columns, threads.count)
    shared = RowWeights(plan, n_rows, w)
    threads.run(
        lambda k: reduce_sparse(
            plan, shared, x, places, bounds, with_zeros, *parts[k], out, findings
        ),
        len(parts),
    )
    return out, findings
