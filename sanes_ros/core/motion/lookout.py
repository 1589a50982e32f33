"""Going to look at floor that lies too near to be seen, as round a corner."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from ..geometry import directions, distances, lengths, unit_vectors
from ..model import Array, Mask
from ..world.buffer import SensorBuffer
from ..world.mapper import Mapper
from .router import Router

_AHEAD = 0.15  # metres of its way within which unseen floor is about to hold the robot
_BEYOND = np.array([0.15, 0.4, 0.8])  # metres beyond the sensor's blind range from which it may look
_BEARINGS = directions(np.arange(36) * math.tau / 36)
_ARRIVED, _SAME_STAND = 0.1, 0.3  # metres
_PATIENCE = 4.0  # seconds for turning round, at each end of the way to a stand
_SPACING = 0.05  # metres between the places of a lane


class Lookout:
    """Places are in the memory frame."""

    def __init__(self, buffer: SensorBuffer, mapper: Mapper, router: Router) -> None:
        self._buffer, self._frame, self._router = buffer, mapper.frame, router
        self._stands: deque[Array] = deque(maxlen=4)
        self._unseen: Array = np.zeros((0, 2))
        self._until, self._has_arrived = -math.inf, False

    def waypoint(self, t: float, position: Array, wanted: Array) -> Array:
        """`wanted`; or a place from which to see the floor on the way there, and then that floor."""
        s, sight = self._buffer.settings, self._buffer.surroundings.sight
        if sight is None or (cloud := sight.view.scan.cloud) is None or not cloud.blind_range:
            return wanted
        if t < self._until and not self._is_seen(self._unseen).all():
            if not self._has_arrived and math.dist(position, self._stands[-1]) < _ARRIVED:
                self._has_arrived, self._until = True, t + _PATIENCE / 2
            return self._unseen[0] if self._has_arrived else self._stands[-1]
        self._until, blind = -math.inf, cloud.blind_range + math.hypot(*cloud.origin[:2])
        lane = self._lane(position, wanted, _AHEAD + s.body.radius)
        lane = lane[self._router.map.clearance(lane) > s.margin]
        if not len(unseen := lane[~self._is_seen(lane) & (lengths(lane - position) < blind)]):
            return wanted
        stands = (unseen[0] + (blind + _BEYOND)[:, None, None] * _BEARINGS).reshape(-1, 2)
        usable = self._router.is_free(stands) & np.isinf(self._router.map.sight(unseen[0], stands))
        usable &= distances(stands, np.reshape(self._stands, (-1, 2))).min(axis=1, initial=np.inf) > _SAME_STAND
        for stand in sorted(stands[usable], key=lambda each: math.dist(each, position)):
            lane = self._lane(position, stand, math.inf)
            if self._is_seen(lane).all() and self._router.clearance(lane).min() > s.margin:
                self._stands.append(stand)
                self._unseen, self._has_arrived = unseen, False
                self._until = t + _PATIENCE + 2 * math.dist(stand, position) / s.top_speed
                return stand
        return wanted

    def _is_seen(self, places: Array) -> Mask:
        return self._buffer.surroundings.shows(self._frame.to_odometry(places))

    def _lane(self, start: Array, end: Array, longest: float) -> Array:
        """The floor that the body sweeps on the straight way, nearest first."""
        body, way = self._buffer.settings.body, unit_vectors(end - start)
        along = np.arange(_SPACING, min(math.dist(start, end) + body.radius, longest), _SPACING)
        across = np.linspace(-1, 1, 5)[:, None] * (body.half_width + _SPACING / 2)
        return (start + along[:, None, None] * way + across * way[::-1] * [-1, 1]).reshape(-1, 2)
