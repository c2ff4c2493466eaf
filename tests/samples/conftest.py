import dask
import pytest


@pytest.fixture(autouse=True)
def _synchronous():
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.fixture
def small_tasks(monkeypatch):
    """Make small data take the paths that billions of rows take."""
    monkeypatch.setattr("wqe._samples.dask.passes.N_DRAWN", 16)
    monkeypatch.setattr("wqe._samples.dask.passes.EDGE_BUDGET", 64)
    monkeypatch.setattr("wqe._samples.dask.passes.TASK_ROWS", 300)
