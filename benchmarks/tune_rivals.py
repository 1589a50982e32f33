"""Tune each rival on the tuning seeds, by random search with successive halving, and rewrite its shipped tuning.

Usage: python benchmarks/tune_rivals.py [RIVAL...]
"""

import json
import math
import sys

import joblib
import numpy as np

from sanes_ros.bench.controllers import RIVALS, TUNING_FILE, controller_class
from sanes_ros.bench.rivals import Tuning
from sanes_ros.bench.suites import DELAYS, SUITES, Cell
from sanes_ros.sim.mobile_run import run_mobile

ROUNDS = ((48, 4), (10, 12), (3, 32))  # candidates kept, and worlds that each has then been tried in
TIME_LIMIT = 300.0


def draw(space: dict, random: np.random.Generator) -> Tuning:
    """A list is a choice; a pair is a range, drawn evenly in its logarithm."""
    return {
        name: options[random.integers(len(options))]
        if isinstance(options, list)
        else float(f"{math.exp(random.uniform(*np.log(options))):.3g}")
        for name, options in space.items()
    }


def cost(rival: str, field: str, tuning: Tuning, seed: int) -> float:
    """Seconds to arrive; a miss costs the limit and its distance, and a contact as much again."""
    cell = SUITES["surge"].cells[0] if field == "plume" else Cell(field, (field,), DELAYS[seed % len(DELAYS)])
    scenario = cell.scenario(seed, {"sim.duration": TIME_LIMIT})
    run = run_mobile(scenario, controller=controller_class(rival)(scenario.controller, tuning), until_arrival=True)
    return min(run["arrival_time"], TIME_LIMIT + 40 * run["final_error"]) + TIME_LIMIT * run["collided"]


def tune(rival: str, field: str) -> Tuning:
    random = np.random.default_rng(0)
    field_of_play = [(0.0, draw(controller_class(rival).SEARCH, random)) for _ in range(ROUNDS[0][0])]
    tried = 0
    for kept, worlds in ROUNDS:
        field_of_play = field_of_play[:kept]
        jobs = [(rival, field, tuning, seed) for _, tuning in field_of_play for seed in range(tried, worlds)]
        costs = np.reshape(joblib.Parallel(-1)(joblib.delayed(cost)(*job) for job in jobs), (kept, -1)).sum(axis=1)
        totals = [(total + more, tuning) for (total, tuning), more in zip(field_of_play, costs, strict=True)]
        field_of_play, tried = sorted(totals, key=lambda entry: entry[0]), worlds
    print(rival, field, f"mean cost {field_of_play[0][0] / tried:.0f}", field_of_play[0][1], flush=True)
    return field_of_play[0][1]


if __name__ == "__main__":
    for name in sys.argv[1:] or RIVALS:
        fields = {"log": "plume"} if name == "surge_cast" else {"log": "light", "none": "radio"}
        best = {transform: tune(name, field) for transform, field in fields.items()}
        TUNING_FILE.write_text(json.dumps(json.loads(TUNING_FILE.read_text()) | {name: best}, indent=2) + "\n")
