"""What every transformer shares: the names and the form of its output."""

import functools
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from sklearn import get_config
from sklearn.base import OneToOneFeatureMixin, TransformerMixin

from wqe._engine.threads import Threads
from wqe._fitting.base import Settings, WeightedEstimator
from wqe._fitting.table import fitted_layout
from wqe._inputs.arguments import check_flag
from wqe._inputs.layout import Layout, NamedLayout
from wqe._inputs.libraries import column_names, is_dask, is_frame


def _bare_if_needed(
    wrapped: Callable[..., Any], bare: Callable[..., Any]
) -> Callable[..., Any]:
    """Bypass the wrapper of `set_output`, which would gather Dask input, and would give the
    name of every column to an output that has no times.
    """

    @functools.wraps(wrapped)
    def method(self: Any, X: Any, *args: Any, **kwargs: Any) -> Any:
        is_bare = is_dask(X) or (self.passthrough is not False and self._lacks_times(X))
        return (bare if is_bare else wrapped)(self, X, *args, **kwargs)

    return method


def _join(source: Layout, target: NamedLayout, library: str | None, X: Any, values: Any) -> Any:
    from wqe._inputs.containers.joining import join_columns  # Narwhals is slow to import

    if not scipy.sparse.issparse(values):
        passed = dict(zip(target.layout.passed(), source.passed(), strict=True))
        return join_columns(X, values, target.names, passed, library)
    if source.passed():
        raise TypeError(
            "passthrough=True cannot add the times to a sparse output; pass X.toarray()"
        )
    return values


class WeightedTransformer(TransformerMixin, WeightedEstimator):
    half_life: Any
    time_column: Any
    passthrough: bool
    n_features_in_: int

    def __init_subclass__(cls, **keywords: Any) -> None:
        defined = {name: vars(cls).get(name) for name in ("transform", "fit_transform")}
        super().__init_subclass__(**keywords)
        for name, bare in defined.items():
            if bare is not None and vars(cls)[name] is not bare:
                setattr(cls, name, _bare_if_needed(vars(cls)[name], bare))

    def _fit_settings(self) -> Settings:
        self._passes_through()
        return Settings(self._options(), Threads(self.n_jobs), self.half_life, self.time_column)

    def _passes_through(self) -> bool:
        return check_flag("passthrough", self.passthrough)

    def _layout(self) -> Layout:
        return fitted_layout(self) or Layout(list(range(self.n_features_in_)), None, [])

    def _inputs(self, input_features: Any = None) -> NamedLayout:
        names = OneToOneFeatureMixin.get_feature_names_out(self, input_features)
        return NamedLayout(names.tolist(), self._layout())

    def _input_names(self, input_features: Any) -> NDArray[np.object_]:
        """Those of the columns of values."""
        names, layout = self._inputs(input_features)
        return np.array([names[k] for k in layout.values], object)

    def _made_from(self, names: list[str]) -> Iterable[tuple[int, str]]:
        """For each new column, which of these values it comes from, and its name.

        One that is appended to the rest comes from -1.
        """
        return enumerate(names)

    def _outputs(self, input_features: Any = None) -> NamedLayout:
        names, layout = self._inputs(input_features)
        positions = [*layout.values, len(names)]
        made = [
            (positions[k], name)
            for k, name in self._made_from([names[k] for k in layout.values])
        ]
        if not self._passes_through():
            return NamedLayout(
                [name for _, name in made], Layout(list(range(len(made))), None, [])
            )
        passed = layout.passed()
        columns = sorted(
            [*made, *((k, names[k]) for k in passed)], key=lambda column: column[0]
        )
        if clash := {names[k] for k in passed}.intersection(name for _, name in made):
            raise ValueError(
                f"passthrough=True would output two columns named {clash.pop()!r}; rename that "
                "column of X"
            )
        places = {k: place for place, (k, _) in enumerate(columns)}
        values = [place for place, (k, _) in enumerate(columns) if k not in passed]
        time = None if layout.time is None else places[layout.time]
        own = Layout(values, time, [places[k] for k in layout.keys])
        return NamedLayout([name for _, name in columns], own)

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """Name the output columns, given the input's names or those seen in `fit`."""
        return np.array(self._outputs(input_features).names, object)

    def _lacks_times(self, X: Any) -> bool:
        """Whether X is a frame with all the fitted columns but that of the times."""
        layout, names = fitted_layout(self), vars(self).get("feature_names_in_")
        if layout is None or layout.time is None or names is None:
            return False
        return NamedLayout(list(names), layout).as_in(X).layout.time is None

    def _layout_to_read(
        self, X: Any, *, output: bool = False
    ) -> tuple[Layout | None, bool | None]:
        """That of a later input or an output, and the `reset` that checks its features."""
        if not output:
            if self._lacks_times(X):
                return self._layout().without_times(), None
            return fitted_layout(self), False
        if not (self._passes_through() and self._layout().passed()):
            return None, None
        names, layout = self._outputs().as_in(X)
        found = column_names(X) if is_frame(X) else []
        is_renamed = all(isinstance(name, str) for name in found) and found not in (names, [])
        if is_renamed or np.shape(X)[1:] != (len(names),):
            raise ValueError(
                f"with passthrough=True, X must have the output's columns {names}, not "
                f"{found or f'the shape {np.shape(X)}'}"
            )
        return layout, None

    def _joiner(self, X: Any, *, inverse: bool) -> Callable[[Any, Any], Any]:
        """What makes the result from X, or from a block of it, and the new values."""
        source, target = (self._inputs(), self._outputs())[:: -1 if inverse else 1]
        layout = source.as_in(X).layout
        chosen = vars(self).get("_sklearn_output_config", {})
        library = chosen.get("transform", get_config()["transform_output"])
        return functools.partial(
            _join,
            layout,
            target.without_times() if layout.time is None else target,
            None if library == "default" or inverse or is_dask(X) else library,
        )

    def _as_output(self, X: Any, values: Any, *, inverse: bool = False) -> Any:
        return self._joiner(X, inverse=inverse)(X, values) if self._passes_through() else values

    def _lazily(
        self,
        method: Callable[..., Any],
        X: Any,
        probe: dict[int, float],
        *,
        inverse: bool = False,
    ) -> Any:
        """The output where method(self, block) gives the new values of each block of X.

        It must accept a row of zeros, once the numbers in `probe` are put at their positions.
        """
        from wqe._dask.transform import transform_collection

        names = self._input_names(None) if inverse else self.get_feature_names_out()
        # A later fit must not change what the graph computes, nor may it write to a block.
        frozen = object.__new__(type(self))
        frozen.__dict__.update(vars(self), copy=True)
        join = self._joiner(X, inverse=inverse) if self._passes_through() else None
        return transform_collection(functools.partial(method, frozen), X, names, probe, join)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
