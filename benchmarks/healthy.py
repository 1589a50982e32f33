"""Healthy robots whose inputs look dead: a table of docs/results.md. None of them should be stopped.

Usage: python benchmarks/healthy.py RUNS [FIRST_SEED] [CASE ...]
"""

import sys
from collections import Counter
from typing import Any

import numpy as np
from drivers import DEAD_INPUT
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from sanes_ros import Seeker
from sanes_ros.params.scenario import load_mobile
from sanes_ros.sim.mobile_run import run_mobile

HALL = {"sim.world": "given", "sim.room": [0, 0, 20, 20], "sim.start": [2.5, 10, 0], "sim.source": [10, 10]}
"""The lidar has one wall in range at the start, and nothing at all from a metre on."""


class WholeUnits(Seeker):
    def observe_hazard(self, t: float, value: float) -> None:
        super().observe_hazard(t, round(value))


class Sunlit(Seeker):
    """Three beams of each scan return 0.15 to 1 m at random."""

    def observe_scan(self, t: float, first: float, step: float, ranges: Any, *rest: Any, **named: Any) -> None:
        random, ranges = np.random.default_rng(round(1000 * t)), np.array(ranges)
        ranges[random.integers(0, len(ranges), 3)] = random.uniform(0.15, 1, 3)
        super().observe_scan(t, first, step, ranges, *rest, **named)


CASES: dict[str, tuple[str, dict[str, Any], type[Seeker]]] = {
    "hall": ("turtlebot3_burger", HALL, Seeker),
    "hall_walkers": ("turtlebot3_burger", HALL | {"sim.walkers": 2}, Seeker),
    "whole_degrees": ("heater", {}, WholeUnits),
    "whole_dbm": ("radio_link", {}, WholeUnits),
    "counts": ("dose_limit", {"sim.duration": 200.0}, Seeker),
    "no_specks": ("turtlebot3_burger", {}, Seeker),
    "specks": ("turtlebot3_burger", {}, Sunlit),
    "jackal": ("jackal", {}, Seeker),
    "husky": ("husky", {}, Seeker),
}


def trial(case: str, seed: int) -> dict[str, Any]:
    profile, overrides, kind = CASES[case]
    scenario = load_mobile(profile, overrides | {"sim.seed": seed})
    with threadpool_limits(1):
        return run_mobile(scenario, controller=kind(scenario.controller))


if __name__ == "__main__":
    first = int(sys.argv[2]) if len(sys.argv) > 2 else 40_000
    print("| case | runs | found | contact or past the limit | stopped for a dead input | median time, s |")
    print("|---" * 6 + "|")
    for case in sys.argv[3:] or CASES:
        runs = Parallel(n_jobs=-1)(delayed(trial)(case, first + index) for index in range(int(sys.argv[1])))
        outcomes = Counter(run["outcome"] for run in runs)
        stopped = [
            sorted(said for said in run["diagnostics"] if any(word in said for word in DEAD_INPUT)) for run in runs
        ]
        harmed, time = outcomes["collided"] + outcomes["limit_passed"], np.median([run["time"] for run in runs])
        print(
            f"| {case} | {len(runs)} | {outcomes['found']} | {harmed} | {sum(map(bool, stopped))} | {time:.0f} |",
            flush=True,
        )
        for index, (run, reasons) in enumerate(zip(runs, stopped, strict=True)):
            if reasons or run["outcome"] != "found":
                print(first + index, run["outcome"], run["diagnostics"], file=sys.stderr)
