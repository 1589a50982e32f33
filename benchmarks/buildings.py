"""A transmitter in public floor plans, and lamps as they were measured. It resumes from OUT, as `sanes bench` does.

Usage: python benchmarks/buildings.py DATA OUT [maps] [lamps] [given] [no_pose]
WORLDS may say how many a row, and FIRST_SEED where they start.
"""

import csv
import os
import sys
from pathlib import Path

from sanes_ros.bench.runner import Trial, run_trials
from sanes_ros.bench.suites import UNTOLD, Cell
from sanes_ros.bench.tables import markdown, write_all

FIRST_SEED = int(os.environ.get("FIRST_SEED", 30_000))
SEEDS = range(FIRST_SEED, FIRST_SEED + int(os.environ.get("WORLDS", 10)))
WIFI = UNTOLD | {"sim.distance": [10, 20], "sim.tolerance": 1.0, "sim.duration": 1500.0}
KNOWLEDGE = {
    "maps": ("", {"sim.map_pose": True}),
    "given": (", map given", {"sim.map_pose": True, "sim.give_map": True}),
    "no_pose": (", no map pose", {}),
}


def cells(data: Path, part: str) -> list[Cell]:
    if part in KNOWLEDGE:
        label, knowledge = KNOWLEDGE[part]
        maps = [next((data / "maps" / name).glob("*.yaml")) for name in ("willow", "shopping_mall", "room02")]
        return [
            Cell(m.parent.name + label, ("transmitter",), parameters=WIFI | knowledge | {"sim.map": str(m)})
            for m in maps
        ]
    folder = data / "fields" / "vlp_light"
    measured = UNTOLD | {"sim.survey": str(folder / "readings.csv")}
    with (folder / "lamps.csv").open() as file:
        lamps = {row["Luminaire"]: [float(row["x"]), float(row["y"])] for row in csv.DictReader(file)}
    return [
        Cell(f"lamp {name}", ("survey",), parameters=measured | {"sim.survey_column": name, "sim.source": place})
        for name, place in lamps.items()
    ]


if __name__ == "__main__":
    data, out = (Path(argument).resolve() for argument in sys.argv[1:3])
    out.mkdir(parents=True, exist_ok=True)
    chosen = [cell for part in sys.argv[3:] or ("lamps", *KNOWLEDGE) for cell in cells(data, part)]
    trials = [Trial("sanes", cell, seed, {}) for cell in chosen for seed in SEEDS]
    print(markdown(write_all(out, run_trials(trials, out / "results.jsonl"))))
