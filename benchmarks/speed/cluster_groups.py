"""Groups on Dask: beside its own median, and 200 million rows on two workers of 1 GB each.

The argument `all` adds the slower fits, which the manual does not show.
"""

import multiprocessing
import sys
import tempfile
import time
import timeit
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
from distributed import Client

import wqe
from benchmarks.report import duration, print_machine, print_table
from benchmarks.speed.cluster import peak_memory
from wqe.preprocessing import WeightedQuantileEncoder, WeightedRobustScaler

N_FILES, FILE_ROWS = 200, 1_000_000
KEYS = {"few": "50", "many": "a million", "skewed": "100,000, of which one has 80% of the rows"}
ADDRESSES = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 40}


def workers(**limits):
    return Client(n_workers=2, threads_per_worker=1, **ADDRESSES, **limits)


def beside_dask():
    rng, n = np.random.default_rng(0), 20_000_000
    for scheduler, start in ("Two threads", nullcontext), ("Two workers", workers):
        with start():
            for count in 50, 100_000:
                columns = rng.integers(0, count, n), rng.lognormal(size=n), rng.random(n)
                frame = pd.DataFrame(dict(zip("kxw", columns, strict=True)))
                frame = dd.from_pandas(frame, 20).persist()
                ours = partial(wqe.summarize, frame, "x", weights="w", by="k")
                theirs = frame.groupby("k").x.median().compute
                times = np.min(
                    [[timeit.timeit(f, number=1) for f in (ours, theirs)] for _ in range(4)], 0
                )
                yield (
                    scheduler,
                    f"{count:,}",
                    *map(duration, times),
                    f"{times[1] / times[0]:.1f}",
                )


def write_files(folder, n_files):
    folder.mkdir()
    for k in range(n_files):
        rng = np.random.default_rng(k)
        many = rng.integers(0, 1_000_000, FILE_ROWS)
        skewed = np.where(rng.random(FILE_ROWS) < 0.8, 0, many % 100_000)
        values = {"x": rng.lognormal(many % 10 / 20), "w": rng.random(FILE_ROWS)}
        frame = pd.DataFrame({"few": many % 50, "many": many, "skewed": skewed} | values)
        frame.assign(day=np.int16(k)).to_parquet(folder / f"{k:03}.parquet")


def medians(frame, key):
    return wqe.summarize(frame, "x", "median", weights="w", by=key).x_median.to_numpy()


def scales(frame, key):
    scaler = WeightedRobustScaler(group_column=key).fit(frame[[key, "x"]], None, frame.w)
    return np.hstack([scaler.group_center_, scaler.group_scale_])


def encodings(frame, key):
    encoded = WeightedQuantileEncoder(random_state=0).fit_transform(
        frame[[key]], frame.x, frame.w
    )
    return (
        encoded[key].tail(1000).to_numpy() if hasattr(encoded, "tail") else encoded[-1000:, 0]
    )


def encodings_in_time(frame, key):
    encoder = WeightedQuantileEncoder(half_life=3, time_column="day", passthrough=True)
    encoded = encoder.fit_transform(frame[[key, "day"]], frame.x, frame.w)
    return encoded[key].tail(1000).to_numpy()


def on_a_cluster(folder, call, key):
    with workers(memory_limit="1GB") as client:
        start, first = time.perf_counter(), set(client.nthreads())
        result = call(dd.read_parquet(folder), key)
        peaks = client.run(peak_memory)
        if set(peaks) != first:
            raise MemoryError("a worker was restarted")
        figures = f"{max(peaks.values()):.0f} MB", f"{peak_memory():.0f} MB"
        return result, duration(time.perf_counter() - start), *figures


def in_memory(folder, call, key):
    return call(pd.read_parquet(folder, columns=[key, "day", "x", "w"]), key)


def alone(function, *arguments):
    """Run in a fresh process, so that the peaks are this call's."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def measure(name, folder, call, key):
    found, *figures = alone(on_a_cluster, folder, call, key)
    error = np.max(np.abs(found / alone(in_memory, folder, call, key) - 1))
    return name, KEYS[key], *figures, f"{error:.1g}"


def at_scale(folder):
    write_files(whole := folder / "whole", N_FILES)
    yield from (measure("`summarize`", whole, medians, key) for key in KEYS)
    if "all" in sys.argv:
        yield from (measure("The scaler's `fit`", whole, scales, key) for key in KEYS)
        yield measure("The encoder's `fit_transform`", whole, encodings, "few")
    write_files(part := folder / "part", 24)
    yield measure("Encoding 24 million under a half-life", part, encodings_in_time, "few")


if __name__ == "__main__":
    print_machine("numpy", "dask")
    with tempfile.TemporaryDirectory() as name:
        header = ["Call", "Groups", "Time", "Worker peak", "Client peak", "Relative error"]
        print_table(header, at_scale(Path(name)), "scale", 2)
    print_table(
        ["Scheduler", "Groups", "wqe", "Dask", "Times as fast"], beside_dask(), "dask", 2
    )
