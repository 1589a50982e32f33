"""Classical gradient extremum seeking, by the cernml-extremum-seeking library."""

from __future__ import annotations

import math
from typing import Any

from cernml.extremum_seeking import ExtremumSeeker

from ..core.geometry import lengths
from ..core.model import Array
from ..core.settings import MobileSettings
from .rivals import Rival, Tuning


class GradientES(Rival):
    """Drives to each place that the library asks for. Tuning may have it wait there for the late reading."""

    SEARCH: dict[str, Any] = {
        "gain": (0.3, 12.0),
        "size": (0.1, 1.0),
        "sampling": [4, 6, 10, 20],
        "dwell": (0.2, 4.0),
        "waits_for_delay": [False, True],
    }

    def __init__(self, settings: MobileSettings, tuning: Tuning) -> None:
        super().__init__(settings, tuning)
        self._seeker = ExtremumSeeker(
            gain=-tuning["gain"], oscillation_size=tuning["size"], oscillation_sampling=tuning["sampling"]
        )
        self._step: Any = None
        self._read_at = -math.inf

    def velocity(self, t: float, position: Array) -> Array:
        if t >= self._read_at:
            cost = self.strength(t - self.tuning["dwell"])
            if self._step is None:
                self._step = self._seeker.calc_next_step(position, cost=cost)
            else:
                # From where the robot is, so that the target cannot run away behind an obstacle.
                self._step.params = position
                self._step = self._seeker.calc_next_step(self._step, cost=cost)
            travel = float(lengths(self._step.params - position)) / self.settings.top_speed
            self._read_at = t + travel + self.tuning["dwell"] + self.delay * self.tuning["waits_for_delay"]
        offset = self._step.params - position
        return 3 * offset * (lengths(offset) > 0.02)
