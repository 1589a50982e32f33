"""Running and scoring a scenario of the paper."""

from __future__ import annotations

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..api.sanes import PaperPipeline
from ..core.paper.dither import Dither
from ..core.values import Drive, Inputs, Readings
from ..params.scenario import PaperScenario
from ..reports.run_folder import RunFolder
from .maps import bowl_and_balls
from .point import PointPlant
from .point_judge import Judge


def axis_names(dimension: int) -> list[str]:
    """x and y are always there; in one dimension y is zero."""
    return ["x", "y", *(f"theta_{axis}" for axis in range(3, dimension + 1))]


class PointRecord:
    """The truth of one run, whoever carries its values."""

    def __init__(self, scenario: PaperScenario, folder: Path | None) -> None:
        self._scenario, maps = scenario, bowl_and_balls(scenario.sim, scenario.controller)
        self._plant, self._judge = PointPlant(maps, scenario), Judge(maps, scenario.controller)
        axes = axis_names(scenario.controller.dimension)
        columns = ["t", *axes, *(f"centre_{axis}" for axis in axes), "objective", "barrier"]
        self._folder = RunFolder(scenario, folder, columns)

    @property
    def over(self) -> bool:
        return self._judge.time >= self._scenario.sim.duration - 1.5 * self._scenario.controller.sample_period

    def add(self, inputs: Inputs) -> Readings:
        """Apply a block of inputs; gives what arrives meanwhile."""
        truth, readings = self._plant.apply(inputs)
        self._judge.see(inputs, truth)
        padding = np.zeros((len(truth), int(inputs.theta.shape[1] == 1)))
        columns = (inputs.times, inputs.theta, padding, inputs.centre, padding, truth[:, 0])
        self._folder.write(inputs.time, np.column_stack((*columns, truth[:, 1:].min(1, initial=math.inf))).tolist())
        return readings

    def hear(self, drive: Drive) -> None:
        self._judge.hear(drive)
        self._folder.note(drive.reason)

    def finish(self) -> dict[str, Any]:
        judge, (verdict, why) = self._judge, self._judge.verdict
        failures = {"unsafe": "collided", "diverged": "diverged"}
        return self._folder.close(
            {
                "outcome": failures.get(verdict, "finished" if self.over else "interrupted"),
                "collided": verdict == "unsafe",
                "converged": verdict == "converged",
                "reason": why,
                "time": judge.time,
                "final_centre": judge.centre.tolist(),
                "final_error": math.dist(judge.centre, self._scenario.sim.optimum),
                "least_barrier": judge.least_barrier,
            }
        )


def run_point(scenario: PaperScenario, folder: Path | None = None, stop: Callable[[], bool] = bool) -> dict[str, Any]:
    """Run the stages in this process until the end, or until `stop()`. Returns the summary."""
    record, pipeline, drive = PointRecord(scenario, folder), PaperPipeline(scenario.controller), None
    dither = Dither(scenario.controller)
    while not stop():
        inputs = dither.step(drive)
        readings = record.add(inputs)
        if record.over:
            break
        record.hear(drive := pipeline.answer(inputs, readings))
    return record.finish()
