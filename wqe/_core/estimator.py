"""What the transformers and the regressor share: options, rollback, folds and pickling."""

import functools
from collections.abc import Iterable, Iterator
from typing import Any, ClassVar, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator

from wqe._core.limits import MOST_FOLDS
from wqe._core.options import Ess, Function, Method, Options, check_options
from wqe._input.arguments import check_count
from wqe._input.arrays import Indices, default_errstate
from wqe._pickles import FORMAT_VERSION, upgraded

Fold: TypeAlias = tuple[Indices, Indices]  # the positions of its training and test rows


class WeightedEstimator(BaseEstimator):
    method: Method
    type: int
    width: float | None
    ess: Ess
    n_jobs: int | None
    __metadata_request__fit: ClassVar[dict[str, Any]] = {"sample_weight": True}

    def _options(self) -> Options:
        return check_options(self.method, self.type, self.width, self.ess)

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "format_version": FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(upgraded(type(self), state))


def all_or_nothing(fit: Function) -> Function:
    """Undo every assignment to an attribute of the estimator if this method fails."""

    @functools.wraps(fit)
    def call(estimator: Any, *arguments: Any, **keywords: Any) -> Any:
        before = dict(vars(estimator))
        try:
            with default_errstate():
                return fit(estimator, *arguments, **keywords)
        except BaseException:
            for name in vars(estimator).keys() - before.keys():
                del estimator.__dict__[name]
            estimator.__dict__.update(before)
            raise

    return cast(Function, call)


def count_folds(cv: Any) -> int | None:
    """Return the number that `cv` is, or None if it is a splitter or an iterable of splits."""
    if not isinstance(cv, str) and (hasattr(cv, "split") or np.iterable(cv)):
        return None
    return check_count("cv, unless it is a splitter,", cv, 2, MOST_FOLDS)


def read_groups(groups: Any, sample: Any) -> NDArray[Any] | None:
    """Return the keys of a fit's `groups` as an array that any splitter can read.

    A row of no weight needs none, and gets another row's.
    """
    if groups is None:
        return None
    given = sample.origin.pairing.groups(groups, sample.n_rows, "groups")
    if (is_bad := (given.codes < 0) & (sample.undecayed().all_weights()[0] > 0)).any():
        raise ValueError(
            f"groups must not be missing, but the one at position {is_bad.argmax()} is"
        )
    return given.keys[given.codes]


def refuse_straddling(fold: Fold, groups: Any) -> None:
    if groups is not None and np.isin(groups[fold[1]], groups[fold[0]]).any():
        raise ValueError(
            "cv trains on rows of the groups that it tests, which leaks; to keep each group in "
            "one fold, pass a number of folds or GroupKFold, and otherwise leave groups out"
        )


def count_splits(cv: Any, X: Any, y: Any, groups: Any) -> int:
    """Return how many a splitter says that it makes, or 0. Raise if they are too many."""
    count = cv.get_n_splits(X, y, groups) if hasattr(cv, "get_n_splits") else 0
    return check_count("the number of folds of cv", count or 0, 0, MOST_FOLDS)


def read_folds(splits: Iterable[Any], n: int) -> Iterator[Fold]:
    """Yield splits of n rows one at a time. They may be given as masks or slices."""
    rows = np.arange(n)
    for train, test in splits:
        try:
            fold = rows[train], rows[test]
        except IndexError as error:
            raise ValueError(f"cv must give positions among the {n} rows: {error}") from None
        yield fold
