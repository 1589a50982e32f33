"""The report of a bag from the paper's nodes on a user's own plant."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ..bags.reader import Bag
from ..bags.scenario import Thinned
from ..core.errors import InputError
from ..core.paper.settings import MAX_DIMENSION
from ..params.scenario import PaperScenario
from ..ros import messages
from .plots import panels
from .run_folder import prepare_folder, write_json


def report_plant(bag: Bag, scenario: PaperScenario, out: Path | None) -> Path:
    """Write report.png and report.json into a folder, and give that."""
    readings, inputs = {"objective": Thinned(2), "barrier": Thinned(2)}, {}
    least = np.inf
    for role, arrival, message in bag.read(*readings, "theta", "centre"):
        if role == "objective":
            readings[role].add(arrival, messages.read_number(message, scenario.ros.objective_member, role))
        elif role == "barrier":
            value = np.fmin.reduce(messages.read_barriers(message, scenario.ros.barrier_member))
            readings[role].add(arrival, value)
            least = min(least, value)
        elif 1 <= len(message.data) <= MAX_DIMENSION:
            if role not in inputs:
                inputs[role] = Thinned(1 + len(message.data))
            if len(message.data) == inputs[role].width - 1:
                inputs[role].add(arrival, *message.data)
    tracks = {role: each.rows for role, each in (readings | inputs).items() if len(each.rows)}
    if "theta" not in tracks:
        raise InputError(f"{bag.path} holds no input on theta: record it again, and call the start service")
    folder, start = prepare_folder(out, "report", ("report.png", "report.json")), tracks["theta"][0, 0]

    figure, (objective, barrier, parameters, plane) = panels(2, 2, bag.path.resolve().name)
    for axes, role, title in ((objective, "objective", "Objective y"), (barrier, "barrier", "Least barrier z")):
        rows = tracks.get(role, np.zeros((0, 2)))
        axes.plot(rows[:, 0] - start, rows[:, 1], linewidth=0.5)
        axes.set(title=title + (", as it arrived" if len(rows) else ": not recorded"), xlabel="time (s)")
    barrier.axhline(0, color="tab:red", linestyle="--")
    theta, centre = tracks["theta"], tracks.get("centre", tracks["theta"])
    for axis in range(1, theta.shape[1]):
        parameters.plot(theta[:, 0] - start, theta[:, axis], linewidth=0.6, label=f"θ{axis}")
    parameters.plot(centre[:, 0] - start, centre[:, 1:], color="black", linewidth=0.8)
    parameters.set(title="Inputs, and their centre", xlabel="time (s)")
    parameters.legend(loc="lower right")
    plane.set(title="Path" + ", first two axes" * (theta.shape[1] > 3), xlabel="θ1", ylabel="θ2", aspect="equal")
    plane.set_visible(theta.shape[1] > 2)
    if theta.shape[1] > 2:
        plane.plot(*theta[:, 1:3].T, linewidth=0.3, alpha=0.5)
        plane.plot(*centre[:, 1:3].T, color="navy")
    figure.savefig(folder / "report.png", dpi=90)
    summary = {"topics": bag.roles, "final_centre": centre[-1, 1:].tolist(), "least_barrier_read": float(least)}
    write_json(folder / "report.json", summary)
    return folder
