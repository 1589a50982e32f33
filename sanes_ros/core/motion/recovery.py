"""Getting unstuck, where the map and the guard disagree about what is free."""

from __future__ import annotations

import math
from collections import deque

from ..geometry import lengths
from ..model import Array
from ..world.buffer import SensorBuffer

_PROGRESS = 0.12  # metres: more than odometry's noise, and less than a robot
_PATIENCE = 3.0  # seconds without progress, beyond what a half turn takes
_BACKING = 2.0  # seconds for which it backs off, beyond that too
_WAS_STOPPED = 2.0  # seconds between two calls that mean a stop, and no lack of progress


class Recovery:
    """After some seconds without progress, backs off along the robot's own trail."""

    def __init__(self, buffer: SensorBuffer) -> None:
        self._buffer = buffer
        self._trail: deque[Array] = deque(maxlen=4)
        self._moved_at = self._asked_at = self._until = -math.inf
        self._refuge: Array | None = None

    def excuse(self, t: float) -> None:
        """Waiting for someone is no lack of progress."""
        self._moved_at = t

    def waypoint(self, t: float, position: Array, wanted: Array, goal: Array) -> Array:
        """`wanted`, or the place to back off to."""
        s = self._buffer.settings
        if not self._trail or lengths(position - self._trail[-1]) > _PROGRESS:
            self._trail.append(position)
            self._moved_at = t
        if lengths(goal - position) < 2 * _PROGRESS or t - self._asked_at > _WAS_STOPPED:
            self._moved_at = t
        self._asked_at = t
        if self._refuge is not None and t < self._until and lengths(self._refuge - position) > _PROGRESS:
            return self._refuge
        self._refuge = None
        half_turn = math.pi / s.max_turn_rate + 2 * _PROGRESS / min(s.top_speed, self._buffer.hazard.pace(s))
        waiting = max(0 if self._buffer.views else s.distance_age[1], s.hazard_age[1] * s.has_hazard)
        if t - self._moved_at < _PATIENCE + half_turn + waiting:
            return wanted
        self._refuge, self._until, self._moved_at = self._trail[0], t + _BACKING + half_turn, t
        return self._refuge
