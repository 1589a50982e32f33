"""The inputs, checked against each other while the robot drives."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..footprint import NORMALS
from ..geometry import directions, lengths
from ..model import Array
from ..values import Twist
from ..world.buffer import SensorBuffer
from ..world.occupancy_map import BUILDING
from .command_check import CommandCheck
from .lidar_offset import LidarOffset
from .scan_check import ScanCheck

_TIME_TO_NOTICE = 1.5  # seconds of driving in which a wrong mount shows and the robot stops
_CREEP = 0.03  # m/s: the robot has to move a little, or the mount can never be verified
STEADY_TURN = 0.6  # rad/s: a faster turn smears the scans so much that they verify little
_FIRST_RUN_SPEED = 0.3  # m/s at most, until the mount is verified
_SMALL_BODY = 0.15  # metres of radius, within which a lidar cannot be far from the centre
_STOPPING_ROOM = 0.2  # metres in which a robot stops from that speed
SLOW = "slow until the scans verify scan_mount: drive a curve within sight of a wall, or publish the mount on TF"
UNPLACED = "held: the lidar's place on the base is not known yet. Turn on the spot, set scan_mount, or publish it on TF"


class CrossCheck:
    """A disagreement stands until `clear`: at rest there is no evidence that it has gone."""

    def __init__(self, buffer: SensorBuffer) -> None:
        self._buffer, self._offset = buffer, LidarOffset()
        self.clear()

    def clear(self) -> None:
        self.alarm = ""
        """What disagrees, and what to check; empty if nothing does."""
        self._offset = self._offset if self._offset.is_harmless else LidarOffset()
        self._was_held = False
        self._buffer.accept_changes()
        self._restart()

    def _restart(self) -> None:
        self._epoch, self._jumps = self._buffer.epoch, self._buffer.jumps
        self._scans = ScanCheck(self._buffer)
        self.commands = CommandCheck(self._buffer, self._scans.scene_changes)

    def update(self) -> None:
        """Call it at every step while the inputs are fresh."""
        buffer = self._buffer
        if self._jumps != buffer.jumps and buffer.settings.fence:
            self.alarm = self.alarm or f"{buffer.last_jump}, so the fence may have moved: check it"
        if self._epoch != buffer.epoch:
            self._restart()
        if buffer.settings.cross_check and not self.alarm:
            self.alarm = self._with_offset(self._scans.disagreement()) or self.commands.disagreement()

    @property
    def _lidar_is_placed(self) -> bool:
        """A mount that is left at zero was never measured, so the lidar may be anywhere on the body."""
        s = self._buffer.settings
        stated = (
            self._buffer.scan_mount_is_from_tf
            or any(s.scan_mount[:2])
            or self._has_a_cloud
            or self._buffer.is_told_clear
        )
        return stated or s.body.radius < _SMALL_BODY or self._offset.is_harmless

    @property
    def _has_a_cloud(self) -> bool:
        """Its mount is always stated, since the floor could not be told without."""
        return bool(self._buffer.views) and self._buffer.views[-1].scan.cloud is not None

    @property
    def wants_a_turn(self) -> bool:
        """Whether there is a lidar whose place is still to be measured."""
        return self._buffer.settings.cross_check and bool(self._buffer.views) and not self._lidar_is_placed

    def _with_offset(self, disagreement: str) -> str:
        """A lidar that is far from its stated place can also look like one of the scan check's suspects."""
        if not self._lidar_is_placed and (sight := self._buffer.surroundings.sight) is not None:
            self._offset.take(sight)
        # Only driving verifies the way that the lidar faces, so a robot that is held cannot wait for that.
        is_sure = self._offset.is_wrong and (self._scans.mount_verified or self._was_held)
        if self._lidar_is_placed or not (is_sure or (disagreement and self._offset.is_suspect)):
            return disagreement
        x, y = self._offset.offset
        facing = "" if self._scans.mount_verified else ", unless its yaw is wrong too"
        measured = f"the lidar seems to be near x {x:.2f} m, y {y:.2f} m{facing}: set scan_mount"
        return f"{disagreement}. Or {measured}" if disagreement else f"scans disagree with odometry; {measured}"

    @property
    def pause(self) -> str:
        """Why the robot should stand still for a moment; empty if it need not."""
        return "pausing to tell what stands from what moves" if self._scans.wants_pause else ""

    def slowed(self, twist: Twist) -> tuple[Twist, str]:
        """Until the mount is verified, the nearest hit may lie in any direction: `twist`, slow enough for that.

        It also says why, if the robot is held or is kept well below its speed.
        """
        s, view = self._buffer.settings, self._buffer.surroundings.without_walkers
        if (
            (self._scans.mount_verified and self._lidar_is_placed)
            or view is None
            or not s.cross_check
            or self._buffer.is_told_clear
        ):
            return twist, ""
        gap = math.inf if self._scans.mount_verified else view.hit_distances.min(initial=math.inf) - s.body.radius
        cap = math.inf if self._buffer.scan_mount_is_from_tf else _FIRST_RUN_SPEED
        # Outdoors there may never be enough in sight to verify it, but then it has room whatever its mount.
        is_outdoors = self._buffer.fixes.chart is not None or self._buffer.poses.rows[-1, 3] > BUILDING
        if is_outdoors and (self._scans.mount_verified or not view.has_blind_parts):
            room = view.hit_distances.min(initial=view.range_max) - s.body.radius - s.keep_out
            cap = max(cap, float(room) / _TIME_TO_NOTICE)
        most = max(min(float(gap - s.margin) / _TIME_TO_NOTICE, cap), _CREEP, 1.01 * s.least_speed)
        if most < s.top_speed:
            twist = replace(twist, turn=min(max(twist.turn, -STEADY_TURN), STEADY_TURN))
        if twist.speed and not self._lidar_is_placed and self._must_measure_first(view.hits, twist.bearing):
            self._was_held = True
            return Twist(turn=twist.turn), UNPLACED
        if most >= min(s.top_speed, twist.speed):
            return twist, ""
        return twist.at_speed(most), SLOW if twist.speed > cap else ""

    def _must_measure_first(self, hits: Array, bearing: float) -> bool:
        """Whether a hit is within reach: of a turn, by the measured place; or that way, from the body's other end."""
        s, way = self._buffer.settings, directions(np.array(bearing))
        turning_room = s.keep_out + _STOPPING_ROOM + lengths(self._offset.offset)
        if self._offset.is_suspect and (lengths(hits) < turning_room).any():
            return True
        reach = s.body.support[(NORMALS @ way).argmin()] + _STOPPING_ROOM
        hits = hits[s.body.gaps(hits) > 0]
        return any((s.body.gaps(hits - metres * way) < 0).any() for metres in np.linspace(0, reach, 8))
