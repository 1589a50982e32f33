"""Sensor mounts from static transforms."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from ..core.errors import InputError
from ..core.model import Array
from ..core.settings import MobileSettings


class StaticTree:
    """The transforms of tf_static, live or from a bag."""

    def __init__(self) -> None:
        self._parents: dict[str, tuple[str, Array]] = {}
        self._own: set[str] = set()
        self.changes = 0
        """How many messages it has taken in."""

    def add(self, message: Any, shared: bool = False) -> None:
        """Links on the `shared`, global topic may be another robot's, so those in the robot's namespace win."""
        self.changes += 1
        for link in message.transforms:
            shift, q, child = link.transform.translation, link.transform.rotation, link.child_frame_id.lstrip("/")
            if (shared and child in self._own) or not 0 < math.hypot(q.x, q.y, q.z, q.w) < math.inf:
                continue
            self._own.update([] if shared else [child])
            matrix = np.eye(4)
            matrix[:3, :3] = Rotation.from_quat([q.x, q.y, q.z, q.w]).as_matrix()
            matrix[:3, 3] = shift.x, shift.y, shift.z
            self._parents[child] = (link.header.frame_id.lstrip("/"), matrix)

    def _from_root(self, frame: str) -> tuple[str, Array]:
        frame, matrix = frame.lstrip("/"), np.eye(4)
        for _ in self._parents:  # bounded, should the links form a loop
            if frame in self._parents:
                frame, step = self._parents[frame]
                matrix = step @ matrix
        return frame, matrix

    def mounted(self, settings: MobileSettings, topic: str, base_frame: str, frame: str) -> MobileSettings:
        """`settings` with the mount of the sensor on `topic`, scan, field or wind, whose messages are in `frame`."""
        (base_root, base), (root, sensor) = self._from_root(base_frame), self._from_root(frame)
        if root != base_root:
            raise InputError(
                f"tf_static does not join {base_frame} to {frame}: publish that, "
                f"or set {topic}_mount and mounts_from_tf: false"
            )
        matrix = np.linalg.solve(base, sensor)
        x, y = matrix[:2, 3].tolist()
        if topic == "field":
            return replace(settings, field_mount=(x, y))
        yaw = math.atan2(matrix[1, 0], matrix[0, 0])
        if topic == "wind":
            if matrix[2, 2] < math.cos(math.radians(10)):
                raise InputError(f"the anemometer's frame {frame} is tilted or upside down: publish with z up")
            return replace(settings, wind_mount=(x, y, yaw))
        if abs(matrix[2, 2]) < math.cos(math.radians(10)):
            raise InputError(f"the lidar frame {frame} is tilted by more than 10°: mount it level")
        return replace(settings, scan_mount=(x, y, yaw), scan_upside_down=bool(matrix[2, 2] < 0))
