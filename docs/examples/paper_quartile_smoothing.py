"""Smoothed quartiles across two level shifts, then a distribution with three humps."""

import matplotlib.pyplot as plt
import numpy as np

import wqe

rng = np.random.default_rng(0)
humps = rng.choice([-10, 0, 10], 200, p=[0.4, 0.2, 0.4])
x = rng.normal(np.r_[np.repeat([0, 10, 0], 100), humps])

figure, axes = plt.subplots(3, figsize=(9, 7), sharex=True, layout="constrained")
for ax, half_life in zip(axes, [5, 10, 30], strict=True):
    quartiles = wqe.smooth(x, [0.25, 0.5, 0.75], half_life=half_life)
    ax.plot(x, ".", color="0.7", markersize=3)
    ax.plot(quartiles.T, label=["Q(0.25)", "Q(0.5)", "Q(0.75)"])
    ax.set_title(f"Half-life {half_life}")
axes[0].legend(loc="lower left", ncols=3)
figure.supxlabel("Row")
plt.show()
