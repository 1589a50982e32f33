"""Several sources at once.

Usage: python benchmarks/sources.py DATA [lamps] [measured] [geigers] [leaks]. WORLDS may limit how many of each.
"""

import csv
import itertools
import math
import os
import statistics
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from sanes_ros.bench.suites import Cell
from sanes_ros.params.scenario import MobileScenario
from sanes_ros.sim.mobile_run import run_mobile

FIRST_SEED = int(os.environ.get("FIRST_SEED", 30_000))
NEAR = {"lamps": 0.5, "measured": 0.75, "geigers": 0.75, "leaks": 1.0}
"""Metres within which a source counts as listed, or reached."""
APART = 3.0  # metres; two ceiling lamps that are nearer together make one peak
LAMPS = {"signal": "light", "sources": 2}
LEAKS = {"signal": "gas", "sources": 2, "sim.others": [0.5], "sim.wind": True, "sim.map_pose": True}
GEIGERS = {"signal": "radiation", "sources": 0, "sim.others": [0.7, 0.5], "sim.world": "office", "sim.map_pose": True}


def sums_of_two(data: Path, scratch: Path) -> Iterator[tuple[MobileScenario, Any]]:
    """Each pair of measured lamps in both orders, with the second dimmed to a third. It starts nearer to that."""
    folder = data / "fields" / "vlp_light"
    with (folder / "lamps.csv").open() as file:
        lamps = {row["Luminaire"]: np.array([float(row["x"]), float(row["y"])]) for row in csv.DictReader(file)}
    with (folder / "readings.csv").open() as file:
        rows = list(csv.DictReader(file))
    x, y, *columns = (np.array([float(row[name]) for row in rows]) for name in ("x", "y", *lamps))
    light = {name: column / np.quantile(column, 0.995) for name, column in zip(lamps, columns, strict=True)}
    pairs = [(a, b) for a, b in itertools.permutations(lamps, 2) if math.dist(lamps[a], lamps[b]) > APART]
    for seed, (bright, dim) in enumerate(pairs, FIRST_SEED):
        table = scratch / f"{bright}_{dim}.csv"
        np.savetxt(table, np.column_stack((x, y, light[bright] + light[dim] / 3)), delimiter=",")
        start = lamps[dim] + 0.25 * (lamps[bright] - lamps[dim])
        place = {
            "sim.survey": str(table),
            "sim.source": lamps[bright].tolist(),
            "sim.start": [*start.tolist(), seed % 6],
        }
        yield Cell("sum", ("survey",), parameters=LAMPS | place).scenario(seed, {}), lamps[dim] - lamps[bright]


def scenarios(part: str, data: Path, scratch: Path) -> list[tuple[MobileScenario, Any]]:
    """Each with the way to a second source that the simulator does not know of, or None."""
    if part == "measured":
        return list(sums_of_two(data, scratch))
    cell, worlds = {
        "lamps": (Cell(part, ("lamp",), parameters=LAMPS | {"sim.others": [1 / 3]}), 50),
        "geigers": (Cell(part, ("geiger",), parameters=GEIGERS | {"sim.duration": 3000.0}), 20),
        "leaks": (Cell(part, ("plume",), parameters=LEAKS | {"sim.duration": 1500.0}), 20),
    }[part]
    return [(cell.scenario(FIRST_SEED + k, {}), None) for k in range(worlds)]


def judged(scenario: MobileScenario, to_the_other: Any, near: float) -> dict[str, Any]:
    run = run_mobile(scenario)
    true, listed = run["sources_in_odometry"], run["confirmed_sources"]
    true = true if to_the_other is None else [true[0], true[0] + to_the_other]
    hits = np.array([[math.dist(source, place) < near for place in listed] for source in true]).reshape(len(true), -1)
    at_the_strongest = run["outcome"] == "found" and run["final_error"] < near
    return run | {"all": hits.any(axis=1).all(), "extra": (~hits.any(axis=0)).any(), "strongest": at_the_strongest}


if __name__ == "__main__":
    for part in sys.argv[2:] or NEAR:
        with tempfile.TemporaryDirectory() as scratch:
            jobs = scenarios(part, Path(sys.argv[1]), Path(scratch))[: int(os.environ.get("WORLDS", sys.maxsize))]
            runs = Parallel(-1)(delayed(judged)(*job, NEAR[part]) for job in jobs)
        both = [run["all"] and run["strongest"] for run in runs]
        print(
            f"{part}: {dict(Counter(run['outcome'] for run in runs))}; within {NEAR[part]} m:",
            f"{sum(run['all'] for run in runs)} list all, {sum(run['extra'] for run in runs)} list a false one,",
            f"{sum(run['strongest'] for run in runs)} end at the strongest, {sum(both)} do both;",
            f"median {statistics.median(run['time'] for run in runs):.0f} s;",
            "missed:",
            [
                (k, r["outcome"], len(r["confirmed_sources"]), round(r["final_error"], 2))
                for k, r in enumerate(runs)
                if not both[k]
            ],
            flush=True,
        )
