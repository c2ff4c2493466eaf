"""The names and roles of a transformer's columns, and the table that it gives back."""

import collections
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, cast

from sklearn import get_config
from sklearn.base import OneToOneFeatureMixin

from wqe._input.arguments import check_flag
from wqe._input.joining import join
from wqe._input.libraries import as_native, column_names, is_frame
from wqe._input.tables import Layout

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


def check_output_names(estimator: Any) -> None:
    """Raise in `fit` if two columns of the output would have one name."""
    counts = collections.Counter(outputs_of(estimator).names)
    if name := next((name for name, count in counts.items() if count > 1), None):
        raise ValueError(
            f"{type(estimator).__name__} would output two columns named {name!r}; list each "
            "statistic once, or rename the column of X that leads to it"
        )


def as_output(estimator: Any, X: Any, values: Any, *, inverse: bool = False) -> Any:
    """Return the new values, with the keys and times of X if those pass through."""
    if not passes_through(estimator):
        return values
    source, target = (inputs_of(estimator), outputs_of(estimator))[:: -1 if inverse else 1]
    if source.is_untimed(X):
        source, target = source.without_times(), target.without_times()
    passed = dict(zip(target.layout.passed(), source.layout.passed(), strict=True))
    config = vars(estimator).get("_sklearn_output_config", {})
    library = config.get("transform", get_config()["transform_output"])
    library = None if library == "default" or inverse else library
    return join(as_native(X), values, target.names, passed, library)
