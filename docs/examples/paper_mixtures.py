"""Quantiles of the paper's six mixtures, from 100 draws of each component, 50 times."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.stats import expon, norm, uniform

import wqe

mixtures = {
    "Normals, small gap": ([0.75, 0.25], [norm(0, 1), norm(5, 3)]),
    "Normals, large gap": ([0.99, 0.01], [norm(0, 1), norm(100, 10)]),
    "Uniforms, small gap": ([0.5, 0.5], [uniform(0, 1), uniform(5, 5)]),
    "Uniforms, large gap": ([0.1, 0.9], [uniform(0, 1), uniform(20, 10)]),
    "Exponentials": ([0.7, 0.2, 0.1], [expon(scale=1 / rate) for rate in (1, 2, 3)]),
    "Shifted exponentials": ([0.3, 0.3, 0.4], [expon(shift) for shift in (0, 10, 20)]),
}
rng = np.random.default_rng(0)
q = np.arange(1, 100) / 100
grid = np.arange(-5, 150, 0.001)

panels = []
for x_label, y_label in [
    ("Probability", "Quantile (true in black)"),
    ("True quantile", "Estimate"),
    ("Probability", "Estimate less true quantile"),
]:
    figure, axes = plt.subplots(2, 3, figsize=(9, 5), layout="constrained")
    figure.supxlabel(x_label)
    figure.supylabel(y_label)
    panels.append(axes.flat)

for (title, (proportions, parts)), *axes in zip(mixtures.items(), *panels, strict=True):
    cdf = np.dot(proportions, [part.cdf(grid) for part in parts])
    true = grid[np.searchsorted(cdf, q - 1e-12)]
    trials = [[part.rvs(100, rng) for part in parts] for _ in range(50)]
    found = np.transpose([wqe.mixture_quantile(trial, q, proportions) for trial in trials])
    curves = [(q, found, true), (true, found, true), (q, found - true[:, None], 0 * q)]
    for ax, (x, estimates, ideal) in zip(axes, curves, strict=True):
        ax.plot(x, estimates, color="C0", alpha=0.2, linewidth=1)
        ax.plot(x, ideal, color="black", linewidth=1)
        ax.set_title(title)
plt.show()
