"""Following a route where a body with a `footprint` has no room to turn freely."""

from __future__ import annotations

import math

import numpy as np

from ..geometry import directions, lengths, to_base
from ..model import Array
from ..world.buffer import SensorBuffer
from ..world.mapper import Mapper
from .leg_search import Leg, search_legs
from .router import Router

_ROOMY = 0.05  # metres beyond `keep_out`, along the way ahead, with which plain steering will do
_HORIZON = 1.0  # metres of route beyond the body's radius that a plan covers
_CARROT = 0.5  # metres ahead on a leg's line at which it aims
_DONE = 0.03  # metres short of a leg's end
_CAREFUL, _APPROACH_GAIN, _CREEP = 0.35, 1.5, 0.04  # m/s at most on a leg; for each metre that is left; at least
_STALLED, _STILL = 2.0, 0.04  # seconds without so many metres or radians of motion, after which it plans again
_STRAYED = 0.35  # metres from the plan's end to the route, past which the route has changed
_RUNNING_OUT = 0.5  # metres of its last leg at which the next plan is made
_FENCE_SPACING = 0.04  # metres between the points that stand for the fence


class Manoeuvres:
    """Keeps a short plan of legs, in the odometry frame, while the robot is in a tight place."""

    def __init__(self, buffer: SensorBuffer, mapper: Mapper, router: Router) -> None:
        self._buffer, self._frame, self._router = buffer, mapper.frame, router
        self._legs: list[Leg] = []
        self._aim: Array = np.zeros(2)
        self._moved_at, self._moved_from = -math.inf, buffer.pose

    def decide(self, t: float, waypoint: Array) -> None:
        """`waypoint` is where plain steering would head, in the memory frame."""
        buffer, s, router, pose = self._buffer, self._buffer.settings, self._router, self._buffer.pose
        if s.body.is_round or (sight := buffer.surroundings.sight) is None:
            return
        if np.abs(pose - self._moved_from).max() > _STILL:
            self._moved_at, self._moved_from = t, pose
        if sight.view.has_blind_parts and (leg := self._first_straight(pose)):
            self._legs = [leg]
            return
        way = router.way(waypoint, _HORIZON + s.body.radius)
        if router.clearance(way).min() > s.keep_out + _ROOMY:
            self._legs = []
            return
        way = self._frame.to_odometry(way)
        if self._legs and t - self._moved_at < _STALLED and lengths(way - self._aim).min() < _STRAYED:
            goes_on = lengths(way[-1] - self._aim) > _STRAYED
            if not (goes_on and len(self._legs) == 1 and lengths(self._legs[0].end - pose[:2]) < _RUNNING_OUT):
                return
        self._legs, self._aim, self._moved_at = search_legs(pose, way, self._hits(pose), s), way[-1], t

    def velocity(self) -> tuple[Array, bool] | None:
        """Along the present leg, and whether it is driven backwards; None where plain steering will do."""
        position = self._buffer.pose[:2]
        while self._legs:
            leg = self._legs[0]
            forward = directions(np.array(leg.yaw + math.pi * leg.reverse))
            left = float((leg.end - position) @ forward)
            if left > _DONE:
                heading = leg.end + (_CARROT - left) * forward - position
                speed = min(_CAREFUL, self._buffer.settings.top_speed, max(_APPROACH_GAIN * left, _CREEP))
                return speed * heading / lengths(heading), leg.reverse
            del self._legs[0]
        return None

    def _first_straight(self, pose: Array) -> Leg | None:
        """A lidar with a blind sector has not seen where the rear would swing, until the robot has driven past it."""
        s = self._buffer.settings
        left = 2 * s.body.radius - float(self._buffer.poses.rows[-1, 3])
        if (
            left < 2 * _DONE
            or self._buffer.surroundings.shows(
                pose[:2] + s.body.radius * directions(np.arange(24) * math.tau / 24)
            ).all()
        ):
            return None
        hits = to_base(self._hits(pose), pose)
        ahead = hits[(np.abs(hits[:, 1]) < s.passing_distance) & (hits[:, 0] > 0), 0]
        left = min(left, float(ahead.min(initial=math.inf)) - s.keep_out - _ROOMY)
        return Leg(pose[:2] + left * directions(pose[2:])[0], float(pose[2]), False) if left > 2 * _DONE else None

    def _hits(self, pose: Array) -> Array:
        reach = _HORIZON + 4 * self._buffer.settings.body.radius
        mapped = self._frame.to_odometry(self._router.map.hits_near(self._router.position, reach))
        fence = self._buffer.fence.points_near(pose[:2], reach, _FENCE_SPACING)
        hits = np.vstack((mapped, self._buffer.surroundings.standing_hits(), fence))
        # What the map puts under the robot is an error of the map.
        return hits[self._buffer.settings.body.gaps(to_base(hits, pose)) > 0]
