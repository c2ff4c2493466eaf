"""The median of (0, 1, 100) as one weight moves: wqe is continuous, and others jump."""

import matplotlib.pyplot as plt
import numpy as np
from statsmodels.stats.weightstats import DescrStatsW

import wqe

x = np.array([0.0, 1, 100])
moved = np.arange(401) / 200
estimators = {
    'wqe "hf"': lambda w: wqe.median(x, w),
    'wqe "thd"': lambda w: wqe.median(x, w, method="thd"),
    "NumPy": lambda w: np.quantile(x, 0.5, weights=w, method="inverted_cdf"),
    "statsmodels": lambda w: DescrStatsW(x, w).quantile(0.5, return_pandas=False)[0],
}
paths = {"Weights (1, t, 1)": lambda t: [1, t, 1], "Weights (1, 0.2, t)": lambda t: [1, 0.2, t]}

figure, axes = plt.subplots(1, 2, figsize=(9, 3.6), sharey=True, layout="constrained")
for ax, (title, weights) in zip(axes, paths.items(), strict=True):
    for (name, median), style in zip(estimators.items(), ["-", "-", "--", ":"], strict=True):
        ax.plot(moved, [median(weights(t)) for t in moved], style, label=name, linewidth=2)
    ax.set(title=title, xlabel="t")
axes[0].set_ylabel("Weighted median")
axes[0].legend()
plt.show()
