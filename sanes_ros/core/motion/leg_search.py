"""Plans for a base that can turn on the spot, but not everywhere: straight legs, with turns between them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..geometry import directions, lengths, wrap
from ..model import Array
from ..settings import MobileSettings
from .pose_search import HEADINGS, OFF_THE_WAY, Lattice, along_the_way, search_poses

CAREFUL = 0.35
"""m/s on a plan, at most."""
_APPROACH_GAIN, _CREEP = 1.5, 0.04  # m/s for each metre that is left; and at least
DONE = 0.03
"""Metres short of a leg's end."""
_CARROT = 0.5  # metres ahead on a leg's line at which it aims
_STEP = 0.1  # metres of one move
_MOVES = np.array([[_STEP, 0], [-_STEP, 0], [0, math.tau / HEADINGS], [0, -math.tau / HEADINGS]])
_BACKING_TOLL, _TURNING_TOLL = 1.8, 0.7  # what a metre backwards costs, and a metre that a corner swings
_CHANGES = 0.15 * (1 - np.eye(len(_MOVES) + 1, len(_MOVES)))  # metres that it costs to start another kind of move
_SPARE = 0.015  # metres
_ARRIVED = 0.08  # metres


def speed_on_a_plan(left: float, s: MobileSettings) -> float:
    """In m/s, with so many metres `left` before the base must stop."""
    return min(CAREFUL, s.top_speed, max(_APPROACH_GAIN * left, _CREEP))


@dataclass(frozen=True)
class Leg:
    """Turn on the spot to `yaw`, then drive straight to `end`."""

    end: Array
    yaw: float
    reverse: bool

    def velocity(self, pose: Array, s: MobileSettings) -> Array | None:
        """Of a base at `pose` that follows it; None at its end."""
        forward = directions(np.array(self.yaw + math.pi * self.reverse))
        if (left := float((self.end - pose[:2]) @ forward)) <= DONE:
            return None
        heading = self.end + (_CARROT - left) * forward - pose[:2]
        return speed_on_a_plan(left, s) * heading / lengths(heading)


def _left_to_go(poses: Array, way: Array, radius: float) -> Array:
    """To the end of `way`, facing along it."""
    metres, joins = along_the_way(poses, way)
    ahead = way[np.minimum(joins + 3, len(way) - 1)] - poses[:, :2]
    turns = np.abs(wrap(np.arctan2(ahead[:, 1], ahead[:, 0]) - poses[:, 2]))
    # Backing all the way is the other choice.
    turning = np.minimum(
        _TURNING_TOLL * radius * turns, _TURNING_TOLL * radius * (math.pi - turns) + (_BACKING_TOLL - 1) * metres
    )
    return metres + turning * (metres > _ARRIVED)


def search_legs(pose: Array, way: Array, hits: Array, s: MobileSettings) -> list[Leg]:
    """From `pose` to the end of `way`, or as near as the search came; none if it came no nearer."""
    tolls = np.abs(_MOVES) @ [1, _TURNING_TOLL * s.body.radius] * [1, _BACKING_TOLL, 1, 1]
    lattice = Lattice(
        _MOVES, tolls, _CHANGES, lambda at: _left_to_go(at, way, s.body.radius), OFF_THE_WAY * _ARRIVED, _SPARE
    )
    poses, moves = search_poses(pose, way, hits, lattice, s)
    ends = np.flatnonzero((_MOVES[moves, 0] != 0) & (moves != np.append(moves[1:], -1)))
    return [Leg(poses[end, :2], float(poses[end, 2]), bool(_MOVES[moves[end], 0] < 0)) for end in ends]
