"""Plans for a car: stretches of arcs, each in one gear."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..geometry import directions, into_frame, lengths, metres_along, places_along, unit_vectors
from ..model import Array
from ..settings import MobileSettings
from .leg_search import CAREFUL, DONE, speed_on_a_plan
from .pose_search import OFF_THE_WAY, Lattice, along_the_way, search_poses
from .vehicles import Ackermann

_STEP = 0.15  # metres of one move
_GEARS, _LOCKS = np.repeat([1, -1], 3), np.tile([0, 1, -1], 2)
_WIDER = 1.12  # times `min_turn_radius` that a plan's arcs have, which leaves some steering to correct errors
_BACKING_TOLL = 1.4  # what a metre backwards costs
_GEAR_TOLL, _STEERING_TOLL = 0.5, 0.05  # metres that it costs to change gear, and to steer from straight to full lock
_SPARE = 0.04  # metres
_ARRIVED, _PASSED = 0.09, 0.3  # metres from the end of the way: where that is the goal, and where it goes on
_FACES = 1.5  # turning radii down the way to the place that the car should face


@dataclass
class Stretch:
    """Places of the car's origin. They go on round the last arc, so that there is always one ahead to pursue."""

    places: Array
    length: float
    """Metres to its `end`."""
    end: Array
    reverse: bool
    _done: float = 0.0

    def velocity(self, pose: Array, s: MobileSettings) -> Array | None:
        """Towards the place that a car at `pose` should pursue; None at the end."""
        along, near = metres_along(self.places), self._done + np.linspace(0, 2 * _STEP, 31)
        self._done = float(near[lengths(places_along(self.places, along, near) - pose[:2]).argmin()])
        if (left := self.length - self._done) <= DONE:
            return None
        speed = speed_on_a_plan(left, s)
        carrot = places_along(self.places, along, np.array([self._done + Ackermann(s).look_ahead(speed)]))[0]
        return speed * unit_vectors(carrot - pose[:2])


def _metres_forward(x: Array, y: Array, radius: float) -> Array:
    """To a place `x` ahead and `y` ≥ 0 to the side: an arc and then a line, after backing if it is inside the arc."""
    least = np.sqrt(np.maximum(radius**2 - (radius - y) ** 2, 0))
    backing = np.where(np.abs(x) < least, least - x, 0)
    from_centre = np.maximum(np.hypot(x + backing, radius - y), radius)
    angle = (np.arctan2(x + backing, radius - y) - np.arccos(radius / from_centre) + 1e-6) % math.tau
    # Shunting to and fro takes no more than a half turn.
    arc = radius * np.minimum(angle, math.pi) + _GEAR_TOLL * (angle > math.pi)
    return arc + np.sqrt(from_centre**2 - radius**2) + _BACKING_TOLL * backing + _GEAR_TOLL * (backing > 0)


def search_arcs(pose: Array, way: Array, goes_on: bool, reverse: bool, hits: Array, s: MobileSettings) -> list[Stretch]:
    """As `search_legs`. If the route `goes_on`, it ends facing that way. `reverse` is the gear that it is in."""
    radius, along = _WIDER * s.min_turn_radius, metres_along(way)
    beyond = way[-1] + goes_on * _FACES * radius * unit_vectors(way[-1] - way[max(len(way) - 5, 0)])
    longer = np.vstack((way, beyond))
    faced = places_along(longer, metres_along(longer), along + _FACES * radius)

    def left_to_go(poses: Array) -> Array:
        metres, joins = along_the_way(poses, way)
        x, y = into_frame(faced[joins] - poses[:, :2], poses[:, 2]).T
        y = np.maximum(np.abs(y) - _ARRIVED / 2, 0)
        driven = _metres_forward(x, y, radius)
        driven = driven if goes_on else np.minimum(driven, _BACKING_TOLL * _metres_forward(-x, y, radius))
        return metres + (driven - np.hypot(x, y)) * (goes_on | (metres > OFF_THE_WAY * _ARRIVED))

    gears, locks = np.append(_GEARS, -1 if reverse else 1)[:, None], np.append(_LOCKS, 0)[:, None]
    changes = _GEAR_TOLL * (gears != _GEARS) + _STEERING_TOLL * np.abs(locks - _LOCKS)
    steps, tolls = _STEP * np.column_stack((_GEARS, _GEARS * _LOCKS / radius)), np.where(_GEARS < 0, _BACKING_TOLL, 1)
    arrived = OFF_THE_WAY * (_PASSED if goes_on else _ARRIVED)
    lattice = Lattice(steps, _STEP * tolls, changes, left_to_go, arrived, _SPARE)
    poses, moves = search_poses(pose, way, hits, lattice, s)

    poses, first, stretches = np.vstack((pose, poses)), 0, []
    for last in (np.flatnonzero(np.diff(_GEARS[moves], append=0)) + 1).tolist():
        ahead, turn = steps[moves[last - 1]]
        count = 2 + math.ceil(Ackermann(s).look_ahead(CAREFUL) / _STEP)
        onward = poses[last, :2] + (ahead * directions(poses[last, 2] + turn * (np.arange(count) + 0.5))).cumsum(axis=0)
        places = np.vstack((poses[first : last + 1, :2], onward))
        stretches.append(Stretch(places, _STEP * (last - first), poses[last, :2], bool(ahead < 0)))
        first = last
    return stretches
