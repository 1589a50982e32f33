"""Sensors as their drivers really publish them. Usage: python benchmarks/sensors.py [WORLDS] [FIRST_SEED] [CASE...]"""

from __future__ import annotations

import math
import statistics
import sys
from collections import Counter, deque
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from numpy.random import Generator

from sanes_ros import Command, Seeker
from sanes_ros.bench.suites import Cell
from sanes_ros.sim.mobile_run import run_mobile
from sanes_ros.sim.world import World, world_for

Driver = Callable[[float, float], float | None]
"""From the stamp and value of a reading, what is published then; None for nothing."""


def plain(world: World, random: Generator) -> Driver:
    return lambda t, value: value


def polled(world: World, random: Generator) -> Driver:
    """It measures every 6 to 10 s, and repeats itself in between."""
    held, due = 0.0, -math.inf

    def publish(t: float, value: float) -> float:
        nonlocal held, due
        if t >= due:
            held, due = round(value), t + random.uniform(6, 10)
        return held

    return publish


def overflowing(world: World, random: Generator, code: float = -1.0) -> Driver:
    """It writes `code` within about 0.7 m of the lamp."""
    highest = float(world.field.value(np.array([0.7, 0.0]), 0.0))
    return lambda t, value: value if value < highest else code


def wrapping(world: World, random: Generator) -> Driver:
    """Whole dBm in a signed byte, from a transmitter so weak that the readings start at −130."""
    shift = -130 - float(world.field.value(world.start[:2] - world.source, 0.0))
    return lambda t, value: float((round(value + shift) + 128) % 256 - 128)


def summing(world: World, random: Generator) -> Driver:
    """Every 5 s, the counts of the last minute."""
    counts: deque[float] = deque(maxlen=60)
    return lambda t, value: (counts.append(value), sum(counts) if round(t) % 5 == 0 else None)[1]


def seldom_counting(world: World, random: Generator) -> Driver:
    """0.1 counts a sample at the start."""
    scale = 0.1 / float(world.field.value(world.start[:2] - world.source, 0.0))
    return lambda t, value: float(random.poisson(scale * value))


def beacon(world: World, random: Generator) -> Driver:
    """One packet in ten is followed by a silence of up to 3 s."""
    due = -math.inf

    def publish(t: float, value: float) -> float | None:
        nonlocal due
        if t < due:
            return None
        due = t + random.uniform(0, 2.8) * (random.random() < 0.1)
        return value

    return publish


LONG = {"sim.duration": 1500.0}
DRIFT = {"sim.warm_up": 0.55, "sim.noise": 0.01}
DRIFT_TOLD = ({"signal": "gas", "sim.wind": True}, {"signal": "gas"}, {}, {"signal": "light"}, {"signal": "radiation"})
CASES: dict[str, tuple[str, Callable[[World, Generator], Driver], dict[str, Any]]] = {
    "drift": ("flat", plain, DRIFT),
    "polled": ("radio", polled, LONG | {"signal": "radio", "sim.tolerance": 1.0}),
    "overflow": ("light", overflowing, {}),
    "zero_above": ("light", partial(overflowing, code=0.0), {}),
    "low_above": ("light", partial(overflowing, code=0.2), {}),
    "wraps": ("radio", wrapping, {"sim.tolerance": 1.0}),
    "window": ("geiger", summing, {"signal": "radiation", "field_window": 60.0}),
    "few_counts": ("light", seldom_counting, {"signal": "radiation", "sim.noise": 0.0, "sim.tolerance": 0.5}),
    "every_10_s": ("light", plain, LONG | {"sim.field_rate": 0.1, "sim.tolerance": 0.5}),
    "beacon": ("radio", beacon, {"signal": "radio"}),
}


def run(case: str, seed: int, **overrides: Any) -> dict[str, Any]:
    """The run's summary, with the share of its steps that were `stopped`, and every state that it was in."""
    field, driver, parameters = CASES[case]
    told = DRIFT_TOLD[seed % len(DRIFT_TOLD)] if case == "drift" else {}
    scenario = Cell(case, (field,), parameters=parameters | told).scenario(seed, overrides)
    publish, states = driver(world_for(scenario.sim, scenario.controller), np.random.default_rng(seed)), Counter()

    class Fed(Seeker):
        def observe_field(self, t: float, value: float) -> None:
            if (published := publish(t, value)) is not None:
                super().observe_field(t, published)

        def command(self, t: float) -> Command:
            states[str((command := super().command(t)).state)] += 1
            return command

    summary = run_mobile(scenario, controller=Fed(scenario.controller))
    return summary | {"stopped": states["stopped"] / states.total(), "states": set(states)}


if __name__ == "__main__":
    worlds, first, *names = sys.argv[1:] + ["10", "30000"][len(sys.argv) - 1 :]
    for name in names or CASES:
        runs = Parallel(-1)(delayed(run)(name, int(first) + k) for k in range(int(worlds)))
        found = [run for run in runs if run["outcome"] == "found"]
        holds = sum(math.dist(r["estimated_source"], r["source_in_odometry"]) < r["uncertainty"] for r in found)
        print(
            f"{name}: {dict(Counter(run['outcome'] for run in runs))};",
            f"{sum(run['final_error'] < run['tolerance'] for run in found)} at the source,",
            f"worst {max((run['final_error'] for run in found), default=math.nan):.2f} m; region holds {holds};",
            f"median {statistics.median(run['time'] for run in runs):.0f} s;",
            f"stopped {statistics.mean(run['stopped'] for run in runs):.0%} of the time;",
            f"states {sorted(set().union(*(run['states'] for run in runs)))}",
            flush=True,
        )
