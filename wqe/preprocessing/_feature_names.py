"""The names of a table's columns: shown to scikit-learn, and quoted in messages."""

import functools
from collections.abc import Iterable
from typing import Any, Self

from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.validation import validate_data

from wqe._inputs.libraries import as_named, column_names, library_of

_MOST_NAMED = 5


class _Interchange:
    """As much of the interchange protocol as scikit-learn reads for names."""

    def __init__(self, names: list[Any], n_rows: int) -> None:
        self._names, self.shape = names, (n_rows, len(names))

    def __dataframe__(self) -> Self:
        return self

    def column_names(self) -> list[Any]:
        return self._names


@functools.cache
def _reads_interchange() -> bool:
    """Older releases of scikit-learn know frames by that protocol, which Polars has dropped."""
    probe = FunctionTransformer()
    validate_data(probe, _Interchange(["a"], 1), skip_check_array=True)
    return hasattr(probe, "feature_names_in_")


def with_visible_names(frame: Any) -> Any:
    """The frame, or a stand-in, in which scikit-learn sees its names."""
    frame = frame.to_native() if library_of(frame) == "narwhals" else frame
    if library_of(frame) != "pandas" and _reads_interchange():
        return _Interchange(column_names(frame), len(frame))
    return as_named(frame)


def describe_features(transformer: Any, columns: Iterable[Any]) -> str:
    """Columns of values for a message: by name if they have one, and only the first few."""
    names = getattr(transformer, "feature_names_in_", None)
    positions = map(transformer._value_positions().__getitem__, columns)
    listed = [str(k) if names is None else repr(names[k]) for k in positions]
    more = f" and {len(listed) - _MOST_NAMED} more" if len(listed) > _MOST_NAMED else ""
    return f"feature{'s' * (len(listed) > 1)} {', '.join(listed[:_MOST_NAMED])}{more}"
