"""Runs kernels on threads, and stops them when the caller is interrupted."""

import collections
import itertools
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from wqe._inputs.arguments import is_integer
from wqe._kernels.support.polling import stop_on

T = TypeVar("T")


def count_threads(n_jobs: Any) -> int:
    """As in scikit-learn: None is 1, -1 is every processor, -2 all but one."""
    if n_jobs is None:
        return 1
    if not is_integer(n_jobs) or n_jobs == 0:
        raise ValueError(f"n_jobs must be None or an integer other than 0, not {n_jobs!r}")
    if n_jobs > 0:
        return min(int(n_jobs), 256)
    from joblib import cpu_count

    return max(cpu_count() + 1 + int(n_jobs), 1)


def split(n: int, parts: int) -> list[tuple[int, int]]:
    """Cut range(n) into at most that many (start, stop) pairs of nearly equal length."""
    parts = max(min(parts, n), 1)
    return list(itertools.pairwise(n * k // parts for k in range(parts + 1)))


class Threads:
    """The threads of one call."""

    def __init__(self, n_jobs: Any) -> None:
        self.count = count_threads(n_jobs)

    def run(self, task: Callable[[int], T], n_tasks: int) -> list[T]:
        """Return task(0) to task(n_tasks - 1). After an error or Ctrl-C, all of them stop."""
        if self.count == 1 or n_tasks <= 1:
            return [task(index) for index in range(n_tasks)]
        results: dict[int, T] = {}
        # Without the GIL, a shared iterator can give two threads the same task.
        stop, pending = threading.Event(), collections.deque(range(n_tasks))

        def take() -> int | None:
            try:
                return pending.popleft()
            except IndexError:
                return None

        def work() -> None:
            try:
                while (index := take()) is not None:
                    results[index] = task(index)
            finally:
                pending.clear()  # after an error, no task is left to start

        # The caller works too: with a thread more than there are cores, the last starts late.
        n_helpers = min(self.count, n_tasks) - 1
        with ThreadPoolExecutor(n_helpers, initializer=stop_on, initargs=(stop,)) as pool:
            try:
                helpers = [pool.submit(work) for _ in range(n_helpers)]
                work()
                for helper in helpers:
                    helper.result()
            finally:
                pending.clear()
                stop.set()
        return [results[index] for index in range(n_tasks)]
