"""The paper's case study from 50 random safe starts. Usage: python benchmarks/starts.py [obstacle] [real_plant] [3d]"""

import sys
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from sanes_ros.params.scenario import Scenario, load
from sanes_ros.sim.point_run import run_point

FIRST_SEED = 30_000
IN_SPACE = {
    "sim.optimum": [2.0, 4.0, 1.0],
    "sim.hessian": [10.0, 3.0, 1.0, 3.0, 2.0, 0.0, 1.0, 0.0, 4.0],
    "sim.obstacle_centre": [1.0, 2.0, 0.5],
}


def safe_starts(dimension: int, count: int = 50) -> Any:
    """Safe means that the dither, which reaches 0.1 on each axis, stays outside the obstacle of radius 1."""
    places = np.random.default_rng(50).uniform([-4, -4, -2][:dimension], [6, 8, 4][:dimension], (2 * count, dimension))
    gaps = np.linalg.norm(places - IN_SPACE["sim.obstacle_centre"][:dimension], axis=1)
    return places[gaps > (1.15 if dimension == 2 else 1.18)][:count]


def real_plants(dimension: int, count: int = 50, **overrides: Any) -> list[Scenario]:
    """Each has noise of its own, and a delay that is wrong by up to 0.4 s; the first two by exactly that."""
    errors = np.append([-0.4, 0.4], np.random.default_rng(FIRST_SEED).uniform(-0.4, 0.4, count))
    world = (IN_SPACE if dimension == 3 else {}) | overrides
    return [
        load("real_plant", {"start": start, "sim.seed": FIRST_SEED + k, "sim.delay_error": errors[k]} | world)
        for k, start in enumerate(safe_starts(dimension, count))
    ]


if __name__ == "__main__":
    parts = {
        "obstacle": [load("obstacle", {"start": start}) for start in safe_starts(2)],
        "real_plant": real_plants(2),
        "3d": real_plants(3),
    }
    for name in sys.argv[1:] or parts:
        runs = Parallel(n_jobs=-1)(delayed(run_point)(scenario) for scenario in parts[name])
        least, errors = min(run["least_barrier"] for run in runs), [run["final_error"] for run in runs]
        print(
            f"{name}, {len(runs)} starts: least barrier {least:.3f};",
            f"final error, median {np.median(errors):.2g} and largest {max(errors):.2g}",
        )
