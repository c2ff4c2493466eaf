"""The base of transformers that can learn their statistics within groups."""

from typing import Any, ClassVar

import numpy as np
import scipy.sparse
from sklearn.utils.validation import check_is_fitted

from wqe._engine.errstate import default_errstate
from wqe._engine.shrinkage import check_smooth
from wqe._engine.stored import require, require_array
from wqe._functions.group_training import GroupTraining
from wqe._functions.training import Table, Training
from wqe._inputs.arrays import Floats
from wqe._inputs.columns import Column
from wqe._inputs.keys import key_columns
from wqe._inputs.labels import Pairing
from wqe._inputs.libraries import is_dask
from wqe.preprocessing._columnwise import ColumnwiseTransformer
from wqe.preprocessing._key_index import GroupIndex
from wqe.preprocessing._later import later


class GroupwiseTransformer(ColumnwiseTransformer):
    """`_transform` and `_inverse_transform` take the statistics after X.

    Each is the fitted attribute or, with groups, an array with a row for each row of X.
    """

    group_column: str | int | list[str | int] | None
    smooth: float | str
    _statistic_names: ClassVar[tuple[str, ...]]  # the attributes, each an array or None
    _group_places: GroupIndex | None = None
    # Each statistic's [group, column], with a last row for the overall one.
    _group_tables: list[Floats | None]

    def _fit_overall(self, training: Training) -> None:
        raise NotImplementedError

    def _fit_groups(self, groups: GroupTraining) -> list[Floats | None]:
        """Each statistic's [column, group], shrunk towards the fitted attribute."""
        raise NotImplementedError

    def __overall(self) -> list[Floats | None]:
        return [getattr(self, name) for name in self._statistic_names]

    def _fit(self, training: Training) -> None:
        prior = check_smooth(later(self, "smooth"))
        self._fit_overall(training)
        for name in "_group_places", "_group_tables":
            self.__dict__.pop(name, None)
        if (groups := training.by_group(prior)) is None:
            return
        self._group_places, self._group_tables = GroupIndex(groups.keys, groups.pairs), []
        for own, overall in zip(self._fit_groups(groups), self.__overall(), strict=True):
            if own is None or overall is None:
                self._group_tables.append(None)
                continue
            if (infinite := ~np.isfinite(own).all(axis=1) & ~np.isnan(overall)).any():
                raise training.infinity_error(infinite)
            self._group_tables.append(np.ascontiguousarray(np.vstack([own.T, overall])))

    def _check_container(self, X: Any, reset: bool | None) -> None:
        has_groups = self._group_places is not None
        if reset:
            has_groups = later(self, "group_column") is not None
        if has_groups and scipy.sparse.issparse(X):
            raise TypeError(
                "sparse input is not supported with group_column; pass X.toarray(), or leave "
                "group_column out"
            )
        if has_groups and is_dask(X):
            raise TypeError(
                "Dask input is not supported with group_column; fit on a sample in memory, "
                "such as X.sample(frac=0.1).compute(), and then transform each chunk with "
                "X.map_partitions or X.map_blocks"
            )

    def __statistics_for(self, keys: list[Column], name: str) -> list[Floats | None]:
        assert self._group_places is not None
        places = self._group_places.look_up(keys, name)
        return [None if t is None else t.take(places, axis=0) for t in self._group_tables]

    def _transform_table(self, table: Table) -> Any:
        if table.layout is None or self._group_places is None:
            return self._transform(table.values, *self.__overall())
        keys = table.layout.keys_of(table.whole)
        return self._transform(table.values, *self.__statistics_for(keys, "group_column"))

    def _inverse_overall(self, X: Any) -> Any:
        return self._inverse_transform(X, *self.__overall())

    def _inverse_by(self, X: Any, by: Any) -> Any:
        """`inverse_transform`, for a transformer whose inverse needs each row's group."""
        check_is_fitted(self)
        if self._group_places is None or self._column_roles is None:
            if by is not None:
                raise ValueError("by needs a transformer that was fitted with group_column")
            return self._apply("_inverse_overall", X, inverse=True)
        if by is None:
            raise ValueError(
                "the output holds no group_column, so pass its keys, as in "
                "inverse_transform(X, by=keys)"
            )
        self._check_container(X, reset=None)
        with default_errstate():
            values = self._read(X, reset=None).values
            parts = key_columns(Pairing(X, "X", ignore_default=True).keys(by))
            n_parts = len(self._column_roles["keys"])
            if [part.shape for part in parts] != [(len(values),)] * n_parts:
                raise ValueError(
                    f"by must hold {n_parts} column(s) of {len(values)} keys, as group_column "
                    f"did, not {len(parts)} of the shape {parts[0].shape if parts else ()}"
                )
            return self._inverse_transform(values, *self.__statistics_for(parts, "by"))

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        if self._group_places is not None:
            state["_group_places"] = self._group_places.stored()
        return state

    def _opened(self, state: dict[str, Any], version: int) -> dict[str, Any]:
        if "_group_places" in state:
            state["_group_places"] = GroupIndex.opened(state["_group_places"])
        return state

    def _require_statistics(self) -> None:
        overall, places = self.__overall(), self._group_places
        names = zip(self._statistic_names, overall, strict=True)
        self._require_columns(*(name for name, found in names if found is not None))
        n_keys = 0 if self._column_roles is None else len(self._column_roles["keys"])
        require(n_keys == (0 if places is None else len(places.columns)), "groups")
        if places is not None:
            for table, found in zip(self._group_tables, overall, strict=True):
                if found is not None:
                    require_array(table, (len(places) + 1, len(found)), "statistics of groups")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse &= later(self, "group_column") is None
        return tags
