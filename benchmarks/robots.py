"""Cars, 3-D sensors and teams, with nothing set. It resumes from OUT, as `sanes bench` does.

Usage: python benchmarks/robots.py OUT [ROW ...]. WORLDS may say how many a row, and FIRST_SEED where they start.
"""

import json
import math
import os
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from sanes_ros.bench.fingerprint import fingerprint
from sanes_ros.bench.runner import run_trials
from sanes_ros.bench.suites import UNTOLD, Cell
from sanes_ros.bench.tables import is_wrong, succeeded
from sanes_ros.sim.team import run_team

FIRST_SEED = int(os.environ.get("FIRST_SEED", 60_000))
ALLOWED = {"lamp": 0.5, "transmitter": 1.0, "geiger": 0.5}  # metres, as in the suite `untold`
TEAM, ALONE = {"profile": "team", "sim.message_loss": 1 / 3}, {"profile": "team", "sim.robots": 1}
EMPTY = {"sim.field": "geiger", "sim.strength": "none", "least_strength": 15.0, "sim.duration": 2500.0}
ROWS: dict[str, tuple[int, dict[str, Any]]] = {
    **{name: (40, {"profile": name}) for name in ("lidar_3d", "depth_camera", "car")},
    "flat_lidar": (40, {"profile": "lidar_3d", "sim.ranging": "scan"}),
    "alone": (30, ALONE),
    "team": (30, TEAM),
    "team_apart": (30, TEAM | {"sim.spread": 30.0}),
    "team_killed": (30, TEAM | {"sim.killed_at": 90.0}),
    "alone_clear": (30, ALONE | EMPTY),
    "team_clear": (30, TEAM | EMPTY),
    "team_killed_clear": (30, TEAM | EMPTY | {"sim.killed_at": 200.0}),
}


@dataclass(frozen=True)
class Trial:
    row: str
    seed: int

    @property
    def key(self) -> str:
        return json.dumps([self.row, self.seed])

    @property
    def code(self) -> str:
        return fingerprint("sanes")

    def run(self) -> dict[str, Any]:
        kind = list(ALLOWED)[self.seed % len(ALLOWED)]
        cell = Cell(self.row, (kind,), parameters=UNTOLD | {"sim.tolerance": ALLOWED[kind]} | ROWS[self.row][1])
        with threadpool_limits(1):
            summary = run_team(cell.scenario(self.seed, {}))
        result = vars(self) | {name: value for name, value in summary.items() if isinstance(value, (int, float, str))}
        # A team is judged by the worst of its robots' claims.
        claims = [each for each in summary.get("robots", [summary]) if each["estimated_source"]]
        errors = [math.dist(each["estimated_source"], each["source_in_odometry"]) for each in claims]
        return result | {"declares_found": True} | ({"estimate_error": max(errors)} if errors else {})


def line(row: str, runs: list[dict[str, Any]]) -> str:
    """A run that does not succeed counts as infinitely long."""
    ended, right = sum(run["outcome"] in ("found", "clear") for run in runs), [succeeded(run) for run in runs]
    seconds = np.median(np.where(right, [run["time"] for run in runs], np.inf))
    counts = len(runs), ended, sum(right), sum(map(is_wrong, runs)), sum(run["collided"] for run in runs)
    least, largest = min(run["least_clearance"] for run in runs), max(run["largest_message"] for run in runs)
    return " | ".join(map(str, ("", row, *counts, f"{least:.3f}", f"{seconds:.0f}", largest, ""))).strip()


if __name__ == "__main__":
    (out := Path(sys.argv[1])).mkdir(parents=True, exist_ok=True)
    print("| row | worlds | verdicts | successes | wrong | contacts | least clearance | time | largest message |")
    for name in sys.argv[2:] or ROWS:
        seeds = range(FIRST_SEED, FIRST_SEED + int(os.environ.get("WORLDS", ROWS[name][0])))
        print(line(name, run_trials([Trial(name, seed) for seed in seeds], out / "results.jsonl")), flush=True)
