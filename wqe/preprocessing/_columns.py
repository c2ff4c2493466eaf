"""The names and roles of a transformer's columns, and the table that it gives back."""

import functools
import sys
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple, cast

import narwhals.stable.v2 as nw
import numpy as np
import scipy.sparse
from sklearn import get_config
from sklearn.base import OneToOneFeatureMixin
from sklearn.utils.validation import check_is_fitted

from wqe._core.options import Function
from wqe._input.arguments import check_flag
from wqe._input.arrays import Numbers, default_errstate
from wqe._input.columns import Plain, as_plain, columns_of
from wqe._input.libraries import as_native, column_names, is_dask, is_frame, library_of
from wqe._input.reader import read
from wqe._input.tables import Layout
from wqe._pickles import class_of_ours

_MOST_NAMED = 5


class NamedLayout(NamedTuple):
    names: list[str]
    layout: Layout

    def without_times(self) -> "NamedLayout":
        names = [name for k, name in enumerate(self.names) if k != self.layout.time]
        return NamedLayout(names, self.layout.without_times())

    def is_untimed(self, X: Any) -> bool:
        """Return whether X is a frame with all of these columns but that of the times."""
        has_times = self.layout.time is not None
        return has_times and is_frame(X) and column_names(X) == self.without_times().names


def fitted_roles(estimator: Any) -> Layout | None:
    """Return the layout that a fit noted, or None if all the columns are values."""
    roles = vars(estimator).get("_column_roles")
    return None if roles is None else Layout(**roles)


def value_positions(estimator: Any) -> Sequence[int]:
    layout = fitted_roles(estimator)
    return range(estimator.n_features_in_) if layout is None else layout.values


def describe_features(estimator: Any, columns: Iterable[Any]) -> str:
    """Return columns of values for a message: by name if they have one, and only a few."""
    names = getattr(estimator, "feature_names_in_", None)
    positions = map(value_positions(estimator).__getitem__, columns)
    listed = [str(k) if names is None else repr(names[k]) for k in positions]
    more = f" and {len(listed) - _MOST_NAMED} more" if len(listed) > _MOST_NAMED else ""
    return f"feature{'s' * (len(listed) > 1)} {', '.join(listed[:_MOST_NAMED])}{more}"


def passes_through(estimator: Any) -> bool:
    return check_flag("passthrough", estimator.passthrough)


def inputs_of(estimator: Any, input_features: Any = None) -> NamedLayout:
    names = OneToOneFeatureMixin.get_feature_names_out(estimator, input_features).tolist()
    layout = fitted_roles(estimator) or Layout(list(range(len(names))), None, [])
    return NamedLayout(names, layout)


def outputs_of(estimator: Any, input_features: Any = None) -> NamedLayout:
    names, layout = inputs_of(estimator, input_features)
    sources = [*layout.values, len(names)]
    passed = layout.passed() if passes_through(estimator) else []
    made_from = estimator._made_from([names[k] for k in layout.values])
    made = [(sources[k], name) for k, name in made_from]
    if clash := {names[k] for k in passed}.intersection(name for _, name in made):
        raise ValueError(
            f"passthrough=True would output two columns named {clash.pop()!r}; rename that "
            "column of X"
        )
    columns = sorted([*made, *((k, names[k]) for k in passed)], key=lambda column: column[0])
    moved = {k: position for position, (k, _) in enumerate(columns) if k in passed}
    values = [position for position, (k, _) in enumerate(columns) if k not in passed]
    time = None if layout.time is None else moved.get(layout.time)
    keys = [moved[k] for k in layout.keys if k in moved]
    return NamedLayout([name for _, name in columns], Layout(values, time, keys))


def lacks_times(estimator: Any, X: Any) -> bool:
    """Return whether X is a frame without the column of times, which `transform` can spare."""
    layout, names = fitted_roles(estimator), vars(estimator).get("feature_names_in_")
    may_lack = layout is not None and names is not None and not estimator._needs_times
    return may_lack and NamedLayout(names, cast(Layout, layout)).is_untimed(X)


def _as_floats(column: Plain, dtype: Any) -> Numbers:
    data = column.data if column.masked is None else np.where(column.masked, 0, column.data)
    floats = data.astype(dtype)
    if (floats.astype(data.dtype) != data)[floats == floats].any():
        raise ValueError(
            "passthrough=True would round the keys or times of X, since an array has one type "
            f"for all its columns, here {floats.dtype}; pass X as a data frame"
        )
    return floats if column.masked is None else np.where(column.masked, np.nan, floats)


def _array(kept: dict[int, Plain], values: Numbers) -> Any:
    dtypes = [column.data.dtype for column in kept.values()]
    are_numbers = all(dtype.kind in "biuf" for dtype in dtypes)
    dtype = np.result_type(values.dtype, *dtypes) if are_numbers else object
    out = np.empty((len(values), values.shape[1] + len(kept)), dtype)
    out[:, [k for k in range(out.shape[1]) if k not in kept]] = values
    for position, column in kept.items():
        out[:, position] = _as_floats(column, dtype) if are_numbers else column.objects()
    return out


def _frame(kept: dict[int, Any], values: Numbers, names: list[str], backend: Any) -> Any:
    columns = iter(values.T)
    data = {name: kept[k] if k in kept else next(columns) for k, name in enumerate(names)}
    return nw.from_dict(data, backend=backend).to_native()


def _join(
    X: Any, values: Numbers, names: list[str], passed: dict[int, int], library: Any
) -> Any:
    """Put column passed[k] of X at the position k with its own type, and the values elsewhere.

    The result is a frame of `library` if that is given, and otherwise of the same kind as X.
    """
    if not is_frame(X):
        columns = columns_of(read(X, "X"))
        kept = {position: as_plain(columns[k]) for position, k in passed.items()}
        if library is None:
            return _array(kept, values)
        data: dict[int, Any] = {}
        for position, column in kept.items():
            is_bare = column.masked is None and column.data.dtype != object
            data[position] = column.data if is_bare else column.objects().tolist()
        return _frame(data, values, names, library)
    if library_of(X) == "pandas":
        new_names = [name for position, name in enumerate(names) if position not in passed]
        frame = sys.modules["pandas"].DataFrame(values, X.index, new_names, copy=False)
        for position in sorted(passed):
            frame.insert(position, names[position], X.iloc[:, passed[position]])
    else:
        given = nw.from_native(X, eager_only=True)
        series = {position: given[:, k].to_native() for position, k in passed.items()}
        frame = _frame(series, values, names, nw.get_native_namespace(given))
    if library in (None, library_of(frame)):
        return frame
    return getattr(nw.from_native(frame), f"to_{library}")()


def as_output(estimator: Any, X: Any, values: Any, *, inverse: bool = False) -> Any:
    """Return the new values, with the keys and times of X if those pass through."""
    if not passes_through(estimator):
        return values
    source, target = (inputs_of(estimator), outputs_of(estimator))[:: -1 if inverse else 1]
    if source.is_untimed(X):
        source, target = source.without_times(), target.without_times()
    passed = dict(zip(target.layout.passed(), source.layout.passed(), strict=True))
    if scipy.sparse.issparse(values):
        if passed:
            raise TypeError(
                "passthrough=True cannot add the times to a sparse output; pass X.toarray()"
            )
        return values
    config = vars(estimator).get("_sklearn_output_config", {})
    library = config.get("transform", get_config()["transform_output"])
    library = None if library == "default" or inverse else library
    return _join(as_native(X), values, target.names, passed, library)


def _apply_to_block(
    method: Callable[..., Any], names: Any, arguments: Any, keywords: Any, block: Any
) -> Any:
    out = method(block, *arguments, **keywords)
    needs_labels = is_frame(block) and isinstance(out, np.ndarray)
    return type(block)(out, block.index, names) if needs_labels else out


def gives_table(method: Function) -> Function:
    """Make a whole `transform` or `inverse_transform` of a method that gives the new values.

    Those get any columns that pass through. A Dask collection is mapped a block at a time.
    """
    inverse = method.__name__ == "inverse_transform"

    @functools.wraps(method)
    def apply(self: Any, X: Any, *arguments: Any, **keywords: Any) -> Any:
        check_is_fitted(self)
        if not is_dask(X):
            with default_errstate():
                values = method(self, X, *arguments, **keywords)
                return as_output(self, X, values, inverse=inverse)
        from wqe._samples.dask.blocks import map_rows

        # A later fit must not change what the graph computes, nor may it write to a block.
        frozen = object.__new__(class_of_ours(type(self)))
        vars(frozen).update(vars(self), copy=True, _takes_blocks=True)
        vars(frozen).update(_sklearn_output_config={"transform": "default"})
        inputs, names = inputs_of(self), self.get_feature_names_out()
        names = [inputs.names[k] for k in inputs.layout.values] if inverse else names
        of_frozen = getattr(frozen, method.__name__)
        return map_rows(partial(_apply_to_block, of_frozen, names, arguments, keywords), X)

    return cast(Function, apply)
