"""Timing and printing."""

import os
import platform
import time
import warnings
from importlib.metadata import version
from pathlib import Path

import numpy as np

from wqe._kernels.simd import dispatch

warnings.filterwarnings("ignore", "half_life is too short")  # such cases are timed too


def race(calls, rounds=5):
    """The best time of each call in seconds. They take turns, so they share any noise."""
    times = np.empty((rounds, len(calls)))
    for turn in times:
        for k, call in enumerate(calls):
            start = time.perf_counter()
            call()
            turn[k] = time.perf_counter() - start
    return times.min(axis=0)


def duration(seconds):
    for unit, size in ("s", 1), ("ms", 1e-3), ("µs", 1e-6):
        if seconds >= size:
            return f"{seconds / size:.3g} {unit}".replace(f"1e+03 {unit}", f"1000 {unit}")
    return f"{seconds * 1e9:.0f} ns"


def faster(case, ours, against, theirs):
    return case, duration(ours), against, duration(theirs), f"{theirs / ours:.3g}x faster"


def slower(case, ours, against, theirs):
    return case, duration(ours), against, duration(theirs), f"{ours / theirs:.3g}x its time"


def print_table(header, rows):
    print("\n| " + " | ".join(header) + " |\n|" + " --- |" * len(header))
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def print_machine(*packages):
    processor, info = platform.processor(), Path("/proc/cpuinfo")
    for line in info.read_text().splitlines() if info.exists() else []:
        if line.startswith("model name"):
            processor = line.partition(": ")[2]
    print(
        f"{processor}, {os.cpu_count()} cores, {dispatch.instruction_sets()[-1]} loops. "
        f"Python {platform.python_version()}, "
        + ", ".join(f"{name} {version(name)}" for name in packages)
        + "."
    )
