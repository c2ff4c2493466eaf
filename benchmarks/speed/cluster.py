"""300 million weighted rows on two workers of 1 GB each, beside dask.array.percentile."""

import pickle
import tempfile
import time
from pathlib import Path

import dask.array as da
import numpy as np
from distributed import Client, LocalCluster

import wqe
from benchmarks.report import duration, print_machine, print_table

N_CHUNKS, CHUNK = 150, 2_000_000
KNOTS = np.linspace(0, 1, 1000)


def load(folder, name, block_id):
    if name == "x" and block_id == (0,):
        with (folder / "passes").open("a") as log:
            log.write(".")
    return np.load(folder / f"{name}{block_id[0]}.npy")


def peak_memory():
    """This process's peak resident memory in MB, on Linux. `ru_maxrss` would inherit one."""
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


class CountingClient(Client):
    """Counts the pickled size of the results that it fetches."""

    received = 0

    def gather(self, *args, **kwargs):
        results = super().gather(*args, **kwargs)
        self.received += len(pickle.dumps(results))
        return results


def measure(folder, call):
    """Run on a fresh cluster, so that the peaks are this call's."""
    (folder / "passes").write_text("")
    arrays = [
        da.map_blocks(load, folder, name, chunks=((CHUNK,) * N_CHUNKS,), meta=np.empty(0))
        for name in "xw"
    ]
    workers = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": "1GB"}
    addresses = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**workers, **addresses) as cluster, CountingClient(cluster) as client:
        start = time.perf_counter()
        result = call(*arrays)
        seconds = time.perf_counter() - start
        return result, [
            duration(seconds),
            len((folder / "passes").read_text()),
            f"{client.received / 1e6:.2g} MB",
            f"{max(client.run(peak_memory).values()):.0f} MB",
            f"{peak_memory():.0f} MB",
        ]


def compare(folder):
    # Each case: on the cluster, then the exact answer in memory.
    cases = {
        'Weighted median, `"hf"`': (wqe.median,) * 2,
        'Weighted median, `"hd"`': (lambda x, w: wqe.median(x, w, method="hd"),) * 2,
        "1,000 weighted knots": (lambda x, w: wqe.quantile(x, KNOTS, w),) * 2,
        "`dask.array.percentile`, unweighted median": (
            lambda x, w: da.percentile(x, [50]).compute(),
            lambda x, w: np.median(x),
        ),
    }
    measured = [measure(folder, call) for call, _ in cases.values()]
    x, w = (
        np.concatenate([np.load(folder / f"{name}{k}.npy") for k in range(N_CHUNKS)])
        for name in "xw"
    )
    for (case, (_, exact)), (found, figures) in zip(cases.items(), measured, strict=True):
        yield case, *figures, f"{np.max(np.abs(found / exact(x, w) - 1)):.1g}"


if __name__ == "__main__":
    print_machine("numpy", "dask")
    with tempfile.TemporaryDirectory() as name:
        folder, rng = Path(name), np.random.default_rng(0)
        for k in range(N_CHUNKS):
            np.save(folder / f"x{k}.npy", rng.lognormal(size=CHUNK))
            np.save(folder / f"w{k}.npy", rng.random(CHUNK))
        print_table(
            [
                "Case",
                "Time",
                "Passes",
                "To the client",
                "Worker peak",
                "Client peak",
                "Relative error",
            ],
            compare(folder),
        )
