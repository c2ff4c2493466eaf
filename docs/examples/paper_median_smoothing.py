"""The smoothed median of the paper's six series, at a half-life of 10."""

import matplotlib.pyplot as plt
import numpy as np

import wqe

rng = np.random.default_rng(0)
i = np.arange(1, 1001)
block = (i - 1) // 100 + 1
# The paper describes its fifth series only in words, so these numbers are ours.
outliers = (rng.random(1000) < 0.03) * rng.uniform(10, 30, 1000)
series = {
    "Change point": rng.normal(np.where(i <= 900, 10, 20)),
    "Trend": rng.normal(10 + i / 100),
    "Normal": rng.normal(size=1000),
    "Cauchy (cut at ±15)": rng.standard_cauchy(1000),
    "Rising wave with outliers": rng.normal(i / 40 + 5 * np.sin(i / 30)) + outliers,
    "Dispersing": rng.normal((2 * (block % 2) - 1) * (block / 2 + (i - 1) % 100 / 100)),
}

figure, axes = plt.subplots(3, 2, figsize=(9, 7), sharex=True, layout="constrained")
for ax, (title, x) in zip(axes.flat, series.items(), strict=True):
    ax.plot(i, x, ".", color="0.7", markersize=3)
    ax.plot(i, wqe.smooth(x, "median", half_life=10))
    ax.set_title(title)
axes[1, 1].set_ylim(-15, 15)
figure.supxlabel("Row")
plt.show()
