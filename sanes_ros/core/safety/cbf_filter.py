"""The QP filter on a mobile base: the velocity nearest the navigator's that keeps every barrier."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..geometry import lengths, rotate
from ..model import Array, LocalModel
from ..motion.vehicles import vehicle_of
from ..qp import SafetyQP, robust_floor
from ..settings import MobileSettings
from ..values import DRIVING, Drive, Goal, Obstacles, Twist
from ..world.buffer import SensorBuffer
from ..world.fence import AT_THE_FENCE

SECTORS = 12
_SAME_BEARING = math.cos(math.radians(5))
CBF_BUFFER = 0.02  # μ_cbf in metres: the QP slows the robot before the guard has to
_CRAWL = 0.002  # m/s: what the rows leave of a command that they refuse
_HAZARD_BUFFER = 0.06  # μ_cbf for the hazard, in metres at its steepest: nearer, the discs would be too small to use
_PROGRESS = 0.9  # γ: the share of the nominal speed by which the CLF row wants the cost to go to fall
_SLACK_WEIGHT = 1.0  # m
_TOO_NEAR = "held: an obstacle or the hazard's limit is too near that way"


def nearest_by_sector(offsets: Array) -> Array:
    """Of the obstacle points in each sector round the robot, the nearest."""
    offsets = offsets[np.argsort(lengths(offsets))]
    sectors = np.floor(np.arctan2(offsets[:, 1], offsets[:, 0]) * SECTORS / math.tau) % SECTORS
    offsets = offsets[np.sort(np.unique(sectors, return_index=True)[1])]
    # A wall's nearest point may lie on the edge of two sectors, and OSQP stalls on rows that are all but parallel.
    bearings = offsets / np.maximum(lengths(offsets), 1e-9)[:, None]
    return offsets[~np.tril(bearings @ bearings.T > _SAME_BEARING, -1).any(axis=1)]


def barrier_rows(offsets: Array, settings: MobileSettings) -> tuple[Array, Array]:
    """G_h and −α(h) for obstacle points at `offsets` from the robot, with h the gap beyond `keep_out`.

    Inside that gap the row only forbids coming nearer, so standing still always satisfies it.
    """
    distance = np.maximum(lengths(offsets), 1e-9)
    gap = np.maximum(distance - settings.keep_out - CBF_BUFFER, 1e-4)
    return -offsets / distance[:, None], -settings.cbf_gain * gap


def _along(nominal: Array, safe: Array) -> Array:
    """The part of `safe` that goes the way of `nominal`, for a base that must keep its heading."""
    return nominal * min(max(float(safe @ nominal) / max(float(nominal @ nominal), 1e-18), 0.0), 1.0)


class CbfFilter:
    """The velocity nearest a nominal one that approaches no obstacle too fast."""

    def __init__(self, buffer: SensorBuffer) -> None:
        self._buffer = buffer
        self._qp = SafetyQP(2, SECTORS + 1, _SLACK_WEIGHT)

    def obstacles(self, position: Array, remembered: Array, movers: Obstacles | None = None) -> Array:
        """Offsets to points that give a round robot the same rows as the obstacles that are near enough to matter.

        Those are the newest scan's, or else the `remembered`; the fence; and the `movers`.
        """
        buffer, s, yaw = self._buffer, self._buffer.settings, float(self._buffer.pose[2])
        reach = s.keep_out + 2 * s.top_speed / s.cbf_gain
        points = buffer.surroundings.standing_hits() if buffer.views else remembered
        if s.fence:
            points = np.vstack((points, self._buffer.fence.nearest_points(position)))
        offsets: Array = points - position
        offsets = self._as_if_round(offsets[lengths(offsets) < reach], yaw)
        if movers is not None:
            offsets = np.vstack((offsets, self._as_if_still(movers, position, yaw)))
            offsets = offsets[lengths(offsets) < reach]
        return nearest_by_sector(offsets) if len(offsets) else offsets

    def _as_if_round(self, offsets: Array, yaw: float) -> Array:
        body = self._buffer.settings.body
        return offsets if body.is_round else rotate(body.as_if_round(rotate(offsets, -yaw)), yaw)

    def _as_if_still(self, movers: Obstacles, position: Array, yaw: float) -> Array:
        """The row Gᵀ(u − v) ≥ −b_α h of a disc with velocity v is that of a still point, Gᵀv / b_α nearer."""
        s, offsets = self._buffer.settings, self._as_if_round(movers.places - position, yaw)
        distance = np.maximum(lengths(offsets), 1e-9)
        towards = offsets / distance[:, None]
        closing = -(towards * movers.velocities).sum(axis=1)
        return towards * np.maximum(distance - movers.radii - closing / s.cbf_gain, s.keep_out)[:, None]

    def _hazard_floor(self, hazard: LocalModel, speed: float) -> float:
        """Of the paper's robust row. Standing still is safe from a hazard that stays put, so it is always allowed."""
        s, slope = self._buffer.settings, self._buffer.hazard.slope
        gain = min(s.cbf_gain, 1 / max(s.hazard_age[1], s.control_period))
        return min(robust_floor(hazard, gain, speed, _HAZARD_BUFFER * slope), -_CRAWL / 2 * slope)

    def filter(
        self,
        nominal: Array,
        offsets: Array,
        limit: float | None = None,
        hazard: LocalModel | None = None,
        descent: Array | None = None,
    ) -> tuple[Array, str]:
        """`limit` is the rate box in m/s; by default the top speed. `descent` is −∇V for the CLF row."""
        s, speed = self._buffer.settings, math.hypot(*nominal)
        if not s.use_cbf or (not len(offsets) and hazard is None):
            return nominal, ""
        normals, floors = barrier_rows(offsets, s)
        if hazard is not None:
            normals, floors = (
                np.vstack((normals, hazard.gradient)),
                np.append(floors, self._hazard_floor(hazard, speed)),
            )
        clf = (-descent, -_PROGRESS * speed) if descent is not None and s.use_clf else None
        return self._qp.solve(nominal, normals, floors, np.full(2, limit or s.top_speed), clf)

    def filter_twist(self, wanted: Twist, movers: Obstacles | None, hazard: LocalModel | None) -> tuple[Twist, str]:
        """Someone else's command, within the limits and the rows. Only a holonomic base changes its direction."""
        s, pose = self._buffer.settings, self._buffer.pose
        holonomic = s.base == "holonomic"
        nominal = np.array([wanted.forward, wanted.left * holonomic])
        # Speed and turn are cut alike, so that the path keeps its curvature.
        excess = max(1.0, math.hypot(*nominal) / s.max_speed, abs(wanted.turn) / s.max_turn_rate)
        nominal, turn = nominal / excess, wanted.turn / excess
        offsets = rotate(self.obstacles(pose[:2], np.zeros((0, 2)), movers), -pose[2])
        hazard = hazard and replace(hazard, gradient=rotate(hazard.gradient, -pose[2]))
        safe, trouble = self.filter(nominal, offsets, s.max_speed, hazard)
        if (safe != nominal).any():
            safe = safe if holonomic else _along(nominal, safe)
            if math.hypot(*safe) < max(s.least_speed, _CRAWL):
                safe, trouble = np.zeros(2), trouble or (AT_THE_FENCE if self._fence_refuses(nominal) else _TOO_NEAR)
        return vehicle_of(s).cut_to(Twist(float(safe[0]), float(safe[1]), turn), wanted), trouble

    def _fence_refuses(self, nominal: Array) -> bool:
        """Whether the fence's rows alone would hold a base that wants `nominal`, in its own frame."""
        s, pose = self._buffer.settings, self._buffer.pose
        offsets = self._as_if_round(self._buffer.fence.nearest_points(pose[:2]) - pose[:2], float(pose[2]))
        normals, floors = barrier_rows(rotate(offsets, -pose[2]), s)
        return bool(((normals @ nominal < floors) & (-floors < 2 * max(s.least_speed, _CRAWL))).any())

    def step(self, goal: Goal) -> Drive:
        """The navigator's velocity, made safe. Near an obstacle it weaves no more than it must."""
        drive = goal.drive
        if drive.state not in DRIVING:
            return drive
        offsets = self.obstacles(goal.position, goal.remembered)
        velocity, trouble = self.filter(drive.velocity, offsets, hazard=goal.hazard, descent=goal.descent)
        if drive.exact:
            velocity = _along(drive.velocity, velocity)
        if goal.obstacles is not None:
            # The navigator has chosen its way among them. Their rows would swing the heading at each passer-by.
            rows = self.obstacles(goal.position, goal.remembered, goal.obstacles)
            velocity = _along(velocity, self.filter(velocity, rows)[0])
        weave = max(0.0 if len(offsets) else drive.weave, goal.least_weave)
        return replace(drive, velocity=velocity, reason=trouble or drive.reason, weave=weave)
