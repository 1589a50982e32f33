"""The navigator stage: the mission's aim, as a velocity along a route."""

from __future__ import annotations

import math

import numpy as np

from ..geometry import lengths
from ..mission.mission import UNREACHABLE, Aim, Mission
from ..model import Array
from ..sensing.buffer import SensorBuffer
from ..values import Drive, Estimate, Goal, State
from .recovery import Recovery
from .router import Router

_DECISION_PERIOD, _MAP_PERIOD = 0.5, 1.0


class Navigator:
    """Picks a goal twice a second, and gives the nominal velocity towards it at every step."""

    def __init__(self, buffer: SensorBuffer) -> None:
        self._buffer = buffer
        self._router = Router(self._buffer)
        self._mission = Mission(self._buffer, self._router)
        self._retreat = Recovery(self._buffer, self._router)
        self._decided_at = self._mapped_at = -math.inf
        self._aim = Aim(np.zeros(2))
        self._waypoint: Array = np.zeros(2)
        self._remembered: Array = np.zeros((0, 2))

    def step(self, estimate: Estimate) -> Goal:
        buffer, s, t = self._buffer, self._buffer.settings, estimate.time
        if s.track or not self._aim.stay:
            self._plan(estimate)
        aim = self._aim
        if aim.stay:
            reason = UNREACHABLE if aim.state == State.UNREACHABLE else ""
            drive = Drive(t, np.zeros(2), aim.state, reason, 0.0, aim.source, aim.covariance)
            return Goal(drive, estimate.position, self._remembered)

        heading, remaining = self._waypoint - estimate.position, float(lengths(aim.goal - estimate.position))
        speed = min(s.top_speed, 2 * remaining) if min(remaining, math.hypot(*heading)) > 0.04 else 0.0
        velocity = heading * speed / max(float(lengths(heading)), 1e-9)
        weave = aim.weave * min(1.0, remaining / (3 * s.peak_radius))
        # One distance cannot tell left from right on a straight path either.
        least_weave = 0.0 if buffer.views else 0.4 * min(1.0, remaining)
        drive = Drive(t, velocity, aim.state, "", weave, aim.source, aim.covariance)
        return Goal(drive, estimate.position, self._remembered, least_weave)

    def _plan(self, estimate: Estimate) -> None:
        """Fitting, mapping and deciding take turns, to keep the slowest step short."""
        t, fitted_at = estimate.time, -math.inf if estimate.survey is None else estimate.survey.time
        undecided, unmapped = t - self._decided_at, t - self._mapped_at
        if fitted_at == t and undecided < 1:
            return
        deciding = fitted_at > self._decided_at or undecided > _DECISION_PERIOD - 1e-3
        period = _MAP_PERIOD if self._buffer.views else _DECISION_PERIOD
        if unmapped > 1.5 * period or (unmapped > 0.75 * period and undecided > 0.25 and not deciding):
            self._mapped_at = t
            self._router.map.update()
        if deciding:
            self._decide(estimate)

    def _decide(self, estimate: Estimate) -> None:
        self._decided_at = estimate.time
        self._router.update(estimate.time, estimate.position)
        self._aim = self._mission.aim(estimate)
        waypoint = self._router.waypoint(self._aim.goal)
        self._waypoint = self._retreat.waypoint(estimate.time, waypoint, self._aim.goal)
        if not self._buffer.views:
            self._remembered = self._router.map.points
