"""The robot's map pose from TF, and its map from an OccupancyGrid: live or from a bag."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.geometry import compose
from ..core.model import Array
from ..core.navigation.given_map import checked_map
from ..core.sensing.buffer import SensorBuffer
from .messages import ODOM_FRAME, yaw_of


class MapLink:
    """Follows the transform from `map_frame` to odometry, which SLAM and AMCL publish (REP 105)."""

    def __init__(self, buffer: SensorBuffer, map_frame: str) -> None:
        self._buffer, self._map_frame, self._odom_frame = buffer, map_frame.lstrip("/"), ODOM_FRAME
        self._correction: Array | None = None
        self._static: list[Any] = []
        self._has_own_topic = False

    def on_odometry(self, frame: str) -> None:
        """Call it after each pose. A static transform comes only once, perhaps before odometry names its frame."""
        if frame and frame.lstrip("/") != self._odom_frame:
            self._odom_frame, self._correction = frame.lstrip("/"), None
            self._take(self._static)
        if not self._buffer.map_poses:
            self._tell()

    def on_transforms(self, message: Any, shared: bool = False, static: bool = False) -> None:
        """The `shared`, global topic may be another robot's, so it counts only while the robot's own is silent."""
        self._has_own_topic |= not shared
        if shared and self._has_own_topic:
            return
        links = [link for link in message.transforms if link.header.frame_id.lstrip("/") == self._map_frame]
        self._static = links if static and links else self._static
        if self._take(links):
            self._tell()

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

    def _take(self, links: list[Any]) -> bool:
        ours = [link.transform for link in links if link.child_frame_id.lstrip("/") == self._odom_frame]
        for step in ours:
            self._correction = np.array([step.translation.x, step.translation.y, yaw_of(step.rotation)])
        return bool(ours)

    def _tell(self) -> None:
        # AMCL dates its transform ahead, so it goes with the newest odometry whatever its stamp.
        if self._correction is not None and len(poses := self._buffer.poses):
            self._buffer.observe_map_pose(
                float(poses.times[-1]), *compose(self._correction, self._buffer.pose).tolist()
            )
