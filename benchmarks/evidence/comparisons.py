"""Coverage of `wqe.compare`, by simulation and on a real population."""

import numpy as np

import wqe
from benchmarks.data import load_flights
from benchmarks.report import print_table
from tests.promises.simulations import COMPARISONS, compare_at_an_edge, compare_many

REPEATS = 2000


def simulated():
    for name in COMPARISONS:
        found = [
            compare_many(name, q, REPEATS, ratio) for ratio in (False, True) for q in (0.5, 0.9)
        ]
        yield name, *(f"{covered:.1%}" for covered, _ in found), f"{found[1][1]:.0%}"
    for other in "tied", "untied":
        shares = (f"{compare_at_an_edge(q, REPEATS, other):.1%}" for q in (0.5, 0.9))
        yield f"At the edge of a tie, beside a group that is {other}", *shares, "", "", ""


def real():
    """Samples of whole days of flights, in which both airports share each day's weather."""
    flights = load_flights().dropna(subset="dep_delay")
    flights = flights[flights.origin != "LGA"]
    x, by = flights.dep_delay.to_numpy(), (flights.origin == "EWR").to_numpy()
    days = list(flights.groupby(["month", "day"]).indices.values())
    truth = np.quantile(x[by], [0.5, 0.9], axis=0) - np.quantile(x[~by], [0.5, 0.9], axis=0)
    rng, covered = np.random.default_rng(0), []
    for _ in range(REPEATS):
        rows = np.concatenate([rng.choice(days[k], 200) for k in rng.integers(0, 365, 40)])
        found = [
            wqe.compare(x[rows], by[rows], [0.5, 0.9], reference=False, clusters=clusters)
            for clusters in (np.arange(len(rows)) // 200, None)
        ]
        covered.append([~(f.low[:, 0] > truth) & ~(f.high[:, 0] < truth) for f in found])
    for name, shares in zip(
        ["days as clusters", "no clusters"], np.mean(covered, 0), strict=True
    ):
        yield f"Flight delays, {name}", *(f"{share:.1%}" for share in shares), "", "", ""


if __name__ == "__main__":
    header = ["Data", "q = 0.5", "q = 0.9", "Ratio, 0.5", "Ratio, 0.9", "Open at 0.9"]
    print_table(header, [*simulated(), *real()], "comparisons")
