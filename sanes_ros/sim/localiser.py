"""What SLAM or AMCL would tell the robot: its pose in the map's frame, and perhaps the map."""

from __future__ import annotations

import math

import numpy as np
from numpy.random import Generator

from ..core.geometry import wrap
from ..core.inputs.given_map import GivenMap
from ..core.model import Array
from .layout import Layout

_PERIOD = 1.0  # seconds between two corrections
_ERROR = np.array([0.03, 0.03, 0.01])  # standard deviations of x and y in metres, and of yaw in radians
_PERSISTENCE = 0.8  # the correlation of one error with the next
_RESOLUTION = 0.1  # metres


class Localiser:
    """The map's frame is the world's. Each pose is a little off, so the correction to odometry jumps."""

    def __init__(self, random: Generator) -> None:
        self._random, self._told_at = random, -math.inf
        self._error = random.standard_normal(3)

    def pose(self, t: float, true_pose: Array) -> tuple[float, float, float] | None:
        """The map pose, if one is due."""
        if t - self._told_at < _PERIOD - 1e-6:
            return None
        self._told_at = t
        self._error = _PERSISTENCE * self._error + math.sqrt(1 - _PERSISTENCE**2) * self._random.standard_normal(3)
        x, y, yaw = (true_pose + _ERROR * self._error).tolist()
        return x, y, wrap(yaw)


def floor_plan(layout: Layout) -> GivenMap:
    """The world as a map server would give it."""
    corner = layout.bounds[:2] - 3 * _RESOLUTION
    columns, rows = np.ceil((layout.bounds[2:] - corner) / _RESOLUTION).astype(int) + 3
    middles = corner + _RESOLUTION * (np.indices((rows, columns)).reshape(2, -1).T[:, ::-1] + 0.5)
    solid = layout.distance(middles).reshape(rows, columns) < _RESOLUTION / 5
    return GivenMap(np.where(solid, 100, 0).astype(np.int8), _RESOLUTION, (*corner.tolist(), 0.0))
