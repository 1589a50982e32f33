"""A Jackal seeks a beacon on wooded sites, with nothing set. It resumes from OUT, as `sanes bench` does.

Usage: python benchmarks/sites.py OUT [ROW ...]. WORLDS may say how many a row, and FIRST_SEED where they start.
"""

import json
import os
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from sanes_ros.bench.fingerprint import fingerprint
from sanes_ros.bench.runner import run_trials
from sanes_ros.params.scenario import load_mobile
from sanes_ros.sim.mobile_run import run_mobile

FIRST_SEED = int(os.environ.get("FIRST_SEED", 50_000))
SEEDS = range(FIRST_SEED, FIRST_SEED + int(os.environ.get("WORLDS", 20)))
ALLOWED = 5.0  # metres
NEAR = {"sim.distance": [40, 60]}
ROWS = {
    "plain": lambda _: {},
    # Nearer beacons, so that the fault falls on any part of the search, and often on its end.
    "lost": lambda start: NEAR | {"sim.fix_lost": [start, start + 30]},
    "jump": lambda start: NEAR | {"sim.fix_jump": [start, start + 30, 20]},
    "lasting_jump": lambda start: NEAR | {"sim.fix_jump": [start, 1e5, 20]},
    "far": lambda _: {"sim.distance": [1000, 1500], "sim.strength": -15.0, "sim.duration": 12_000.0},
}


@dataclass(frozen=True)
class Site:
    row: str
    seed: int

    @property
    def key(self) -> str:
        return json.dumps([self.row, self.seed])

    @property
    def code(self) -> str:
        return fingerprint("sanes")

    def run(self) -> dict[str, Any]:
        start = float(np.random.default_rng(self.seed).uniform(10, 150))
        with threadpool_limits(1):
            summary = run_mobile(load_mobile("site", ROWS[self.row](start) | {"sim.seed": self.seed}))
        return vars(self) | {name: value for name, value in summary.items() if isinstance(value, (int, float, str))}


def line(row: str, runs: list[dict[str, Any]]) -> str:
    """A run that is not found counts as infinitely long."""
    found = np.array([run["outcome"] == "found" for run in runs])
    error, radius, path, seconds, straight = (
        np.array([run.get(name, np.inf) for run in runs])
        for name in ("error_on_the_earth", "uncertainty", "path_length", "time", "shortest_path")
    )
    right, wrong = found & (error <= ALLOWED), found & (error > np.maximum(radius, 2 * ALLOWED))
    ratios = (f"{np.median(np.where(found, each / straight, np.inf)):.2f}" for each in (path, seconds))
    metres = (f"{np.median(each[found]):.1f} m" for each in (error, radius))
    counts = len(runs), found.sum(), right.sum(), (found & (error <= radius)).sum(), wrong.sum()
    return " | ".join(map(str, ("", row, *counts, sum(run["collided"] for run in runs), *metres, *ratios, ""))).strip()


if __name__ == "__main__":
    (out := Path(sys.argv[1])).mkdir(parents=True, exist_ok=True)
    print("| row | sites | found | within 5 m | held | wrong | contacts | error | radius | path | time |")
    for name in sys.argv[2:] or ROWS:
        print(line(name, run_trials([Site(name, seed) for seed in SEEDS], out / "results.jsonl")), flush=True)
