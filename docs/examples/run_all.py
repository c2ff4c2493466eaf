"""Run every example, or those named, and save its figures and printed output in a folder."""

import contextlib
import runpy
import sys
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import sklearn

folder = Path(sys.argv[1])
folder.mkdir(parents=True, exist_ok=True)
plt.switch_backend("agg")
plt.show = lambda: None
for category in UserWarning, RuntimeWarning:  # right use is quiet
    warnings.simplefilter("error", category)

for script in sorted(set(Path(__file__).parent.glob("*.py")) - {Path(__file__)}):
    if sys.argv[2:] and script.stem not in sys.argv[2:]:
        continue
    with (
        (folder / f"{script.stem}.txt").open("w", encoding="utf-8") as output,
        contextlib.redirect_stdout(output),
        sklearn.config_context(),
    ):
        runpy.run_path(str(script), run_name="__main__")
    for number in plt.get_fignums():
        plt.figure(number).savefig(folder / f"{script.stem}_{number}.png", dpi=100)
    plt.close("all")
