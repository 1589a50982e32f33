"""The robot's map pose from TF, and its map from an OccupancyGrid: live or from a bag."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.geometry import compose
from ..core.inputs.given_map import checked_map
from ..core.world.buffer import SensorBuffer
from .messages import ODOM_FRAME, yaw_of
from .transforms import TransformTree

_STATIC_PERIOD = 1.0  # seconds between two map poses from a transform that is sent only once


class MapLink:
    """Follows the transform from `map_frame` to odometry, which SLAM and AMCL publish (REP 105)."""

    def __init__(self, buffer: SensorBuffer, map_frame: str) -> None:
        self._buffer, self._map_frame, self._odom_frame = buffer, map_frame.lstrip("/"), ODOM_FRAME
        self.tree = TransformTree()
        self._told_at = -math.inf

    def on_odometry(self, frame: str) -> None:
        """Call it after each pose."""
        self._odom_frame, poses = frame or self._odom_frame, self._buffer.poses
        due = len(poses) > 0 and not 0 <= poses.times[-1] - self._told_at < _STATIC_PERIOD
        if due and not self.tree.moving_links(self._map_frame, self._odom_frame):
            self._tell()

    def on_transforms(self, message: Any, shared: bool = False, static: bool = False) -> None:
        if self.tree.add(message, shared, static) & self.tree.moving_links(self._map_frame, self._odom_frame):
            self._tell()

    def heading_in(self, frame: str) -> float | None:
        """The base's yaw in a frame that is fixed to the ground, as `TransformTree.heading_in` has it."""
        yaw = float(self._buffer.pose[2]) if len(self._buffer.poses) else math.nan
        return self.tree.heading_in(frame, self._odom_frame, self._map_frame, yaw)

    def on_map(self, message: Any) -> None:
        info, frame = message.info, message.header.frame_id.lstrip("/")
        if frame not in ("", self._map_frame):
            raise InputError(f"map is in the frame {frame}: set map_frame to that")
        if len(message.data) != info.width * info.height:
            raise InputError(
                f"map has {len(message.data)} cells, not {info.width} by {info.height}: check its publisher"
            )
        origin = info.origin.position.x, info.origin.position.y, yaw_of(info.origin.orientation)
        cells = np.asarray(message.data, dtype=np.int8).reshape(info.height, info.width)
        self._buffer.given_map = checked_map(cells, info.resolution, origin)

    def _tell(self) -> None:
        # AMCL dates its transform ahead, so it goes with the newest odometry whatever its stamp.
        matrix, poses = self.tree.lookup(self._map_frame, self._odom_frame), self._buffer.poses
        if matrix is not None and len(poses):
            correction = np.array([*matrix[:2, 3], math.atan2(matrix[1, 0], matrix[0, 0])])
            self._told_at = float(poses.times[-1])
            self._buffer.observe_map_pose(self._told_at, *compose(correction, self._buffer.pose).tolist())
