"""`sanes replay`: feed a bag to the controller, and show where its commands differ from those recorded."""

from __future__ import annotations

import csv
import math
from argparse import Namespace
from collections import Counter

from ..bags.replay import replay
from ..bags.scenario import Thinned
from ..core.values import Command
from ..reports.plots import panels
from ..reports.run_folder import prepare_folder, write_json
from .options import open_bag

_SAME = 1e-6
_MAX_SPANS = 10


def main(arguments: Namespace) -> int:
    bag, scenario = open_bag(arguments.bag, arguments)
    ranging = [] if scenario.controller.fence_is_clear else ["distance" if "distance" in bag.roles else "scan"]
    bag.require(*ranging, *["odom"] * ("field" in bag.roles))
    if "field" not in bag.roles:
        nominal = "the recorded commands" if "cmd_vel" in bag.roles else "full speed ahead"
        print(f"no field topic: replaying {nominal} through the safety filter alone")
    folder = prepare_folder(arguments.out, "replay", ("replay.csv", "replay.json", "replay.png"))

    trace, reasons, spans = Thinned(5), Counter[str](), list[list[float]]()
    steps = differing = 0
    began, largest = math.nan, 0.0
    with (folder / "replay.csv").open("w", newline="", encoding="utf-8") as file:
        table = csv.writer(file)
        table.writerow(["t", "recorded_linear", "recorded_angular", "linear", "angular", "state", "reason"])
        for step in replay(bag, scenario):
            began = step.time if math.isnan(began) else began
            t, old, new = round(step.time - began, 6), step.recorded, step.replayed
            recorded = ("", "") if old is None else (old.linear, old.angular)
            table.writerow([t, *recorded, new.linear, new.angular, new.state, new.reason])
            trace.add(t, (old or Command()).linear, new.linear, (old or Command()).angular, new.angular)
            reasons.update([new.reason] if new.reason else [])
            steps, largest = steps + 1, max(largest, step.difference)
            if step.difference > _SAME:
                differing += 1
                if spans and t - spans[-1][1] < 1:
                    spans[-1][1] = t
                elif len(spans) < _MAX_SPANS:
                    spans.append([t, t])

    figure, axes = panels(2, 1, bag.path.resolve().name)
    figure.set_size_inches(11, 7)
    for panel, column, label in zip(axes, (1, 3), ("linear (m/s)", "angular (rad/s)"), strict=True):
        if "cmd_vel" in bag.roles:
            panel.plot(trace.rows[:, 0], trace.rows[:, column], color="0.6", linewidth=2.5, label="recorded")
        panel.plot(trace.rows[:, 0], trace.rows[:, column + 1], linewidth=0.8, label="replayed")
        panel.set(xlabel="time (s)", ylabel=label)
        panel.legend()
    figure.savefig(folder / "replay.png", dpi=90)
    summary = {"steps": steps, "differing": differing, "largest_difference": largest, "first_spans": spans}
    write_json(folder / "replay.json", summary | {"diagnostics": dict(reasons)})
    print(
        f"{differing} of {steps} commands differ"
        if "cmd_vel" in bag.roles
        else f"{steps} steps; no command was recorded"
    )
    for first, last in spans:
        print(f"  from {first:.1f} to {last:.1f} s")
    for reason, count in reasons.most_common(5):
        print(f"  {count} steps: {reason}")
    print(f"see {folder}")
    return 0
