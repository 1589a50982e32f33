"""Seeker and surge-cast in a plume that we did not write: pompy's, by Matt Graham.

Usage: python examples/pompy_seeker.py [WORLDS] [usual|sparse] [CONTROLLER...]. The rooms, the robot and its slow,
late sensor are the benchmark's. pompy knows no obstacles, so its gas passes through them.
"""

import statistics
import sys

import numpy as np
from joblib import Parallel, delayed
from pompy.models import PlumeModel, Rectangle, WindModel
from pompy.processors import ConcentrationValueCalculator

from sanes_ros.bench.controllers import factory
from sanes_ros.bench.runner import run_to_the_end
from sanes_ros.bench.suites import SUITES
from sanes_ros.bench.tables import succeeded
from sanes_ros.core.geometry import rotate
from sanes_ros.params.scenario import MobileScenario
from sanes_ros.sim.fields import FIELDS, Field
from sanes_ros.sim.mobile import MobileSimulation

RELEASES = {"usual": 5.0, "sparse": 1.0}  # puffs a second
STEP, HEAD_START = 0.2, 40.0  # seconds
AIR = Rectangle(-2.0, 10.0, -6.0, 6.0)  # metres from the source, with x down the wind
CLEAN_AIR = 1.0  # the reading there; the middle of a new puff reads 2000


class Wind(WindModel):
    def velocity_at_pos(self, x: float, y: float) -> np.ndarray:
        """pompy's own turns an array into a float, which NumPy no longer allows."""
        if not self._interp_set:
            self._set_interpolators()
        return np.array([self._interp_u(x, y)[0, 0], self._interp_v(x, y)[0, 0]])


class Pompy(Field):
    """The puffs' size and growth, and the wind's damping and bandwidth, are pompy's defaults."""

    usual_lag, tolerance, background, releases = (2.0, 8.0), 0.75, CLEAN_AIR, 0.0

    def __init__(self, random: np.random.Generator, downwind: float) -> None:
        super().__init__(random, downwind)
        self._time, own = -HEAD_START, np.random.RandomState(random.integers(2**31))
        self._wind = Wind(AIR, 9, 9, u_av=0.5, k_x=2.0, k_y=2.0, noise_gain=0.2, rng=own)
        self._plume = PlumeModel(AIR, (0, 0, 0), self._wind, False, 0.25, puff_release_rate=self.releases, rng=own)

    def value(self, offsets: np.ndarray, t: float) -> np.ndarray:
        while self._time < t - STEP / 2:
            self._wind.update(STEP)
            self._plume.update(STEP)
            self._time += STEP
        x, y = rotate(offsets, -self.downwind)
        return CLEAN_AIR + ConcentrationValueCalculator(1.0).calc_conc_point(
            self._plume.puff_array.reshape(-1, 4), x, y
        )

    def wind(self, offsets: np.ndarray, t: float) -> np.ndarray:
        local = [self._wind.velocity_at_pos(x, y) for x, y in rotate(offsets, -self.downwind)]
        return rotate(np.array(local), self.downwind)


def scenario_for(seed: int, plume: str) -> MobileScenario:
    FIELDS["plume"], Pompy.releases = Pompy, RELEASES[plume]
    return SUITES["surge"].cells[0].scenario(seed, {})


def presence(seed: int, plume: str) -> float:
    """The share of a minute for which the gas at the start at least doubles the reading."""
    scenario = scenario_for(seed, plume)
    world = MobileSimulation(scenario.sim, scenario.controller).world
    gas = [world.field.value(world.start[:2] - world.source, t) for t in np.arange(0, 60, STEP)]
    return float(np.mean(np.array(gas) > 2 * CLEAN_AIR))


def drive(seed: int, plume: str, name: str) -> dict:
    scenario = scenario_for(seed, plume)
    run = run_to_the_end(scenario, factory(name)(scenario.controller))
    return run | {"right": succeeded(run), "false": run["outcome"] == "found" and not succeeded(run)}


if __name__ == "__main__":
    worlds, plume, *names = sys.argv[1:] + ["1", "usual"][len(sys.argv) - 1 :]
    seeds = range(30_000, 30_000 + int(worlds))
    print(f"gas is at the start {statistics.mean(presence(seed, plume) for seed in seeds[:10]):.0%} of the time")
    for name in names or ("sanes", "surge_cast"):
        runs = Parallel(-1 if len(seeds) > 2 else 1)(delayed(drive)(seed, plume, name) for seed in seeds)
        right, false, contacts = (sum(run[key] for run in runs) for key in ("right", "false", "collided"))
        near, end = (statistics.median(run[key] for run in runs) for key in ("arrival_time", "time"))
        print(f"{name}: {right} of {len(runs)} within 0.75 m; {false} false; {contacts} contacts;", end=" ")
        came = sum(run["arrival_time"] < np.inf for run in runs)
        print(f"{came} came that near, in a median of {near:.0f} s; stopped after {end:.0f} s", flush=True)
