"""Tasks shared between the caller and its helpers."""

import threading

import pytest

from wqe._core.threads import Threads


def test_each_task_runs_once(eager_switches):
    done = []
    Threads(4).run(done.append, 5000)
    assert sorted(done) == list(range(5000))


@pytest.mark.parametrize("in_caller", [True, False])
def test_an_error_on_any_thread_reaches_the_caller(in_caller):
    caller, both_started = threading.current_thread(), threading.Barrier(2, timeout=30)

    def task(index):
        both_started.wait()
        if (threading.current_thread() is caller) == in_caller:
            raise MemoryError("no room")

    with pytest.raises(MemoryError, match="no room"):
        Threads(2).run(task, 2)
