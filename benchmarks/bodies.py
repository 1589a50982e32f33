"""Bodies with a footprint: a Husky through a door, and a Jackal through the BARN worlds.

Usage: python benchmarks/bodies.py DATA [door] [clutter]
"""

import math
import sys
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from sanes_ros.params.scenario import MobileScenario, load_mobile
from sanes_ros.sim.mobile_run import run_mobile
from sanes_ros.sim.obstacles import box

DOOR, WALL = 0.95, 0.15
LAMP = {"signal": "light", "sim.field": "lamp", "sim.world": "given"}
CYLINDER = 0.075
FIRST_SEED = 30_000


def _delay(seed: int) -> float:
    return float(np.random.default_rng([seed, 7]).uniform(0, 5))


def door(seed: int, **overrides: Any) -> MobileScenario:
    """Two rooms of 5 m by 6 m. The door between them, the start, its heading and the lamp are drawn."""
    random = np.random.default_rng([seed, 11])
    middle = random.uniform(1.2, 4.8)
    sides = (0, middle - DOOR / 2), (middle + DOOR / 2, 6)
    wall = [box(np.array([5, (low + high) / 2]), WALL, high - low) for low, high in sides]
    start, lamp = random.uniform([1, 1, -math.pi], [4, 5, math.pi]), random.uniform([6.5, 1], [9, 5])
    world = {"sim.room": [0, 0, 10, 6], "sim.polygons": np.ravel(wall), "sim.polygon_sizes": [4, 4]}
    world |= {"sim.start": start, "sim.source": lamp, "sim.seed": seed, "delay": _delay(seed)}
    return load_mobile("husky", LAMP | world | overrides)


def clutter(data: Path, index: int, first_seed: int = FIRST_SEED, **overrides: Any) -> MobileScenario:
    """One of BARN's worlds, from its start to a lamp at its goal. Walls close the open end, 2 m past the goal."""
    table = np.loadtxt(data / "clutter" / "barn_cylinders.csv", delimiter=",", skiprows=1)
    centres, seed = table[table[:, 0] == np.unique(table[:, 0])[index], 1:], first_seed + index
    world = {"sim.circles": np.column_stack((centres, np.full(len(centres), CYLINDER))).ravel()}
    world |= {"sim.room": [-4.5, 0, 0, 15], "sim.start": [-2.25, 3, math.pi / 2], "sim.source": [-2.25, 13]}
    return load_mobile("jackal", LAMP | world | {"sim.seed": seed, "delay": _delay(seed)} | overrides)


def tally(name: str, scenarios: list[MobileScenario]) -> None:
    runs = Parallel(n_jobs=-1)(delayed(run_mobile)(scenario) for scenario in scenarios)
    found = [run for run in runs if run["outcome"] == "found" and run["final_error"] < run["tolerance"]]
    missed = [f"{i}: {run['outcome']}, {run['final_error']:.2f} m" for i, run in enumerate(runs) if run not in found]
    print(
        f"{name}: {len(found)} of {len(runs)} found, median {np.median([run['time'] for run in runs]):.0f} s;",
        f"{sum(run['collided'] for run in runs)} contacts, least clearance",
        f"{min(run['least_clearance'] for run in runs):.3f} m; missed: {missed}",
    )


if __name__ == "__main__":
    parts = sys.argv[2:] or ("door", "clutter")
    if "door" in parts:
        tally("door", [door(FIRST_SEED + index) for index in range(20)])
    if "clutter" in parts:
        tally("clutter", [clutter(Path(sys.argv[1]), index) for index in range(50)])
