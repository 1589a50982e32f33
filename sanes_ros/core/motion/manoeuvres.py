"""Following a route where the base cannot turn freely: a car, or a body with a `footprint` in a tight place."""

from __future__ import annotations

import math

import numpy as np

from ..geometry import directions, lengths, metres_along, to_base
from ..model import Array
from ..world.buffer import SensorBuffer
from ..world.mapper import Mapper
from .arc_search import Stretch, search_arcs
from .leg_search import DONE, Leg, search_legs
from .router import Router

_ROOMY = 0.05  # metres beyond `keep_out`, along the way ahead, with which plain steering will do
_HORIZON = 1.0  # metres of route beyond the body's radius that a plan covers
_CAR_HORIZON = 2.0  # turning radii more, for a car
_AHEAD = 0.4  # radians off its heading within which a car with room simply steers for its waypoint
_STALLED, _STILL = 2.0, 0.04  # seconds without so many metres or radians of motion, after which it plans again
_STRAYED = 0.35  # metres from the plan's end to the route, past which the route has changed
_RUNNING_OUT = 0.5  # metres of its last leg at which the next plan is made
_FENCE_SPACING = 0.04  # metres between the points that stand for the fence


class Manoeuvres:
    """Keeps a short plan of legs, in the odometry frame, while the robot is in a tight place."""

    def __init__(self, buffer: SensorBuffer, mapper: Mapper, router: Router) -> None:
        self._buffer, self._frame, self._router = buffer, mapper.frame, router
        self._legs: list[Leg] | list[Stretch] = []
        self._aim: Array = np.zeros(2)
        self._moved_at, self._moved_from = -math.inf, buffer.pose

    def decide(self, t: float, waypoint: Array) -> None:
        """`waypoint` is where plain steering would head, in the memory frame."""
        buffer, s, router, pose = self._buffer, self._buffer.settings, self._router, self._buffer.pose
        sight, is_a_car = buffer.surroundings.sight, bool(s.min_turn_radius)
        if not is_a_car and (s.body.is_round or sight is None):
            return
        if np.abs(pose - self._moved_from).max() > _STILL:
            self._moved_at, self._moved_from = t, pose
        if sight and sight.view.has_blind_parts and (leg := self._first_straight(pose)):
            self._legs = [leg]
            return
        way = router.way(waypoint, self._horizon + s.body.radius)
        goes_on = bool(metres_along(way)[-1] > self._horizon + s.body.radius - _STRAYED)
        x, y = to_base(self._frame.to_odometry(waypoint), pose).tolist()
        can_steer = not is_a_car or (abs(math.atan2(y, x)) < _AHEAD and x * x > 4 * s.min_turn_radius * abs(y))
        if can_steer and router.clearance(way).min() > s.keep_out + _ROOMY:
            self._legs = []
            return
        way = self._frame.to_odometry(way)
        if self._legs and t - self._moved_at < _STALLED and self._still_serves(way, pose):
            return
        if is_a_car:
            reverse = bool(self._legs) and self._legs[0].reverse
            self._legs = search_arcs(pose, way, goes_on, reverse, self._hits(pose), s)
        else:
            self._legs = search_legs(pose, way, self._hits(pose), s)
        self._aim, self._moved_at = way[-1], t

    def velocity(self) -> tuple[Array, bool] | None:
        """Along the present leg, and whether it is driven backwards; None where plain steering will do."""
        while self._legs:
            if (velocity := self._legs[0].velocity(self._buffer.pose, self._buffer.settings)) is not None:
                return velocity, self._legs[0].reverse
            del self._legs[0]
        return None

    @property
    def _horizon(self) -> float:
        return _HORIZON + _CAR_HORIZON * self._buffer.settings.min_turn_radius

    def _still_serves(self, way: Array, pose: Array) -> bool:
        """Whether the plan leads to `way`, and is not about to run out before that does."""
        if lengths(way - self._aim).min() >= _STRAYED:
            # A car that shunts backs away from its plan's end, which the way may then no longer reach.
            reach = self._buffer.settings.min_turn_radius
            return len(self._legs) > 1 and math.dist(way[-1], self._aim) < reach
        goes_on = lengths(way[-1] - self._aim) > _STRAYED
        return not (goes_on and len(self._legs) == 1 and lengths(self._legs[0].end - pose[:2]) < _RUNNING_OUT)

    def _first_straight(self, pose: Array) -> Leg | None:
        """A lidar with a blind sector has not seen where the rear would swing, until the robot has driven past it."""
        s = self._buffer.settings
        left = 2 * s.body.radius - float(self._buffer.poses.rows[-1, 3])
        if (
            left < 2 * DONE
            or self._buffer.surroundings.shows(
                pose[:2] + s.body.radius * directions(np.arange(24) * math.tau / 24)
            ).all()
        ):
            return None
        hits = to_base(self._hits(pose), pose)
        ahead = hits[(np.abs(hits[:, 1]) < s.passing_distance) & (hits[:, 0] > 0), 0]
        left = min(left, float(ahead.min(initial=math.inf)) - s.keep_out - _ROOMY)
        return Leg(pose[:2] + left * directions(pose[2:])[0], float(pose[2]), False) if left > 2 * DONE else None

    def _hits(self, pose: Array) -> Array:
        reach = self._horizon + 4 * self._buffer.settings.body.radius
        mapped = self._frame.to_odometry(self._router.map.hits_near(self._router.position, reach))
        fence = self._buffer.fence.points_near(pose[:2], reach, _FENCE_SPACING)
        hits = np.vstack((mapped, self._buffer.surroundings.standing_hits(), fence))
        # What the map puts under the robot is an error of the map.
        return hits[self._buffer.settings.body.gaps(to_base(hits, pose)) > 0]
