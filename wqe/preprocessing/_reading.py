"""Checks a transformer's X as scikit-learn does, and reads the rows that it learns from."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from wqe._core.statistics import Definition
from wqe._groups.grouping import check_smooth
from wqe._groups.learning import Keyed
from wqe._groups.shrinkage import usual_passes
from wqe._input.arguments import check_flag, is_integer
from wqe._input.arrays import Indices
from wqe._input.columns import Column, Struct
from wqe._input.keys import Keys, is_list_of_columns, key_columns
from wqe._input.libraries import FRAME_LIBRARIES, as_native, column_names, is_frame, library_of
from wqe._input.pairing import Pairing
from wqe._input.tables import Layout, Table, find_layout
from wqe._samples.decay import decays, with_decay
from wqe._samples.matrices import Matrix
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
from wqe.preprocessing._containers import Role, as_table, check_features, columns_in_memory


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
    role: Role = "input",
    *,
    on_dask: bool = False,
    width: int = 0,
    **reading: Any,
) -> Table:
    """Check X against the fitted features, or note its own. `reading` goes to the `Table`.

    An output has `width` new columns, or else one for each that went in.
    """
    layout, is_checked, given = fitted_roles(estimator), role != "output", X
    has_roles = layout is not None
    if role == "fit":
        passes_through(estimator)
        roles = estimator.time_column, getattr(estimator, "group_column", None)
        layout, has_roles = None, any(column is not None for column in roles)
        for name in "_column_roles", "_groups":
            vars(estimator).pop(name, None)
    elif role == "output":
        has_roles = (layout := _layout_of_output(estimator, X)) is not None
    elif layout is not None and lacks_times(estimator, X):
        layout, is_checked = layout.without_times(), False
    X = columns_in_memory(X) if on_dask else X
    least_rows = int(X is given and not estimator._takes_blocks)
    columns = (table := as_table(estimator, X, role, has_roles, least_rows, reading)).columns
    if is_checked:
        check_features(estimator, X, columns.shape, reset=role == "fit")
    elif layout is None and columns.shape[1] != (n := width or len(value_positions(estimator))):
        raise ValueError(
            f"X has {columns.shape[1]} features, but {type(estimator).__name__} is expecting "
            f"{n} features as input"
        )
    if role == "fit" and has_roles:
        layout = _note_roles(estimator, X, *roles)
    names = vars(estimator).get("feature_names_in_")
    columns = columns if X is given else given
    return table._replace(X=given, columns=columns, layout=layout, names=names)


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


def read_input(estimator: Any, X: Any, **reading: Any) -> tuple[Matrix, Indices | None]:
    return values_and_entries(estimator, read_table(estimator, X, **reading))


def values_and_entries(estimator: Any, table: Table) -> tuple[Matrix, Indices | None]:
    """Return the values of new rows, and each row's entry if there are fitted groups."""
    if table.needs_times:
        table.times()
    values = Matrix.of(table.values())
    return values, _find_entries(estimator, table.key_columns(), "group_column")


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


def read_output(estimator: Any, X: Any, by: Any) -> tuple[Matrix, Indices | None]:
    """Do as `read_input` for `inverse_transform`."""
    table = read_table(estimator, X, "output")
    entries = _entries_of_output(estimator, table, by)
    return Matrix.of(table.values()), entries
