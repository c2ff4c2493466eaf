"""What every transformer shares: later parameters, names of features, and lazy output."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import OneToOneFeatureMixin, TransformerMixin

from wqe._engine.stored import require
from wqe._engine.threads import Threads
from wqe._fitting.base import Settings, WeightedEstimator
from wqe._fitting.shrinkage import check_smooth
from wqe._fitting.table import fitted_layout, value_positions
from wqe._inputs.arguments import is_integer
from wqe._inputs.layout import find_layout
from wqe._inputs.libraries import is_dask
from wqe.preprocessing._later import later, left_to_subclass, with_later_defaults


def _bare_on_dask(wrapped: Callable[..., Any], bare: Callable[..., Any]) -> Callable[..., Any]:
    """Let Dask input bypass the wrapper of `set_output`, which would gather it."""

    @functools.wraps(wrapped)
    def method(self: Any, X: Any, *args: Any, **kwargs: Any) -> Any:
        return (bare if is_dask(X) else wrapped)(self, X, *args, **kwargs)

    return method


class WeightedTransformer(TransformerMixin, WeightedEstimator):
    """A parameter that came with format 2 has its default on the class, for the pickles and
    the subclasses from before it. Those that came since go through `_later`.
    """

    half_life: Any
    n_features_in_: int

    def __init_subclass__(cls, **keywords: Any) -> None:
        defined = {name: vars(cls).get(name) for name in ("transform", "fit_transform")}
        super().__init_subclass__(**keywords)
        for name, bare in defined.items():
            if bare is not None and vars(cls)[name] is not bare:
                setattr(cls, name, _bare_on_dask(vars(cls)[name], bare))

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters by name."""
        left = left_to_subclass(self)
        return {k: v for k, v in super().get_params(deep).items() if k not in left}

    def _fit_settings(self) -> Settings:
        return Settings(
            self._options(),
            Threads(self.n_jobs),
            self.half_life,
            later(self, "time_column"),
            later(self, "group_column"),
            check_smooth(later(self, "smooth")),
        )

    def _input_names(self, input_features: Any) -> NDArray[np.object_]:
        """Those of the columns of values."""
        names = OneToOneFeatureMixin.get_feature_names_out(self, input_features)
        return names[value_positions(self)]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _opened(self, state: dict[str, Any], version: int) -> dict[str, Any]:
        return with_later_defaults(self, state) if version < 3 else state

    def _require_fitted_state(self) -> None:
        require(is_integer(self.n_features_in_), "n_features_in_")
        if (layout := fitted_layout(self)) is not None:
            found = find_layout([], self.n_features_in_, layout.time, layout.keys)
            require(layout == found, "roles of the columns")
