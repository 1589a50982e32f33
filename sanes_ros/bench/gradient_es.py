"""Classical gradient extremum seeking, by the cernml-extremum-seeking library."""

from __future__ import annotations

import math
from typing import Any

from cernml.extremum_seeking import ExtremumSeeker

from ..core.geometry import lengths
from ..core.settings import MobileSettings
from ..core.values import Aim, Estimate, State
from .rivals import Rival, Tuning

_REACHED = 0.12  # metres
_PATIENCE = 4.0  # times the straight way's seconds, after which it reads where it is


class GradientES(Rival):
    """Is routed to each place that the library asks for. Tuning may have it wait there for the late reading."""

    SEARCH: dict[str, Any] = {
        "gain": (0.3, 12.0),
        "size": (0.2, 1.5),
        "sampling": [4, 6, 10, 20],
        "dwell": (0.3, 4.0),
        "waits_for_delay": [False, True],
    }

    def __init__(self, settings: MobileSettings, tuning: Tuning) -> None:
        super().__init__(settings, tuning)
        self._seeker = ExtremumSeeker(
            gain=-tuning["gain"], oscillation_size=tuning["size"], oscillation_sampling=tuning["sampling"]
        )
        self._step: Any = None
        self._arrived_at = -math.inf

    def aim(self, estimate: Estimate, yaw: float) -> Aim:
        t, position, tuning = estimate.time, estimate.position, self.tuning
        if self._step is not None and self.has_reached(self._step.params, _REACHED):
            self._arrived_at = min(self._arrived_at, t)
        if t >= self._arrived_at + tuning["dwell"] + self.told_delay * tuning["waits_for_delay"]:
            level = self.trail.mean_since(self.trail.times[-1] - tuning["dwell"])
            if self._step is not None:
                self._step.params = position  # so that the target cannot run away behind a wall
            self._step = self._seeker.calc_next_step(position if self._step is None else self._step, cost=level)
            self._arrived_at = t + _PATIENCE * float(lengths(self._step.params - position)) / self.settings.top_speed
        return Aim(self.router.nearest_reachable(self._step.params), State.SEEKING)
