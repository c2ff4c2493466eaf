"""The steps from five weighted rows to their median, under the default method."""

import matplotlib.pyplot as plt
import numpy as np

import wqe

x, weights = np.array([10, 20, 30, 40, 50]), np.array([3, 1, 2, 1, 2])
t = np.r_[0, weights.cumsum()] / weights.sum()
n_eff = wqe.effective_sample_size(weights)
window = 0.5 + np.array([-0.5, 0.5]) / n_eff  # where F rises, for a median
F = np.interp(t, window, [0, 1])
W = wqe.coefficients(x, 0.5, weights)

figure, (rows, curve, shares) = plt.subplots(
    3, figsize=(7, 5.6), sharex=True, height_ratios=[1, 3, 2], layout="constrained"
)
blocks = {"align": "edge", "color": [f"C{i}" for i in range(5)], "alpha": 0.4}
labels = [f"x = {value}\nweight {weight}" for value, weight in zip(x, weights, strict=True)]
rows.bar_label(rows.bar(t[:-1], 1, np.diff(t), **blocks), labels, label_type="center")
rows.set(title="The sorted rows, each as wide as its weight", yticks=[], ylim=(0, 1))

curve.bar(t[:-1], W, np.diff(t), bottom=F[:-1], **blocks)
curve.plot([0, *window, 1], [0, 0, 1, 1], "k", linewidth=2)
curve.plot(t, F, "ko")
curve.set(title=f"F rises around q = 0.5, over a width of 1 / n_eff = {1 / n_eff:.2f}")
curve.set(ylabel="F(t)", ylim=(-0.08, 1.08))

shares.bar_label(shares.bar(t[:-1], W, np.diff(t), **blocks), fmt="%.2f")
shares.set(title=f"Each row's rise is its coefficient: the median is sum(W * x) = {W @ x:.1f}")
shares.set(xlabel="Cumulative share of the weight, t", ylabel="W", xlim=(0, 1), ylim=(0, 1))
shares.set_xticks(t, [f"{share:.2f}" for share in t])
plt.show()
