"""Runs kernels on threads, and stops them when the caller is interrupted.

Kernels need no GIL. They share only plans and tables, which never change.
"""

import collections
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, TypeVar

from wqe._input.arguments import is_integer
from wqe._kernels.support.polling import stop_on

T = TypeVar("T")
_MOST_THREADS = 256


class Threads(NamedTuple):
    n: int = 1

    @classmethod
    def of(cls, n_jobs: Any) -> "Threads":
        if (
            n_jobs is None and "joblib" in sys.modules
        ):  # whose `parallel_config` may have set one
            n_jobs = sys.modules["joblib"].parallel.get_active_backend()[1]
        if n_jobs is None or (n_jobs == 1 and type(n_jobs) is int):
            return ONE_THREAD
        if not is_integer(n_jobs) or n_jobs == 0:
            raise ValueError(f"n_jobs must be None or an integer other than 0, not {n_jobs!r}")
        import joblib  # which is slow to import

        with joblib.parallel_config("threading"):
            return cls(min(joblib.effective_n_jobs(int(n_jobs)), _MOST_THREADS))

    def over(self, task: Callable[[int, int], T], n: int) -> list[T]:
        """Return task(start, stop) for a part of range(n) on each thread."""
        if self.n == 1 or n <= 1:
            return [task(0, n)]
        count = min(self.n, n)
        return self.run(lambda k: task(n * k // count, n * (k + 1) // count), count)

    def run(self, task: Callable[[int], T], n_tasks: int) -> list[T]:
        """Return task(0) to task(n_tasks - 1). After an error or Ctrl-C, all of them stop."""
        if self.n == 1 or n_tasks <= 1:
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
        n_helpers = min(self.n, n_tasks) - 1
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


ONE_THREAD = Threads()
