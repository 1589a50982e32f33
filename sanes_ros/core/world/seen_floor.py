"""The floor round the robot that the lidar has seen empty, for where it cannot look now."""

from __future__ import annotations

import math

import numpy as np

from ..geometry import to_base
from ..inputs.scan import View
from ..model import Array, Indices, Mask
from ..settings import MobileSettings

_CELL = 0.025  # metres
_CELLS = 1024  # along each side. The grid wraps round, and a cell has expired before it comes up again
_LIFE = 10.0  # metres of driving after which odometry has drifted too far
_FRESH = 2.0  # metres of driving for which a cell needs no second look
_RIM, _LOOK_AHEAD = 0.3, 0.4  # metres, and seconds of driving, beyond the body and `range_min` that are noted
_UNSURE = 1.2  # times a cloud's blind range, within which its rays may not reach the floor
_FLANKS = 2.0  # times `keep_out` from a camera, at which its view is surely as wide as the body
_FARTHEST = 4.0  # metres from the robot


class SeenFloor:
    """In the odometry frame. A `pose` is x, y, yaw and metres driven."""

    def __init__(self, settings: MobileSettings, pose: Array) -> None:
        self._driven: Array = np.full((_CELLS, _CELLS), -np.inf, np.float32)
        # The robot starts clear, so the cells that its outline runs through are empty too.
        places = self._stale_places(pose, settings.body.radius + 2 * _CELL)
        self._note(places[settings.body.gaps(to_base(places, pose)) < _CELL / math.sqrt(2)], pose)

    def update(self, view: View, pose: Array, settings: MobileSettings) -> None:
        cloud = view.scan.cloud
        blind = view.blind_range if cloud is None else cloud.blind_range
        reach = max(settings.body.radius, blind + math.hypot(*view.origin)) + _RIM * (cloud is not None)
        places = self._stale_places(pose, min(reach + _RIM + _LOOK_AHEAD * settings.top_speed, _FARTHEST))
        points = to_base(places, pose)
        # A robot that has not moved cannot have seen what is too near, so there it has to trust the beams.
        empty = view.shows(points, from_the_lidar=pose[3] < _CELL and cloud is None)
        if cloud is not None and pose[3] < settings.body.radius and cloud.kinds.any():
            away, columns = cloud.polar(points)
            trusted = (away < _UNSURE * blind) & cloud.is_grounded[columns] & view.shows(points, from_the_lidar=True)
            # Nor does a camera see the floor just before its flanks.
            ahead = (points[:, 0] > 0) & (np.abs(points[:, 1]) < settings.passing_distance) & view.is_blind_to(points)
            empty |= trusted | (ahead & (away < settings.keep_out * _FLANKS))
        covered = ~empty & (np.abs(points).max(axis=1) < settings.body.radius)
        empty[covered] = settings.body.gaps(points[covered]) < 0
        self._note(places[empty], pose)

    def shows(self, places: Array, driven: float) -> Mask:
        return driven - self._driven[self._index(places)] < _LIFE

    def _note(self, places: Array, pose: Array) -> None:
        self._driven[self._index(places)] = pose[3]

    def _stale_places(self, pose: Array, reach: float) -> Array:
        """The middles of the cells in the square that reaches so far from the robot, less those seen a moment ago."""
        x, y = (np.arange(round((at - reach) / _CELL), round((at + reach) / _CELL) + 1) for at in pose[:2])
        rows, columns = np.nonzero(self._driven[x % _CELLS][:, y % _CELLS] < pose[3] - _FRESH)
        return np.column_stack((x[rows], y[columns])) * _CELL

    def _index(self, places: Array) -> tuple[Indices, Indices]:
        cells = np.rint(places / _CELL).astype(np.int64) % _CELLS
        return cells[:, 0], cells[:, 1]
