"""Numbers the passes of one call, for Dask's progress bar and its dashboard."""

import time
from dataclasses import dataclass, field
from typing import Any

import dask
from dask.callbacks import Callback
from dask.diagnostics import ProgressBar

_LARGE_GRAPH = "distributed.admin.large-graph-warning-threshold"


@dataclass
class Progress:
    """The data decide how many passes there are, so the total is an estimate that may rise."""

    done: int = 0
    total: int = 3
    start: float = field(default_factory=time.monotonic)

    def expect(self, n_more: int) -> None:
        self.total = max(self.total, self.done + n_more)

    def name(self, function: Any) -> str:
        """Return that of the tasks of the next pass, which run this function."""
        self.expect(1)
        job = function.__name__.replace("_", " ").strip()
        return f"wqe pass {self.done + 1} of about {self.total}: {job}"

    def compute(self, name: str, *tasks: Any, run: Any = dask.compute) -> Any:
        """Make a pass. A bar has no caption, so the name goes on the line above it."""
        for begin, *_ in Callback.active:
            bar = getattr(begin, "__self__", None)
            if isinstance(bar, ProgressBar) and time.monotonic() - self.start >= bar._minimum:
                print(name, file=bar._file, flush=True)
        self.done += 1
        # The graph holds a few numbers for each group, which no worker could load instead.
        # Undoing a setting that `distributed` has not yet made would delete all its defaults.
        quiet = {_LARGE_GRAPH: "1TB"} if dask.config.get(_LARGE_GRAPH, None) else {}
        with dask.config.set(quiet):
            return run(*tasks)
