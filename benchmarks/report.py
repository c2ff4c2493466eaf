"""Timing and printing. A table that the manual shows is also written into its page.

A comment such as `<!-- thresholds -->` in a page names the table or the line after it. The page
chooses which rows and columns it shows, by their labels, and a run fills in their figures.
"""

import os
import platform
import re
import time
import warnings
from importlib.metadata import version
from pathlib import Path

import numpy as np

from wqe._kernels.simd import dispatch

DOCS = Path(__file__).parents[1] / "docs"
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


def compared(case, ours, against, theirs):
    ratio = f"{theirs / ours:.3g}x faster" if ours <= theirs else f"{ours / theirs:.3g}x slower"
    return case, duration(ours), against, duration(theirs), ratio


def _as_line(cells):
    return "| " + " | ".join(map(str, cells)) + " |"


def _rewrite(name, change):
    """Replace the lines after the comment of this name with what `change` makes of them."""
    block = re.compile(rf"(?<=<!-- {name} -->\n\n)(.+\n)+")
    texts = {page: page.read_text(encoding="utf-8") for page in DOCS.glob("*.md")}
    (page,) = (page for page, text in texts.items() if block.search(text))
    text = block.sub(lambda old: "\n".join(change(old[0].splitlines())) + "\n", texts[page])
    page.write_text(text, encoding="utf-8")


def write_table(name, header, rows, labels=("Case", "Against")):
    """Fill in the manual's table of this name. The columns `labels` tell its rows apart."""
    rows = [dict(zip(header, map(str, row), strict=True)) for row in rows]
    by_labels = {tuple(row[label] for label in labels): row for row in rows}

    def filled(lines):
        shown, _, *body = ([cell.strip() for cell in line.split("|")[1:-1]] for line in lines)
        yield from lines[:2]
        for cells in body:
            row = by_labels[tuple(cells[shown.index(label)] for label in labels)]
            yield _as_line(row[column] for column in shown)

    _rewrite(name, filled)


def print_table(header, rows, name=None, n_labels=1):
    """Return the rows. With a name, also write them. The first columns are the labels."""
    print(f"\n{_as_line(header)}\n{_as_line(['---'] * len(header))}")
    printed = []
    for row in rows:
        printed.append(row := list(row))
        print(_as_line(row), flush=True)
    if name is not None:
        write_table(name, header, printed, header[:n_labels])
    return printed


def print_machine(*packages, name=None):
    processor, info = platform.processor(), Path("/proc/cpuinfo")
    for line in info.read_text().splitlines() if info.exists() else []:
        if line.startswith("model name"):
            processor = line.partition(": ")[2]
    line = (
        f"{processor}, {os.cpu_count()} cores, {dispatch.instruction_sets()[-1]} loops. "
        f"Python {platform.python_version()}, "
        + ", ".join(f"{package} {version(package)}" for package in packages)
        + "."
    )
    print(line)
    if name is not None:
        _rewrite(name, lambda _: [line])
