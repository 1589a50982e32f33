"""Running and scoring a scenario of the paper."""

from __future__ import annotations

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..api.sanes import PaperPipeline
from ..core.errors import InputError
from ..core.paper.dither import Dither
from ..core.values import Inputs
from ..params.scenario import PaperScenario
from ..reports.run_folder import RunFolder
from .point import PointWorld


def axis_names(dimension: int) -> list[str]:
    """x and y are always there; in one dimension y is zero."""
    return ["x", "y", *(f"theta_{axis}" for axis in range(3, dimension + 1))]


def safe_world(scenario: PaperScenario) -> PointWorld:
    world, start = PointWorld(scenario.sim, scenario.controller), scenario.controller.start
    if scenario.sim.obstacle_radius and world.barrier(np.array(start)) <= 0:
        raise InputError(f"start {list(start)} lies in the obstacle: move it, or sim.obstacle_centre")
    return world


class PointRecord:
    """The truth of one run, whoever carries its values."""

    def __init__(self, scenario: PaperScenario, folder: Path | None) -> None:
        self._scenario, self.world = scenario, safe_world(scenario)
        axes = axis_names(scenario.controller.dimension)
        columns = ["t", *axes, *(f"centre_{axis}" for axis in axes), "objective", "barrier"]
        self._folder = RunFolder(scenario, folder, columns)
        self.note = self._folder.note
        self._time, self._centre, self._least_barrier = 0.0, np.array(scenario.controller.start), math.inf

    @property
    def over(self) -> bool:
        return self._time >= self._scenario.sim.duration - 1.5 * self._scenario.controller.sample_period

    def add(self, inputs: Inputs) -> None:
        barrier = self.world.barrier(inputs.theta)
        padding = np.zeros((len(barrier), int(len(self._centre) == 1)))
        columns = (inputs.times, inputs.theta, padding, inputs.centre, padding, self.world.objective(inputs.theta))
        self._folder.write(inputs.time, np.column_stack((*columns, barrier)).tolist())
        self._time, self._centre = inputs.time, inputs.centre[-1]
        if self._scenario.sim.obstacle_radius:
            self._least_barrier = min(self._least_barrier, float(barrier.min()))

    def finish(self) -> dict[str, Any]:
        collided = self._least_barrier <= 0
        return self._folder.close(
            {
                "outcome": "collided" if collided else "finished" if self.over else "interrupted",
                "collided": collided,
                "time": self._time,
                "final_centre": self._centre.tolist(),
                "final_error": math.dist(self._centre, self._scenario.sim.optimum),
                "least_barrier": self._least_barrier,
            }
        )


def run_point(scenario: PaperScenario, folder: Path | None = None, stop: Callable[[], bool] = bool) -> dict[str, Any]:
    """Run the stages in this process until the end, or until `stop()`. Returns the summary."""
    record, pipeline, drive = PointRecord(scenario, folder), PaperPipeline(scenario.controller), None
    dither = Dither(scenario.controller)
    while not stop():
        inputs = dither.step(drive)
        record.add(inputs)
        if record.over:
            break
        drive = pipeline.answer(inputs, record.world.read(inputs))
        record.note(drive.reason)
    return record.finish()
