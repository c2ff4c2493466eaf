"""Checks a transformer's X as scikit-learn does, and reads the rows that it learns from."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self, cast

import numpy as np
import scipy.sparse
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.validation import check_array, validate_data

from wqe._core.statistics import Definition
from wqe._groups.grouping import check_smooth
from wqe._groups.learning import Keyed
from wqe._groups.shrinkage import usual_passes
from wqe._input.arguments import check_flag, is_integer
from wqe._input.arrays import Indices
from wqe._input.columns import Column, Plain, Struct
from wqe._input.keys import Keys, is_list_of_columns, key_columns
from wqe._input.libraries import (
    FRAME_LIBRARIES,
    as_native,
    column_names,
    is_dask,
    is_frame,
    library_of,
)
from wqe._input.pairing import Pairing
from wqe._input.reader import read
from wqe._input.tables import Layout, Table, find_layout, is_selectable
from wqe._samples.decay import decays, with_decay
from wqe._samples.reader import read_sample
from wqe._samples.sample import Sample
from wqe._smoothing.doubts import warn_if_fit_forgets_tail
from wqe.preprocessing._columns import (
    fitted_roles,
    lacks_times,
    outputs_of,
    passes_through,
    value_positions,
)

_WIDE = 10  # columns
FLOATS = (np.float64, np.float32)


@dataclass
class _Interchange:
    """This has as much of the interchange protocol as scikit-learn reads for names."""

    names: list[Any]
    shape: tuple[int, ...]

    def __dataframe__(self) -> Self:
        return self

    def column_names(self) -> list[Any]:
        return self.names


@functools.cache
def _reads_interchange() -> bool:
    """Older releases of scikit-learn know frames by that protocol, which Polars has dropped."""
    probe = FunctionTransformer()
    validate_data(probe, _Interchange(["a"], (1, 1)), skip_check_array=True)
    return hasattr(probe, "feature_names_in_")


def _check_features(estimator: Any, X: Any, shape: tuple[int, ...], reset: bool) -> None:
    if not is_frame(X := as_native(X)):
        fitted = vars(estimator)
        if "feature_names_in_" not in fitted and fitted.get("n_features_in_") == shape[1]:
            return  # scikit-learn would take a fifth of one row's time to find nothing wrong
        X = np.broadcast_to(0, shape)
    elif library_of(X) != "pandas" and _reads_interchange():
        X = _Interchange(column_names(X), shape)
    validate_data(estimator, X, reset=reset, skip_check_array=True)


def _read_dense(estimator: Any, X: Any, as_values: bool, least_rows: int) -> Column:
    if scipy.sparse.issparse(X):
        check_array(X, estimator=estimator, input_name="X")  # raises, in scikit-learn's words
    table = read(X, "X", as_values=as_values)
    if isinstance(table, Plain) and table.data.dtype.kind == "c":
        raise ValueError("Complex data not supported; pass the real parts or the sizes")
    if len(shape := table.shape) < 2:
        raise ValueError(
            f"Expected 2D array, got {len(shape)}D array of shape {shape} instead. Reshape "
            "your data with np.reshape(X, (-1, 1)) if it is one feature, or np.reshape(X, "
            "(1, -1)) if it is one row"
        )
    if len(shape) > 2 or 0 in shape:  # this names only the shape
        zeros = np.broadcast_to(0.0, shape)
        check_array(zeros, ensure_min_samples=least_rows, estimator=estimator)
    return table


def _note_roles(estimator: Any, X: Any, time_column: Any, group_column: Any) -> Layout:
    features = getattr(estimator, "feature_names_in_", [])
    layout = find_layout(features, estimator.n_features_in_, time_column, group_column)
    estimator._column_roles = layout._asdict()
    names = column_names(X) if library_of(X) == "pandas" else []
    keys = group_column if isinstance(group_column, list | tuple) else [group_column]
    for argument, given in ("time_column", time_column), *(("group_column", k) for k in keys):
        if is_integer(given) and given in names and names[given] != given:
            raise ValueError(
                f"{argument}={given} could be a label, or the position of the column "
                f"{names[given]!r}; make the labels strings with X.rename(columns=str), and "
                f"then pass {given} for the position or '{given}' for the label"
            )
    return layout


def _layout_of_output(estimator: Any, X: Any) -> Layout | None:
    roles = fitted_roles(estimator)
    if not (passes_through(estimator) and roles and roles.passed()):
        return None
    outputs = outputs_of(estimator)
    names, layout = outputs.without_times() if outputs.is_untimed(X) else outputs
    given = column_names(X) if is_frame(X) else []
    is_renamed = all(isinstance(name, str) for name in given) and given not in (names, [])
    if is_renamed or np.shape(X)[1:] != (len(names),):
        raise ValueError(
            f"with passthrough=True, X must have the output's columns {names}, not "
            f"{given or f'the shape {np.shape(X)}'}"
        )
    return layout


def read_table(
    estimator: Any,
    X: Any,
    role: Literal["fit", "input", "output"] = "input",
    *,
    sparse: bool = False,
    on_dask: bool = False,
    width: int = 0,
    **reading: Any,
) -> Table:
    """Check X against the fitted features, or note its own. `reading` goes to the `Table`.

    With `sparse`, X is read as a sparse matrix whatever the estimator says. An output has
    `width` new columns, or else one for each that went in.
    """
    layout, is_checked, given = fitted_roles(estimator), role != "output", X
    has_roles, has_keys = layout is not None, bool(estimator._groups)
    if role == "fit":
        passes_through(estimator)
        roles = estimator.time_column, getattr(estimator, "group_column", None)
        layout, has_keys = None, roles[1] is not None
        has_roles = has_keys or roles[0] is not None
        for name in "_column_roles", "_groups":
            vars(estimator).pop(name, None)
    elif role == "output":
        has_roles = (layout := _layout_of_output(estimator, X)) is not None
    elif layout is not None and lacks_times(estimator, X):
        layout, is_checked = layout.without_times(), False
    least_rows = int(not estimator._takes_blocks)
    as_values = reading.get("as_values", True)
    if is_lazy := on_dask and is_dask(X):
        from wqe._samples.dask.maps import empty_table

        X, least_rows = empty_table(X), 0
    if has_keys and hasattr(estimator, "group_column") and scipy.sparse.issparse(X):
        raise TypeError(
            "sparse input is not supported with group_column; pass X.toarray(), or leave "
            "group_column out"
        )
    if sparse or estimator._is_sparse(X):
        checks = {"ensure_all_finite": False, "ensure_min_samples": least_rows}
        columns = check_array(X, ("csr", "csc"), dtype=FLOATS, estimator=estimator, **checks)
    elif has_roles and as_values and is_selectable(X) and X.shape[1] >= _WIDE and X.shape[0]:
        columns = X  # choosing the columns of values first is far faster
    else:
        columns = _read_dense(estimator, X, as_values and not has_roles, least_rows)
    if is_checked:
        _check_features(estimator, X, columns.shape, reset=role == "fit")
    elif layout is None and columns.shape[1] != (n := width or len(value_positions(estimator))):
        raise ValueError(
            f"X has {columns.shape[1]} features, but {type(estimator).__name__} is expecting "
            f"{n} features as input"
        )
    if role == "fit" and has_roles:
        layout = _note_roles(estimator, X, *roles)
    names = vars(estimator).get("feature_names_in_")
    return Table(given, given if is_lazy else columns, layout, names, **reading)


def read_fit(estimator: Any, X: Any, sample_weight: Any, **reading: Any) -> Sample:
    """Return the rows of a fit, with their weights decayed by the estimator's half-life."""
    table = read_table(estimator, X, "fit", on_dask=True, **reading)
    library = library_of(as_native(X))
    estimator._library = library if library in FRAME_LIBRARIES else "pandas"  # of its summary
    options = estimator._options()._asdict() | {"ess": estimator.ess}
    sample = read_sample(table, sample_weight, on_dask=True, n_jobs=estimator.n_jobs, **options)
    return with_decay(sample, estimator.half_life)


def group_by_keys(
    estimator: Any, sample: Sample, statistics: Sequence[Definition]
) -> Keyed | None:
    """Return the rows by their keys, if they have any."""
    prior, nested = check_smooth(estimator.smooth), check_flag("nested", estimator.nested)
    layout, keyed = fitted_roles(estimator), None
    if layout and layout.keys:
        sample.expect(5 + (len(layout.keys) if nested else 1) * usual_passes(prior, statistics))
        rows, table = sample.by_keys(layout.keys)
        keyed = Keyed.of(rows, cast(Keys, table.keys()), prior, nested)
    check_groups(estimator, sample, [keyed] if keyed else [], statistics)
    return keyed


def check_groups(
    estimator: Any, sample: Sample, nests: list[Keyed], statistics: Sequence[Definition]
) -> None:
    """Raise if the groups show that the weights are misread. Warn if decay empties a tail."""
    for nest in nests if estimator.smooth != np.inf else ():
        nest.depths[-1].sample.check_reading(statistics)
    if decays(estimator.half_life):
        depths = [depth.sample for nest in nests for depth in nest.depths]
        warn_if_fit_forgets_tail(sample, estimator.half_life, statistics, depths)


def read_input(estimator: Any, X: Any, **reading: Any) -> tuple[Any, Indices | None]:
    return values_and_entries(estimator, read_table(estimator, X, **reading))


def values_and_entries(estimator: Any, table: Table) -> tuple[Any, Indices | None]:
    """Return the values of new rows, and each row's entry if there are fitted groups."""
    if table.needs_times:
        table.times()
    return table.values(), _find_entries(estimator, table.key_columns(), "group_column")


def _find_entries(estimator: Any, keys: list[Column], name: str) -> Indices | None:
    return estimator._groups[0].index.look_up(keys, lambda _: name)[-1] if keys else None


def _in_fitted_order(by: Any, labels: list[Any]) -> list[Column]:
    """Return the columns of `by`, in the order of these labels if they have them as names."""
    columns = key_columns(by)
    names = [getattr(part, "name", None) for part in by] if is_list_of_columns(by) else []
    if is_frame(by):
        names = column_names(by)
    elif len(columns) == 1 < len(labels) and isinstance(index := columns[0], Struct):
        columns, names = index.fields, list(index.names)  # those of a MultiIndex
    is_named = all(isinstance(label, str) and label in names for label in labels)
    if is_named and len(names) == len(columns):
        return [columns[names.index(label)] for label in labels]
    return columns


def _entries_of_output(estimator: Any, table: Table, by: Any) -> Indices | None:
    """The keys of an output are in its own columns, or else in `by`."""
    if not estimator._groups or passes_through(estimator):
        if by is not None and estimator._groups:
            raise ValueError("with passthrough=True the keys are in X, so leave by out")
        if by is not None:
            raise ValueError("by needs a transformer that was fitted with group_column")
        return _find_entries(estimator, table.key_columns(), "group_column")
    if estimator._takes_blocks:
        raise TypeError(
            "by cannot give the keys of Dask input; set passthrough=True, so that the output "
            "holds them"
        )
    if by is None:
        raise ValueError(
            "the output holds no group_column, so pass its keys, as in "
            "inverse_transform(X, by=keys), or set passthrough=True"
        )
    labels, n = table.labels(cast(Layout, fitted_roles(estimator)).keys), table.columns.shape[0]
    parts = _in_fitted_order(Pairing(table.X, "X", ignore_default=True).keys(by), labels)
    if [part.shape for part in parts] != [(n,)] * len(labels):
        raise ValueError(
            f"by must hold {len(labels)} column(s) of {n} keys, as group_column did, not "
            f"{len(parts)} of the shape {parts[0].shape if parts else ()}"
        )
    return _find_entries(estimator, parts, "by")


def read_output(estimator: Any, X: Any, by: Any) -> tuple[Any, Indices | None]:
    """Do as `read_input` for `inverse_transform`."""
    table = read_table(estimator, X, "output")
    entries = _entries_of_output(estimator, table, by)
    return table.values(), entries
