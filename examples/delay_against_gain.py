"""Map delay against gain on one problem, and mark where the theorem's conditions hold.

Usage: python examples/delay_against_gain.py [FOLDER]. It writes delay_against_gain.csv and delay_against_gain.png.
"""

import math
import sys
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from sanes_ros import sweep

DELAYS, GAINS = (0.0, 2.0, 5.0, 10.0, 30.0), (0.05, 0.15, 0.3, 0.6, 1.2, 2.4)
MARKS = {
    "converged": ("o", "tab:blue"),
    "timeout": ("s", "tab:orange"),
    "diverged": ("^", "tab:purple"),
    "unsafe": ("X", "tab:red"),
    "refused": ("_", "grey"),
}


def objective(theta: Any) -> float:
    """The case study's."""
    a, b = theta[0] - 2, theta[1] - 4
    return 100 + 5 * a * a + 3 * a * b + b * b + (a * a + b * b) ** 2 / 12


def barrier(theta: Any) -> float:
    """The distance to the case study's obstacle. Its slope is 1 everywhere, so the theorem asks a modest margin."""
    return math.dist(theta, (1, 2)) - 1


def draw(rows: list[dict[str, Any]]) -> Figure:
    figure = Figure(figsize=(7.5, 4), layout="constrained")
    axes = figure.subplots()

    def mark(chosen: list[dict[str, Any]], **style: Any) -> None:
        if chosen:
            axes.scatter([DELAYS.index(row["delay"]) for row in chosen], [row["gain"] for row in chosen], **style)

    holding = [row for row in rows if row["theorem_holds"]]
    mark(holding, marker="s", s=500, color="palegreen", label="the theorem's\nconditions hold")
    for outcome, (marker, colour) in MARKS.items():
        mark([row for row in rows if row["outcome"] == outcome], marker=marker, s=70, color=colour, label=outcome)
    axes.set(xlabel="delay D (s)", ylabel="gain k (1/s)", yscale="log", title="One run at each delay and gain")
    axes.set_xticks(range(len(DELAYS)), [f"{delay:g}" for delay in DELAYS])
    axes.set_yticks(GAINS, [f"{gain:g}" for gain in GAINS])
    axes.minorticks_off()
    axes.margins(0.1)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, labelspacing=1.2)
    return figure


if __name__ == "__main__":
    table = Path(*sys.argv[1:2], "delay_against_gain.csv")
    # The paper has no limit on travel. Its own margin is less than the theorem asks for, at any delay and gain.
    paper = {"profile": "obstacle", "seconds": 300, "max_travel": 1e9, "cbf_error_margin": 1.0}
    rows = sweep(objective, barrier, vary={"delay": DELAYS, "gain": GAINS}, out=table, **paper)
    draw(rows).savefig(table.with_suffix(".png"), dpi=110)
    holding = [row["outcome"] for row in rows if row["theorem_holds"]]
    print(f"The conditions hold in {len(holding)} of {len(rows)} runs; {holding.count('converged')} of those converge.")
    print(f"See {table} and {table.with_suffix('.png')}")
