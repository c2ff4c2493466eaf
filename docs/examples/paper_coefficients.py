"""The coefficients of each method, with equal and with decayed weights."""

import matplotlib.pyplot as plt
import numpy as np

import wqe

x = np.random.default_rng(0).permutation(25) + 1
weightings = {"equal weights": None, "half-life 6": wqe.decay_weights(25, 6)}

figure, axes = plt.subplots(
    2, 3, figsize=(9, 5), sharex=True, sharey=True, layout="constrained"
)
for row, (name, weights) in zip(axes, weightings.items(), strict=True):
    for ax, method in zip(row, ["hf", "hd", "thd"], strict=True):
        ax.bar(x, wqe.coefficients(x, 0.35, weights, method=method))
        ax.set_title(f'"{method}", {name}')
figure.supxlabel("Rank of the value")
figure.supylabel("Coefficient in Q(0.35)")
plt.show()
