"""The base of transformers that can work within groups, and what they show of those."""

from typing import Any

from numpy.typing import NDArray
from sklearn.utils.validation import check_is_fitted

from wqe._fitting.base import Settings
from wqe._fitting.learned import GroupStatistics
from wqe._fitting.shrinkage import check_smooth
from wqe._fitting.table import key_labels
from wqe._inputs.arguments import check_flag
from wqe._inputs.arrays import Floats, Indices
from wqe._inputs.columns import Column, Struct
from wqe._inputs.keys import is_list_of_columns, key_columns
from wqe._inputs.labels import Pairing
from wqe._inputs.libraries import column_names, is_dask, is_frame
from wqe.preprocessing._columnwise import ColumnwiseTransformer


def _key_columns(by: Any, labels: list[Any]) -> list[Column]:
    """The columns of `by`, in the order of these labels if they have them as their names."""
    columns = key_columns(by)
    names = [getattr(part, "name", None) for part in by] if is_list_of_columns(by) else []
    if is_frame(by):
        names = column_names(by)
    elif len(columns) == 1 < len(labels) and isinstance(
        whole := columns[0], Struct
    ):  # a MultiIndex
        columns, names = whole.fields, list(whole.names)
    is_named = all(isinstance(label, str) and label in names for label in labels)
    if is_named and len(names) == len(columns):
        columns = [columns[names.index(label)] for label in labels]
    return columns


class GroupwiseTransformer(ColumnwiseTransformer):
    group_column: Any
    nested: bool
    smooth: float | str

    def _fit_settings(self) -> Settings:
        settings = super()._fit_settings()
        return settings._replace(
            group_column=self.group_column,
            prior=check_smooth(self.smooth),
            nested=check_flag("nested", self.nested),
        )

    def _groups_for(self, name: str) -> GroupStatistics:
        if (groups := vars(self).get("_group_statistics")) is None:
            raise AttributeError(f"{name} is set by a fit with group_column")
        return groups

    def _by_group(self, name: str, k: int) -> Floats | None:
        """Statistic k as [group, column]."""
        groups = self._groups_for(name)
        table = groups.tables[k]
        return None if table is None else table[: groups.n_groups]

    @property
    def groups_(self) -> NDArray[Any]:
        keys = self._groups_for("groups_").keys
        return keys.keys(len(keys.pairs))

    @property
    def group_sizes_(self) -> Floats:
        return self._groups_for("group_sizes_").sizes

    @property
    def smooth_(self) -> Floats:
        return self._groups_for("smooth_").priors

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse &= self.group_column is None
        return tags


class InvertedByGroup(GroupwiseTransformer):
    """One whose inverse depends on each row's group."""

    def _places_given(self, X: Any, by: Any, n_rows: int) -> Indices | None:
        if self._group_statistics is None:
            return None
        parts = _key_columns(Pairing(X, "X", ignore_default=True).keys(by), key_labels(self))
        n_parts = len(self._group_statistics.keys.columns)
        if [part.shape for part in parts] != [(n_rows,)] * n_parts:
            raise ValueError(
                f"by must hold {n_parts} column(s) of {n_rows} keys, as group_column did, not "
                f"{len(parts)} of the shape {parts[0].shape if parts else ()}"
            )
        return self._group_statistics.look_up(parts, "by")

    def inverse_transform(self, X: Any, by: Any = None) -> Any:
        """Map transformed rows back to the original scale.

        Parameters
        ----------
        X : array_like of shape (n_samples, n_features_out)
            Output of `transform`.
        by : array_like of shape (n_samples,), or several such columns, optional
            The rows' keys, if there is a `group_column` and no `passthrough`. Columns that have
            the names that they had in `fit` are matched by name, and others by position.

        Returns
        -------
        array_like of shape (n_samples, n_features_out)
            The same columns as X. For Dask input it is lazy.
        """
        check_is_fitted(self)
        if self._group_statistics is None:
            if by is not None:
                raise ValueError("by needs a transformer that was fitted with group_column")
        elif self._passes_through():
            if by is not None:
                raise ValueError("with passthrough=True the keys are in X, so leave by out")
        elif is_dask(X):
            raise TypeError(
                "by cannot give the keys of Dask input; set passthrough=True, so that the "
                "output holds them"
            )
        elif by is None:
            raise ValueError(
                "the output holds no group_column, so pass its keys, as in "
                "inverse_transform(X, by=keys), or set passthrough=True"
            )
        return self._apply(X, inverse=True, by=by)
