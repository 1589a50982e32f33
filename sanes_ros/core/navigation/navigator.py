"""The navigator stage: the mission's aim, as a nominal velocity along a route."""

from __future__ import annotations

import math

import numpy as np

from ..geometry import lengths, rotate, rotate_matrix
from ..mission.aim import Aim
from ..mission.mission import Mission
from ..model import Array
from ..sensing.buffer import SensorBuffer
from ..values import Drive, Estimate, Goal
from .mapper import Mapper
from .recovery import Recovery
from .router import Router

_DECISION_PERIOD = 0.5  # seconds
_LATEST_DECISION = 1.0  # seconds, for a caller so slow that every step brings a new belief
_ARRIVED = 0.04  # metres
_APPROACH_GAIN = 2.0  # m/s for each metre that is left
_DISC_WEAVE = 0.4  # one distance cannot tell left from right on a straight path
_BARRIER_REACH = 3.0  # metres within which remembered obstacles go to the QP


class Navigator:
    """Picks a goal twice a second, and gives the velocity towards it at every step."""

    def __init__(self, buffer: SensorBuffer, mapper: Mapper) -> None:
        self._buffer, self._mapper = buffer, mapper
        self._router = Router(buffer, mapper)
        self._mission = Mission(buffer, self._router)
        self._recovery = Recovery(buffer, self._router)
        self._decided_at = self._believed_at = -math.inf
        self._aim = Aim(np.zeros(2))
        self._waypoint: Array = np.zeros(2)
        self._remembered: Array = np.zeros((0, 2))

    def step(self, estimate: Estimate) -> Goal:
        s, t, frame = self._buffer.settings, estimate.time, self._mapper.frame
        self._mapper.update(t)
        position, yaw = frame.to_memory(estimate.position), float(frame.from_odometry[2])
        believed_at = -math.inf if estimate.belief is None else estimate.belief.time
        # A new belief is used a step after it came, so that the work of fitting and of routing does not pile up.
        undecided = t - self._decided_at
        if undecided > (_DECISION_PERIOD - 1e-3 if believed_at == self._believed_at else _LATEST_DECISION):
            self._decide(estimate, position)
        self._believed_at = believed_at

        aim = self._aim
        heading, remaining = self._waypoint - position, float(lengths(aim.goal - position))
        moves = not aim.stay and min(remaining, math.hypot(*heading)) > _ARRIVED
        speed = min(s.top_speed, _APPROACH_GAIN * remaining) * moves
        velocity = rotate(heading, -yaw) * speed / max(float(lengths(heading)), 1e-9)
        source, covariance = aim.source, aim.covariance
        if source is not None and covariance is not None:
            source, covariance = frame.to_odometry(source), rotate_matrix(covariance, -yaw)
        weave = aim.weave * min(1.0, remaining / (3 * s.peak_radius))
        least_weave = 0.0 if self._buffer.views else _DISC_WEAVE * min(1.0, remaining)
        drive = Drive(t, velocity, aim.state, aim.reason, weave, source, covariance)
        return Goal(drive, estimate.position, self._remembered, least_weave)

    def _decide(self, estimate: Estimate, position: Array) -> None:
        t, frame = estimate.time, self._mapper.frame
        self._decided_at = t
        if self._aim.stay and not self._buffer.settings.track:
            return
        self._router.update(t, position)
        self._aim = self._mission.aim(estimate.moved(frame.from_odometry), frame.pose_at(t)[2])
        self._waypoint = self._recovery.waypoint(t, self._router.waypoint(self._aim.goal), self._aim.goal)
        if not self._buffer.views:
            self._remembered = frame.to_odometry(self._router.map.hits_near(position, _BARRIER_REACH))
