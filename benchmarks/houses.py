"""Gas leaks in furnished houses and in offices, on CFD airflow. It resumes from OUT, as `sanes bench` does.

Usage: python benchmarks/houses.py HOUSES OFFICES OUT [PART...], with the parts of PARTS
HOUSES holds the airflows of the PMFS benchmark's houses, and OFFICES those that benchmarks/airflows.py makes.
FIRST_SEED may say where the seeds start.
"""

import os
import sys
from pathlib import Path

import numpy as np

from sanes_ros.bench.runner import Trial, run_trials
from sanes_ros.bench.suites import UNTOLD, Cell
from sanes_ros.bench.tables import markdown, write_all

FIRST_SEED = int(os.environ.get("FIRST_SEED", 36_000))
TUNED_ON = "AC"
LEAK = UNTOLD | {"sim.wind": True, "sim.map_pose": True, "sim.duration": 900.0}
GIVEN = {"sim.give_map": True, "sim.duration": 300.0}
TOLD = {"signal": "gas", "delay": None}
NO_WIND = {"sim.wind": False, "signal": "gas"}


def cell(name: str, path: Path, parameters: dict) -> Cell:
    group = "offices" if path.stem.startswith("office") else "A and C" if path.stem[0] in TUNED_ON else "B and D"
    parameters = LEAK | {"sim.airflow": str(path)} | parameters
    # The rivals cannot find the delay, so they are told it: a cell does so unless it says otherwise.
    parameters = {key: value for key, value in parameters.items() if value is not None}
    return Cell(f"{name}, {group}", ("leak",), parameters=parameters)


def published(
    houses: list[Path], name: str = "published", more: dict | None = None, controller: str = "sanes", seeds: int = 3
) -> list[Trial]:
    """The benchmark's own 16 leaks and starts."""
    cells = []
    for path in houses:
        with np.load(path) as file:
            for (*leak, height), start in zip(file["leaks"].tolist(), file["starts"].tolist(), strict=True):
                ends = {"sim.source": leak, "sim.leak_height": height, "sim.start": [*start, 0.0]}
                cells.append(cell(name, path, ends | (more or {})))
    runs = [(each, FIRST_SEED + 100 * repeat + n) for repeat in range(seeds) for n, each in enumerate(cells)]
    return [Trial(controller, each, seed, {}) for each, seed in runs]


def anywhere(paths: list[Path], count: int, name: str = "anywhere", more: dict | None = None) -> list[Trial]:
    cells = [cell(name, path, more or {}) for path in paths]
    return [Trial("sanes", cells[n % len(cells)], FIRST_SEED + 1000 + n, {}) for n in range(count)]


PARTS = {
    "published": lambda houses, _: published(houses),
    "given": lambda houses, _: published(houses, "map given", GIVEN),
    "anywhere": lambda houses, _: anywhere(houses, 60),
    "offices": lambda _, offices: anywhere(offices, 30, more={"sim.duration": 1500.0}),
    "no_wind": lambda houses, _: anywhere(houses, 60, "no anemometer", NO_WIND),
    "rivals": lambda houses, _: [
        trial for rival in ("surge_cast", "bayes_opt") for trial in published(houses, "published", TOLD, rival, 2)
    ],
}

if __name__ == "__main__":
    *folders, out = (Path(argument).resolve() for argument in sys.argv[1:4])
    out.mkdir(parents=True, exist_ok=True)
    buildings = [sorted(folder.glob("*.npz")) for folder in folders]
    trials = [trial for part in sys.argv[4:] or PARTS for trial in PARTS[part](*buildings)]
    print(markdown(write_all(out, run_trials(trials, out / "results.jsonl"))))
