"""The median of three valuations, as the weight of the highest one grows."""

import matplotlib.pyplot as plt
import numpy as np

import wqe

values, third = [200, 210, 400], np.linspace(0, 4, 801)
ours = [wqe.median(values, [1, 1, weight]) for weight in third]
numpys = [
    np.quantile(values, 0.5, weights=[1, 1, weight], method="inverted_cdf") for weight in third
]

figure, ax = plt.subplots(figsize=(7, 3), layout="constrained")
ax.plot(third, numpys, "C1--", linewidth=2, label="numpy.quantile")
ax.plot(third, ours, "C0", linewidth=2.5, label="wqe.median")
ax.set(
    title="The weighted median of 200, 210 and 400",
    xlabel="Weight of 400, while the other two have the weight 1",
    ylabel="Median",
)
ax.legend(loc="upper left")
plt.show()
