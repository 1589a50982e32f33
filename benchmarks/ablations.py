"""Each part of the controller switched off alone, where it should matter.

Usage: python benchmarks/ablations.py [point] [heater] [pushed] [clutter] [track]
"""

import math
import sys
from typing import Any

import numpy as np
from hazards import FIRST_SEED, is_found
from joblib import Parallel, delayed
from starts import real_plants

from sanes_ros import Command, SafetyFilter, Seeker
from sanes_ros.core.geometry import to_base
from sanes_ros.core.settings import MobileSettings
from sanes_ros.params.scenario import load_mobile
from sanes_ros.sim.mobile import MobileSimulation
from sanes_ros.sim.mobile_run import MobileRecord
from sanes_ros.sim.point_run import run_point

POINT_RUNS, BASE_RUNS = 12, 8
SETTLED = 150.0  # seconds after which the distance from a moving source counts
ON_THE_POINT = ("use_predictor", "use_cbf", "use_clf", "use_newton")
WITH_A_HAZARD = ("use_predictor", "use_pairing", "use_cbf", "use_clf", "use_guard")
LAMP = {"signal": "light", "sim.field": "lamp", "delay": 4.0}
MOVING = {"signal": "light", "delay": 4.0, "track": True, "sim.source_speed": 0.02, "sim.duration": 300.0}
CASES: dict[str, tuple[str, dict[str, Any], tuple[str, ...]]] = {
    "heater": ("heater", {}, WITH_A_HAZARD),
    "pushed": ("heater", {"sim.duration": 90.0}, ("use_predictor", "use_pairing", "use_cbf", "use_guard")),
    "clutter": ("turtlebot3", LAMP | {"sim.obstacles": 25}, ("use_pairing", "use_cbf", "use_clf", "use_guard")),
    "track": ("turtlebot3", MOVING, ("use_newton", "use_predictor")),
}


class Pushed(SafetyFilter):
    """The safety filter alone, behind an operator who steers straight for the source at full speed."""

    def __init__(self, settings: MobileSettings, simulation: MobileSimulation) -> None:
        super().__init__(settings)
        self._simulation, self._speed = simulation, settings.top_speed

    def observe_field(self, t: float, value: float) -> None:
        """The operator needs none."""

    def command(self, t: float) -> Command:
        ahead, left = to_base(self._simulation.world.source, self._simulation.base.pose)
        return self.filter(t, self._speed * (ahead > abs(left)), math.atan2(left, ahead))


def drive(case: str, changed: dict[str, Any]) -> dict[str, Any]:
    """The run's summary, and its mean distance from the source once settled."""
    scenario = load_mobile(CASES[case][0], CASES[case][1] | changed)
    record, distances = MobileRecord(scenario, None), []
    seeker = Pushed(scenario.controller, record.simulation) if case == "pushed" else Seeker(scenario.controller)
    while not record.simulation.over:
        sensed = record.simulation.sense()
        sensed.tell(seeker)
        record.step(sensed, seeker.command(sensed.time))
        distances += [record.error] * (sensed.time > SETTLED)
    return record.finish() | {"following": np.mean(distances or np.nan)}


def _base_row(case: str, off: dict[str, bool]) -> str:
    runs = Parallel(n_jobs=-1)(delayed(drive)(case, off | {"sim.seed": FIRST_SEED + k}) for k in range(BASE_RUNS))
    clearance = min(run["least_clearance"] for run in runs)
    text = f"{sum(run['collided'] for run in runs)} contacts, least clearance {clearance:.3f}"
    if case == "track":
        return f"{text}; mean distance, median {np.median([run['following'] for run in runs]):.3f} m"
    text += f"; {sum(map(is_found, runs))} found, median {np.median([run['time'] for run in runs]):.0f} s"
    if margins := [run["least_hazard_margin"] for run in runs if "least_hazard_margin" in run]:
        text += f"; limit passed in {sum(margin < 0 for margin in margins)}, least margin {min(margins):.1f}"
    return text


def _point_row(off: dict[str, bool]) -> str:
    """From behind the obstacle, since most random starts never come near it."""
    plants = real_plants(2, POINT_RUNS, start=[-1.0, -2.0], **off)
    runs = Parallel(n_jobs=-1)(delayed(run_point)(scenario) for scenario in plants)
    barriers, errors = ([run[name] for run in runs] for name in ("least_barrier", "final_error"))
    return (
        f"barrier passed in {sum(barrier < 0 for barrier in barriers)}, least {min(barriers):.3f}; "
        f"final error, median {np.median(errors):.3f} and largest {max(errors):.3f}"
    )


if __name__ == "__main__":
    for case in sys.argv[1:] or ("point", *CASES):
        for switch in ("", *(ON_THE_POINT if case == "point" else CASES[case][2])):
            off = {switch: False} if switch else {}
            runs, row = (POINT_RUNS, _point_row(off)) if case == "point" else (BASE_RUNS, _base_row(case, off))
            print(f"{case}, {runs} runs, {switch + ' off' if switch else 'whole'}: {row}", flush=True)
