"""Where to be when people pass: outside their predicted paths. The guard only sees to it that the robot is at rest."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ..geometry import directions, lengths, wrap
from ..model import Array, Mask
from ..values import Obstacles
from ..world.buffer import SensorBuffer

_TIMES = np.arange(0, 3.6, 0.12)  # seconds ahead; people are not predictable for longer
_BEARINGS = np.radians([0, 35, -35, 90, -90, 145, -145, 180])  # off the heading, of the ways aside
_STEPS = np.array([0.5, 1.0, 1.8, 3.0])  # how far aside, in the robot's radius and that of a person
_HALF_A_PERSON = 0.1  # metres
_PATH_ERROR = 0.05  # metres: the standard error of a mover's place
_PATH_DRIFT = 0.7  # the share of its velocity's error that lies across its path
_HALTED = 0.5  # metres from a mover at which the guard has brought the robot to rest
_WORTH_OF_PROGRESS = 0.06  # the risk of a touch that is worth taking to drive on, instead of standing
_PATIENCE, _MOST_DOUBLINGS = 10.0, 7  # seconds of waiting in which that risk doubles, and how often
_SAME_PLACE = 0.8  # metres within which the robot has not got on
_LONGEST_STEP = 0.3  # seconds between two calls; a longer gap had nobody in sight
_COMMITMENT = 0.02  # risk by which another way must be better, or the robot would dither between two
_NORMAL_AS_LOGISTIC = 1.7  # the logistic function of this many times z is within 1% of the normal distribution's
_MEASURED_OVER = 0.2  # seconds of odometry that give the present velocity


class GivingWay:
    """Tries driving on, standing, and short steps aside, and takes the one with the least risk of a touch."""

    def __init__(self, buffer: SensorBuffer, is_free: Callable[[Array], Mask]) -> None:
        """`is_free` tells whether the robot fits at places in the odometry frame."""
        self._buffer, self._is_free = buffer, is_free
        self._last_way: Array = np.zeros(2)
        self._waited, self._asked_at = 0.0, -math.inf
        self._waited_at: Array = np.zeros(2)

    def instead_of(self, nominal: Array, movers: Obstacles) -> tuple[Array, bool] | None:
        """A velocity in the odometry frame and whether to back along it; None if `nominal` will do."""
        s, (x, y, yaw) = self._buffer.settings, self._buffer.pose.tolist()
        here, speed = np.array([x, y]), float(lengths(nominal))
        steps = _STEPS * (s.body.half_width + _HALF_A_PERSON)
        bearings = np.concatenate(([wrap(math.atan2(nominal[1], nominal[0]) - yaw), 0.0], _BEARINGS.repeat(len(steps))))
        spans = np.concatenate(([speed * _TIMES[-1], 0.0], np.tile(steps, len(_BEARINGS))))
        ways, backs = directions(yaw + bearings), np.abs(bearings) > math.pi / 2
        backs &= spans < s.reverse_limit - self._buffer.reversed
        backs[0] = False
        travel = np.minimum(
            s.top_speed * np.maximum(_TIMES - self._delays(ways, bearings, backs)[:, None], 0), spans[:, None]
        )
        risks = self._risks(here, ways, travel, movers)
        progress = travel[:, -1] * (ways @ ways[0]) / (s.top_speed * _TIMES[-1]) * (speed > 0)
        costs = (
            risks
            - self._worth_of_progress(movers.time, here) * progress
            - _COMMITMENT * np.maximum(ways @ self._last_way, 0) * (spans > 0)
        )
        blocked = ~self._is_free(here + ways[2:] * spans[2:, None]).reshape(len(_BEARINGS), -1)
        costs[2:][np.logical_or.accumulate(blocked, axis=1).ravel()] = math.inf
        best = int(costs.argmin()) if risks[0] > _COMMITMENT else 0
        self._last_way = ways[best] * (spans[best] > 0)
        if not best:
            return None
        return ways[best] * min(s.top_speed, math.sqrt(2 * s.braking * spans[best])), bool(backs[best])

    def _worth_of_progress(self, t: float, here: Array) -> float:
        """It grows while the robot waits, or a stream of people with no gap in it would hold the robot for ever."""
        if lengths(here - self._waited_at) > _SAME_PLACE or t - self._asked_at > _PATIENCE:
            self._waited, self._waited_at = 0.0, here
        self._waited, self._asked_at = self._waited + min(t - self._asked_at, _LONGEST_STEP), t
        return _WORTH_OF_PROGRESS * 2 ** min(self._waited / _PATIENCE, _MOST_DOUBLINGS)

    def _delays(self, ways: Array, bearings: Array, backs: Mask) -> Array:
        """The seconds that each way loses to turning and to getting up to speed."""
        s, poses = self._buffer.settings, self._buffer.poses
        velocity = (poses.rows[-1, :2] - poses.at(poses.times[-1] - _MEASURED_OVER)[:2]) / _MEASURED_OVER
        turns = np.abs(wrap(bearings + math.pi * backs)) * (s.base != "holonomic")
        turning = np.maximum(np.sqrt(2 * turns / s.max_turn_acceleration), turns / s.max_turn_rate)
        turning = np.maximum(turning, turns * s.min_turn_radius / s.top_speed)
        return np.maximum(turning, (s.top_speed - ways @ velocity) ** 2 / (4 * s.braking * s.top_speed))

    def _risks(self, here: Array, ways: Array, travel: Array, movers: Obstacles) -> Array:
        """The expected number of touches on each way (rows of `travel`; its columns are `_TIMES`)."""
        paths = movers.places - here + _TIMES[:, None, None] * movers.velocities
        touching = movers.radii + self._buffer.settings.body.half_width

        def gaps() -> Array:
            return lengths(paths - (travel[..., None] * ways[:, None])[:, :, None]) - touching

        travel = (np.diff(travel, axis=1, prepend=0) * (gaps().min(axis=2) > _HALTED)).cumsum(axis=1)
        errors = _PATH_ERROR + _PATH_DRIFT * movers.velocity_errors * _TIMES[:, None]
        scores = np.clip((gaps() / errors).min(axis=1), -10, 10)
        return (1 / (1 + np.exp(_NORMAL_AS_LOGISTIC * scores))).sum(axis=1)
