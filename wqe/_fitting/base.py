"""What every estimator shares: its settings, rollback, and pickling."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from sklearn.base import BaseEstimator

from wqe._engine.errstate import default_errstate
from wqe._engine.options import Ess, Method, Options, check_options
from wqe._engine.threads import Threads
from wqe._pickles import FORMAT_VERSION, upgraded


class Settings(NamedTuple):
    """The parameters that say how to fit, as opposed to what to estimate."""

    options: Options
    threads: Threads
    half_life: Any = None
    time_column: Any = None
    group_column: Any = None
    prior: float | None = None  # the size that `smooth` gives, or None for "auto"
    nested: bool = False


class WeightedEstimator(BaseEstimator):
    method: Method
    type: int
    width: float | None
    ess: Ess
    n_jobs: int | None

    def _options(self) -> Options:
        return check_options(self.method, self.type, self.width, self.ess)

    @contextmanager
    def _all_or_nothing(self) -> Iterator[None]:
        """Undo every assignment to an attribute if the block fails."""
        before = dict(vars(self))
        try:
            with default_errstate():
                yield
        except BaseException:
            for name in vars(self).keys() - before.keys():
                del self.__dict__[name]
            self.__dict__.update(before)
            raise

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "format_version": FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(upgraded(type(self), state))
