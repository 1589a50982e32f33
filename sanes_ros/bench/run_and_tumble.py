"""Run-and-tumble, a bacterium's way up a gradient."""

from __future__ import annotations

import math

import numpy as np

from ..core.geometry import directions
from ..core.model import Array
from ..core.settings import MobileSettings
from ..core.values import Aim, Estimate, State
from .rivals import Rival, Tuning

_REACHED = 0.15  # metres


class RunAndTumble(Rival):
    """Keeps its heading while the reading rises, and turns at random when it does not. Routes lead round obstacles."""

    SEARCH = {"window": (1.0, 12.0), "turn": (0.8, 2.8), "run": (0.5, 4.0), "least_rise": (0.005, 0.3)}

    def __init__(self, settings: MobileSettings, tuning: Tuning) -> None:
        super().__init__(settings, tuning)
        self._random = np.random.default_rng(0)
        self._heading, self._judge_at, self._before = 0.0, -math.inf, -math.inf
        self._goal: Array | None = None

    def _run(self) -> Array:
        return self.router.position + self.tuning["run"] * directions(np.array(self._heading))

    def _tumble(self, t: float) -> Array:
        self._heading += self.tuning["turn"] * self._random.choice((-1, 1)) * self._random.uniform(0.5, 1.5)
        self._judge_at, self._before = t + self.tuning["window"], -math.inf
        return self._run()

    def aim(self, estimate: Estimate, yaw: float) -> Aim:
        t, newest, window = estimate.time, float(self.trail.times[-1]), self.tuning["window"]
        if self._goal is None:
            self._heading, self._judge_at = yaw, t + window
            self._goal = self._run()
        if newest >= self._judge_at:
            before, self._before = self._before, self.trail.mean_since(newest - window)
            self._judge_at = newest + window
            if self._before < before + self.tuning["least_rise"]:
                self._goal = self._tumble(t)
        if self.has_reached(self._goal, _REACHED):
            self._goal = self._run()
        if self.has_reached(self._goal, _REACHED):  # a wall lies ahead, with no way round
            self._goal = self._tumble(t)
        return Aim(self.router.nearest_reachable(self._goal), State.SEEKING)
