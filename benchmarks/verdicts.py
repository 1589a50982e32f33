"""Whether `clear` is said when it should be, and only then; and whether a saved search goes on as well as a whole one.

Usage: python benchmarks/verdicts.py OUT [PART[:COUNT]...], with the parts of PARTS. It resumes from OUT.
HOUSES names the folder of the PMFS benchmark's airflows, for gas. FIRST_SEED may say where the seeds start.
"""

import json
import math
import os
import sys
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import joblib
import numpy as np
from threadpoolctl import threadpool_limits

from sanes_ros.bench.controllers import factory
from sanes_ros.bench.interrupted import Interrupted
from sanes_ros.bench.routes_only import RouteRun
from sanes_ros.bench.suites import UNTOLD, Cell
from sanes_ros.core.search.sweep import Status
from sanes_ros.params.scenario import MobileScenario, with_changes
from sanes_ros.reports.results import lattice_places
from sanes_ros.sim.mobile_run import run_mobile
from sanes_ros.sim.rescaled import Rescaled
from sanes_ros.sim.world import World, world_for

FIRST_SEED = int(os.environ.get("FIRST_SEED", 38_000))
HOUSES = sorted(Path(os.environ.get("HOUSES", "houses")).glob("*.npz"))
ROOM = UNTOLD | {"sim.map_pose": True, "sim.duration": 2500.0}
OFFICE = ROOM | {"sim.world": "office", "sim.distance": [1, 25]}
EMPTY = {"sim.strength": "none"}
PLACEMENTS = {"geiger": ("open", "wall", "cabinet"), "transmitter": ("open", "wall", "ceiling")}
LEAST = {"geiger": 15.0, "transmitter": -65.0}
TIMES_THE_BACKGROUND = {"lamp": 30.0, "leak": 30.0}
NO_SOURCE = {
    "daylight": {},
    "room_light": {},
    "background": {},
    "flat": {"sim.warm_up": 0.55, "sim.noise": 0.01},
    "transmitter": EMPTY,
}


def scenario_for(field: str, seed: int, parameters: dict) -> MobileScenario:
    if field == "leak":
        parameters = parameters | {"sim.wind": True, "sim.airflow": str(HOUSES[seed % len(HOUSES)])}
    return Cell(field, (field,), parameters=parameters).scenario(seed, {})


def inspection_of(field: str, seed: int, times: float) -> MobileScenario:
    """With a source of so many `times` least_strength anywhere; none for 0."""
    places = PLACEMENTS.get(field, ("open",)) if times else ("open",)
    scenario = scenario_for(field, seed, OFFICE | {"sim.placement": places[seed % len(places)]})
    least = LEAST.get(field)
    least = least or TIMES_THE_BACKGROUND[field] * world_for(scenario.sim, scenario.controller).field.background
    strength = "none" if not times else least + 10 * math.log10(times) if least < 0 else least * times
    return with_changes(scenario, {"least_strength": least, "sim.strength": strength})


def on_routes(scenario: MobileScenario, world: World | None = None) -> tuple[dict, RouteRun]:
    run = RouteRun(scenario, world)
    while not run.over:
        run.step()
    return run.summary(), run


def empty(field: str, seed: int) -> dict:
    scenario = inspection_of(field, seed, 0)
    return run_mobile(scenario) if field == "geiger" else on_routes(scenario)[0]


def planted(field: str, seed: int, times: float) -> dict:
    """It is stopped once it has confirmed a source that matters, after which it cannot say `clear`."""
    run = RouteRun(inspection_of(field, seed, times))
    search = run.estimator.search
    while not run.over and not (search.log and search.sources_that_matter(search.log)):
        run.step()
    return run.summary() | ({} if run.over else {"outcome": "confirmed"})


def cover(field: str, seed: int) -> dict:
    """The rival is told the signal and the delay. It has no `clear`, so its time is that at which it stops."""
    scenario = inspection_of(field, seed, 0)
    scenario = with_changes(scenario, {"signal": "radiation", "delay": scenario.sim.delay})
    rival = factory("cover", True)(scenario.controller)
    result, grid = run_mobile(scenario, controller=rival), rival.router.map
    bounds = world_for(scenario.sim, scenario.controller).layout.bounds
    return result | {"seen": grid.seen.sum() * grid.cell**2 / np.prod(bounds[2:] - bounds[:2])}


def at_the_limit(field: str, seed: int) -> dict:
    """Clear a world with no least_strength; then search it again, with a source at the stated limit of some place."""
    scenario = scenario_for(field, seed, (OFFICE if seed % 4 == 0 else ROOM) | EMPTY)
    scenario = with_changes(scenario, {"signal": "light"} if field == "lamp" and seed % 2 else {})
    first, run = on_routes(scenario)
    inspection, world = run.estimator.inspection(), run.world
    places, checked = lattice_places(inspection), inspection.statuses == Status.CHECKED
    chosen = np.random.default_rng(seed).integers(checked.sum())
    place, limit = places[checked][chosen], float(inspection.limits[checked][chosen])
    # The same walls, background and start; only the source is new.
    usual = world_for(replace(scenario.sim, strength="usual"), scenario.controller).field
    usual.settle(world.layout, place)
    again, run = on_routes(scenario, replace(world, source=place, field=Rescaled(usual, limit)))
    # It is placed there; or, where it is too faint for that, the verdict is withheld and its place left open.
    after = run.estimator.inspection()
    is_placed = run.aim.source is not None and math.dist(run.aim.source, place) < max(again["uncertainty"], 2)
    is_open = (np.linalg.norm(lattice_places(after)[after.statuses == Status.OPEN] - place, axis=1) < 1).any()
    is_noticed = bool(is_placed or (again["outcome"] == "unreachable" and is_open))
    return again | {"first": first["outcome"], "limit": limit, "is_noticed": is_noticed}


def resumed(field: str, seed: int) -> dict:
    """A whole search; and the same one killed at a random moment, and resumed from its last checkpoint."""
    kind = ("lamp", "transmitter", "geiger", "background")[seed % 4]
    scenario = scenario_for(kind, seed, (OFFICE | {"sim.distance": [10, 20]} if seed % 3 == 0 else ROOM))
    whole = run_mobile(scenario)
    with tempfile.TemporaryDirectory() as folder:
        moment = np.random.default_rng(seed).uniform(0.1, 0.95) * whole["time"]
        broken = run_mobile(scenario, controller=Interrupted(scenario.controller, Path(folder, "search.npz"), moment))
    return broken | {
        "whole_path": whole["path_length"],
        "whole_is_right": is_right(whole),
        "is_right": is_right(broken),
    }


def is_right(result: dict) -> bool:
    if not result["has_a_source"]:
        return result["outcome"] == "clear"
    return result["outcome"] == "found" and math.dist(result["estimated_source"], result["source_in_odometry"]) < 1


def unset(field: str, seed: int) -> dict:
    """With no least_strength and no map pose."""
    return run_mobile(scenario_for(field, seed, ROOM | NO_SOURCE[field] | {"sim.map_pose": False}))


KINDS = ("geiger", "transmitter", "lamp", "leak")
PARTS = {
    **{f"empty_{field}": (empty, field, 40 if field == "geiger" else 20) for field in KINDS},
    "cover_geiger": (cover, "geiger", 40),
    **{
        f"{name}_{field}": (partial(planted, times=times), field, 100 if field == "geiger" else 20)
        for name, times in (("least", 1), ("twice", 2))
        for field in KINDS
    },
    **{f"unset_{field}": (unset, field, 6) for field in NO_SOURCE},
    **{f"limit_{field}": (at_the_limit, field, 20) for field in KINDS},
    "resumed": (resumed, "", 24),
}


def trial(part: str, seed: int) -> dict:
    function, field, _ = PARTS[part]
    with threadpool_limits(1):
        result = function(field, seed)
    return {"part": part, "seed": seed} | {k: v for k, v in result.items() if isinstance(v, (bool, int, float, str))}


def summarise(part: str, runs: list[dict]) -> str:
    outcomes = [run["outcome"] for run in runs]
    words = [f"{outcomes.count(each)} {each}" for each in sorted(set(outcomes))]
    words.append(f"median {np.median([run['time'] for run in runs]):.0f} s")
    if part == "resumed":
        right, whole, path, whole_path = (
            sum(run[name] for run in runs) for name in ("is_right", "whole_is_right", "path_length", "whole_path")
        )
        words.append(f"right {right}, against {whole} unbroken; path {path / whole_path:.2f} times as long")
    if part.startswith("limit"):
        words.append(f"{sum(run['is_noticed'] for run in runs)} noticed")
    if part.startswith("cover"):
        words.append(f"saw a median {np.median([run['seen'] for run in runs]):.0%} of the building")
    return f"{part}, {len(runs)} worlds: {', '.join(words)}"


if __name__ == "__main__":
    (journal := Path(sys.argv[1], "verdicts.jsonl")).parent.mkdir(parents=True, exist_ok=True)
    journal.touch()
    done = {(run["part"], run["seed"]): run for run in map(json.loads, journal.read_text().splitlines())}
    counts = {
        part: int(count or PARTS[part][2]) for part, _, count in (a.partition(":") for a in sys.argv[2:] or PARTS)
    }
    wanted = [(part, FIRST_SEED + n) for part, count in counts.items() for n in range(count)]
    parallel = joblib.Parallel(int(os.environ.get("JOBS", -1)), return_as="generator_unordered", batch_size=1)
    for run in parallel(joblib.delayed(trial)(*key) for key in wanted if key not in done):
        done[run["part"], run["seed"]] = run
        with journal.open("a") as file:
            print(json.dumps(run), file=file)
    for part in counts:
        print(summarise(part, [done[key] for key in wanted if key[0] == part]))
