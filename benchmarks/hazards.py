"""The three hazard scenarios in unseen rooms.

Usage: python benchmarks/hazards.py [heater] [radio_link] [dose_limit]. WORLDS may say how many of each.
"""

import math
import os
import sys
from collections import Counter
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from sanes_ros.params.scenario import load_mobile
from sanes_ros.sim.mobile_run import run_mobile

FIRST_SEED = 30_000
ROOMS = {"heater": 100, "radio_link": 30, "dose_limit": 10}


def is_found(run: dict[str, Any]) -> bool:
    return run["state"] == "found" and run["final_error"] < run["tolerance"]


def estimate_error(run: dict[str, Any]) -> float:
    return math.dist(run["estimated_source"], run["source_in_odometry"]) if run["estimated_source"] else math.inf


if __name__ == "__main__":
    for name in sys.argv[1:] or ROOMS:
        rooms = int(os.environ.get("WORLDS", ROOMS[name]))
        scenarios = [load_mobile(name, {"sim.seed": FIRST_SEED + k}) for k in range(rooms)]
        runs = Parallel(n_jobs=-1)(delayed(run_mobile)(scenario) for scenario in scenarios)
        errors = np.array([estimate_error(run) for run in runs])
        print(
            f"{name}: {dict(Counter(run['outcome'] for run in runs))}; {sum(map(is_found, runs))} found at the source;",
            f"median {np.median([run['time'] for run in runs]):.0f} s;",
            f"least margin {min(run['least_hazard_margin'] for run in runs):.1f};",
            f"{(errors < 0.5).sum()} placed within 0.5 m,",
            f"median {np.median(errors):.2f} m, worst {errors.max():.2f} m;",
            f"region holds {(errors < [run['uncertainty'] for run in runs]).sum()};",
            f"not found: {[FIRST_SEED + k for k, run in enumerate(runs) if not is_found(run)]}",
            flush=True,
        )
