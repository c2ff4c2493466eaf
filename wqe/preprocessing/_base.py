"""What the transformers share: their base class, attributes and checks of parameters."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import TransformerMixin
from sklearn.utils import check_random_state

from wqe._core.estimator import WeightedEstimator
from wqe._core.requests import Request
from wqe._core.statistics import Definition
from wqe._groups.index import FittedGroups
from wqe._input.arguments import check_count
from wqe._input.arrays import Data, Floats, Indices
from wqe._samples.sample import Estimates, Sample
from wqe.preprocessing._columns import outputs_of
from wqe.preprocessing._containers import Role, bare_if_needed


# This `fit_transform` ends in `transform`, so it needs no wrapper of its own for `set_output`.
class WeightedTransformer(TransformerMixin, WeightedEstimator, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    half_life: Any
    time_column: Any
    passthrough: bool
    n_features_in_: int
    _groups: Sequence[FittedGroups] = ()  # one for `group_column`, or several in the encoder
    _needs_times = False  # in `transform`
    _sparse_roles: Sequence[Role] = ()  # in which X may be sparse
    _takes_blocks = False  # of a Dask collection, which may be empty

    def __init_subclass__(cls, **keywords: Any) -> None:
        defined = {name: vars(cls).get(name) for name in ("transform", "fit_transform")}
        super().__init_subclass__(**keywords)
        for name, bare in defined.items():
            if bare is not None and vars(cls)[name] is not bare:
                setattr(cls, name, bare_if_needed(vars(cls)[name], bare))

    def fit_transform(
        self, X: Any, y: Any = None, sample_weight: Data | None = None, **fit_params: Any
    ) -> Any:
        """Call `fit` with all these arguments, and then `transform`."""
        if sample_weight is not None:
            fit_params["sample_weight"] = sample_weight
        return self.fit(X, y, **fit_params).transform(X)

    def _estimate(
        self, sample: Sample, wanted: Sequence[Definition] | Request, quiet: bool = False
    ) -> Estimates:
        """Return the statistics of all the rows, and note each column's n* for `summary`."""
        estimates = sample.statistics(wanted, quiet)
        self._sizes = np.fmax(estimates.sizes[:, 0], 0)
        return estimates

    def _read_sparse(self, X: Any, role: Role) -> Any:
        """Return sparse values in the form that this step needs, or refuse them."""
        return X

    def _zeros_differ(self) -> bool:
        """Return whether implicit zeros differ from stored ones, so a sparse frame stays so."""
        return False

    def _statistics_at(self, entries: Indices | None, *overall: Any) -> Sequence[Any]:
        """Return a row of each fitted statistic for each entry, or else the overall ones."""
        if entries is None:
            return overall
        return [None if t is None else t.take(entries, axis=0) for t in self._groups[0].tables]

    def _made_from(self, names: list[str]) -> Iterable[tuple[int, str]]:
        """Return which of these values each new column comes from, and its name.

        One that is appended to the rest comes from -1.
        """
        return enumerate(names)

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """Name the output columns, given the input's names or those seen in `fit`."""
        return np.array(outputs_of(self, input_features).names, object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.sparse = "fit" in self._sparse_roles and self.group_column is None
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def __getstate__(self) -> dict[str, Any]:
        stored = [groups.stored() for groups in self._groups]
        return super().__getstate__() | ({"_groups": stored} if stored else {})

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if self._groups:
            self._groups = list(map(FittedGroups.opened, vars(self)["_groups"]))


def of_groups(name: str, get: Callable[[Any], Any], fit: str = "with group_column") -> Any:
    """Return a fitted attribute that is read from an estimator's groups."""

    def read(estimator: Any) -> Any:
        if not estimator._groups:
            raise AttributeError(f"{name} is set by a fit {fit}".strip())
        return get(estimator._groups)

    return property(read)


def group_table(name: str, k: int, missing: float | None = None) -> Any:
    """Return the attribute for statistic k. One that is turned off is None or all `missing`."""

    def get(groups: Sequence[FittedGroups]) -> Floats | None:
        table, sizes = groups[0].tables[k], groups[0].sizes
        if table is None:
            return None if missing is None else np.full(sizes.shape, missing)
        return table[: len(sizes)]

    return of_groups(name, get)


GROUP_ATTRIBUTES = (
    of_groups("groups_", lambda groups: groups[0].index.keys(len(groups[0].index.pairs))),
    of_groups("group_sizes_", lambda groups: groups[0].sizes),
    of_groups("smooth_", lambda groups: groups[0].priors),
)


def check_subsampling(subsample: Any, random_state: Any) -> None:
    """These change nothing, since every row is used, but a wrong one is still a mistake."""
    if subsample is not None:
        check_count("subsample, unless it is None,", subsample, 1)
    check_random_state(random_state)
