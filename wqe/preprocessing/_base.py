"""What the transformers share: their base class, and checks of their common parameters."""

import functools
import os
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, cast

import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from sklearn.base import TransformerMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted

from wqe._core.estimator import WeightedEstimator
from wqe._core.options import Function
from wqe._groups.index import FittedGroups
from wqe._input.arguments import check_count, from_percent_range
from wqe._input.arrays import Data, Floats, Indices, default_errstate
from wqe._input.libraries import is_dask, is_frame
from wqe._input.messages import warn
from wqe._pickles import class_of_ours
from wqe.preprocessing._columns import as_output, inputs_of, lacks_times, outputs_of

_BYTES_PER_LEVEL = 1000  # of bookkeeping, beside the results


def _bare_if_needed(
    wrapped: Callable[..., Any], bare: Callable[..., Any]
) -> Callable[..., Any]:
    """Bypass the wrapper of `set_output` where it would go wrong.

    It would gather Dask input, and give the name of every column to an output with no times.
    """

    @functools.wraps(wrapped)
    def method(self: Any, X: Any, *args: Any, **kwargs: Any) -> Any:
        is_bare = is_dask(X) or (self.passthrough is not False and lacks_times(self, X))
        return (bare if is_bare else wrapped)(self, X, *args, **kwargs)

    return method


class WeightedTransformer(TransformerMixin, WeightedEstimator):
    half_life: Any
    time_column: Any
    passthrough: bool
    n_features_in_: int
    _groups: Sequence[FittedGroups] = ()  # one for `group_column`, or several in the encoder
    _needs_times = False  # in `transform`
    _takes_blocks = False  # of a Dask collection, which may be empty

    def __init_subclass__(cls, **keywords: Any) -> None:
        defined = {name: vars(cls).get(name) for name in ("transform", "fit_transform")}
        super().__init_subclass__(**keywords)
        for name, bare in defined.items():
            if bare is not None and vars(cls)[name] is not bare:
                setattr(cls, name, _bare_if_needed(vars(cls)[name], bare))

    def fit_transform(
        self, X: Any, y: Any = None, sample_weight: Data | None = None, **fit_params: Any
    ) -> Any:
        """Call `fit` with all these arguments, and then `transform`."""
        if sample_weight is not None:
            fit_params["sample_weight"] = sample_weight
        return self.fit(X, y, **fit_params).transform(X)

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
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def __getstate__(self) -> dict[str, Any]:
        stored = [groups.stored() for groups in self._groups]
        return super().__getstate__() | ({"_groups": stored} if stored else {})

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if self._groups:
            self._groups = list(map(FittedGroups.opened, vars(self)["_groups"]))


# The wrapper that `__init_subclass__` adds to each subclass's methods is needed here too.
WeightedTransformer.fit_transform = _bare_if_needed(  # type: ignore[method-assign]
    WeightedTransformer.fit_transform,
    WeightedTransformer.fit_transform.__wrapped__,  # type: ignore[attr-defined]
)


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


def of_groups(
    name: str, get: Callable[[Any], Any], fit: str = "a fit with group_column"
) -> Any:
    """Return a fitted attribute that is read from an estimator's groups."""

    def read(estimator: Any) -> Any:
        if not estimator._groups:
            raise AttributeError(f"{name} is set by {fit}")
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


def check_percent_range(quantile_range: Any) -> tuple[float, float]:
    """Return `quantile_range` as probabilities."""
    if (levels := from_percent_range(quantile_range)) is None:
        raise ValueError(
            "quantile_range must be two percentages with 0 <= low <= high <= 100, such "
            f"as (25.0, 75.0), not {quantile_range!r}"
        )
    return levels


def warn_if_misread(quantile_range: Any) -> None:
    """Warn of a valid range that was likely meant otherwise. A side may be None."""
    low, high = given = tuple(quantile_range)
    if low is not None and low == high:
        share = 100 * low if 0 < low < 0.5 else low if 0 < low < 50 else 5
        warn(
            f"quantile_range={given} has no width, since it gives two percentiles and not the "
            f"share of each tail; for {share:g}% of each, pass ({share:g}, {100 - share:g})"
        )
    elif high is not None and 0 < high <= 1:
        first = "None" if low is None else f"{100 * low:g}"
        warn(
            f"quantile_range is in percentages, so {given} covers at most the lowest 1% of a "
            f"column; for those fractions, pass ({first}, {100 * high:g})"
        )


def check_subsampling(subsample: Any, random_state: Any) -> None:
    """These change nothing, since every row is used, but a wrong one is still a mistake."""
    if subsample is not None:
        check_count("subsample, unless it is None,", subsample, 1)
    check_random_state(random_state)


def check_room(name: str, n_levels: int, n_columns: int) -> None:
    """Refuse more quantiles than the machine's memory could hold."""
    needed, memory = n_levels * (_BYTES_PER_LEVEL + 32 * n_columns), 1 << 40
    if hasattr(os, "sysconf"):
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    if needed > memory:
        raise MemoryError(
            f"{name} asks for {n_levels} quantiles of {n_columns} columns, which need about "
            f"{needed >> 30} GiB of memory, and this machine has {memory >> 30}; lower {name}"
        )


def writable(X: Any, copy: bool) -> Any:
    """Return X, or a copy if that is asked for or X is read-only."""
    if scipy.sparse.issparse(X):
        return X.copy() if copy or not X.data.flags.writeable else X
    return X.copy("K") if copy or not X.flags.writeable else X
