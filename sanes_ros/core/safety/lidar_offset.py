"""Where the lidar is on the base, from how the room seems to shift as the robot turns.

A lidar that is e from its stated place (base frame) puts every hit R(yaw) e short. Between two scans the room thus
seems to shift by (R₁ − R₂) e. Each shift is measured by point-to-line ICP, and all are fused by least squares.
"""

from __future__ import annotations

import math

import numpy as np

from ..geometry import distances, lengths, rotate, unit_vectors
from ..model import Array
from ..world.surroundings import Sight

_LEAST_TURN, _LONGEST_PAIR = 0.3, 3.0  # radians and seconds between the two scans of a pair
_SAME_SMEAR = 0.03  # radians; two sweeps that a turn has bent differently hardly show the shift
_MOST_HITS, _FEWEST_HITS, _LEAST_MATCHED = 240, 20, 0.5  # of a scan; and the share that must lie on the other's walls
_TANGENT_SPAN = 3  # hits to each side that give a wall's direction
_TILT = 0.2  # radians by which noise turns that direction
_GATES = (0.3, 0.2, 0.1, 0.06, 0.04)  # metres within which hits are matched, in each iteration
_RANGE_NOISE, _SHIFT_NOISE = 0.02, 0.005  # metres: of one match, and of a whole shift
_SLIP, _YAW_NOISE = 0.05, 0.05  # share of the way between the scans, and radians, by which odometry errs
_HARMLESS, _WRONG = (
    0.06,
    0.03,
)  # metres that the error is surely below, or surely above; the guard's margin lies between


def _walls(hits: Array) -> tuple[Array, Array]:
    """The hits that lie on a straight stretch, and its normal at each."""
    before, after = np.roll(hits, _TANGENT_SPAN, axis=0), np.roll(hits, -_TANGENT_SPAN, axis=0)
    normals = unit_vectors(after - before)[:, ::-1] * [-1, 1]
    straight = (np.abs(((hits - before) * normals).sum(axis=1)) < 2 * _RANGE_NOISE) & (lengths(after - before) < 1)
    return hits[straight], normals[straight]


def _shift(old: Array, new: Array) -> tuple[Array, Array] | None:
    """What carries the `new` hits onto the `old`, besides a small turn about the origin; and its covariance."""
    walls, normals = _walls(old)
    if min(len(walls), len(new)) < _FEWEST_HITS:
        return None
    motion, prior = np.zeros(3), np.diag([1.0, 1.0, _YAW_NOISE**-2])
    for gate in _GATES:
        moved = rotate(new, motion[2]) + motion[:2]
        apart = distances(moved, walls)
        nearest = apart.argmin(axis=1)
        misfits = ((walls[nearest] - moved) * normals[nearest]).sum(axis=1)
        matched = (np.abs(misfits) < gate) & (apart.min(axis=1) < _GATES[0])
        rows = np.column_stack((normals[nearest], (normals[nearest] * moved[:, ::-1] * [-1, 1]).sum(axis=1)))[matched]
        information = rows.T @ rows / _RANGE_NOISE**2 + prior
        motion += np.linalg.solve(information, rows.T @ misfits[matched] / _RANGE_NOISE**2 - prior @ motion)
    if matched.mean() < _LEAST_MATCHED:
        return None
    # Range noise tilts the normals, which would make a bare corridor seem to fix the shift along it.
    spurious = matched.sum() * (_TILT / _RANGE_NOISE) ** 2
    values, axes = np.linalg.eigh(np.linalg.inv(np.linalg.inv(information)[:2, :2]))
    return motion[:2], axes / np.maximum(values - spurious, 1.0) @ axes.T


class LidarOffset:
    """Show it each new scan until `is_harmless` or `is_wrong`."""

    def __init__(self) -> None:
        self._information, self._evidence = np.eye(2), np.zeros(2)
        self._unpaired: list[Sight] = []
        self.offset: Array = np.zeros(2)
        """e, in metres."""
        self.is_harmless = self.is_wrong = False

    @property
    def is_suspect(self) -> bool:
        """Whether the guard's margin would not cover e as it is estimated, however unsure that still is."""
        return math.hypot(*self.offset) > _HARMLESS

    def take(self, sight: Sight) -> None:
        recent = [each for each in self._unpaired if 0 < sight.time - each.time < _LONGEST_PAIR]
        for first in reversed(recent):
            turn, smear = abs(sight.pose[2] - first.pose[2]), abs(sight.smear[2] - first.smear[2])
            if turn >= _LEAST_TURN and smear < _SAME_SMEAR:
                self._fuse(first, sight)
                recent = []
                break
        self._unpaired = [*recent, sight]

    def _fuse(self, first: Sight, second: Sight) -> None:
        old, new = (sight.hits[sight.view.on_surfaces & ~sight.moving] - second.pose[:2] for sight in (first, second))
        old, new = (hits[:: 1 + len(hits) // _MOST_HITS] for hits in (old, new))
        if (measured := _shift(old, new)) is None:
            return
        shift, covariance = measured
        # A sweep whose beams have no times is bent by the turn, and differently in the two scans.
        bend = abs(first.smear[2] - second.smear[2]) * float(np.median(lengths(new))) / 4
        slip = _SLIP * math.dist(first.pose[:2], second.pose[:2])
        weights = np.linalg.inv(covariance + np.eye(2) * (_SHIFT_NOISE**2 + slip**2 + bend**2))
        swing = (rotate(np.eye(2), second.pose[2]) - rotate(np.eye(2), first.pose[2])).T
        self._information = self._information + swing.T @ weights @ swing
        self._evidence = self._evidence + swing.T @ weights @ shift
        self.offset = np.linalg.solve(self._information, self._evidence)
        size, error = math.hypot(*self.offset), float(np.linalg.eigvalsh(self._information)[0] ** -0.5)
        self.is_harmless, self.is_wrong = size + 2 * error < _HARMLESS, size - 4 * error > _WRONG
