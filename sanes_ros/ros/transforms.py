"""The TF tree, live or from a bag, and the sensors' mounts in it."""

from __future__ import annotations

import math
import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ..core.errors import InputError
from ..core.model import Array
from ..core.settings import MobileSettings

MOUNTED = ("scan", "field", "hazard", "wind")
"""The topics whose sensors have a mount."""
_ON_THE_FLOOR = "base_footprint"  # the frame of REP 120; without it, the base's own is taken to lie there
_LEVEL = math.cos(math.radians(10))


class _Link(NamedTuple):
    parent: str
    translation: tuple[float, ...]
    quaternion: tuple[float, ...]
    static: bool
    shared: bool

    @property
    def matrix(self) -> Array:
        matrix = np.eye(4)
        matrix[:3, :3], matrix[:3, 3] = Rotation.from_quat(self.quaternion).as_matrix(), self.translation
        return matrix


class TransformTree:
    """Each frame's newest link to its parent. Lookups follow tf2's, but ignore stamps.

    A robot in a namespace also hears the `shared` topics at the root, which may be another robot's. A link from
    there never replaces one of its own. Once its own `tf` has spoken, the root's counts only for prefixed frames.
    """

    def __init__(self) -> None:
        self._links: dict[str, _Link] = {}
        self._has_own_tf = False

    def add(self, message: Any, shared: bool = False, static: bool = True) -> set[str]:
        """Take in a TFMessage. Gives the child frames of the links that were taken."""
        if not (shared or static or self._has_own_tf):
            self._has_own_tf = True
            self._links = {child: link for child, link in self._links.items() if not self._is_foreign(child, link)}
        taken = set()
        for stamped in message.transforms:
            shift, q = stamped.transform.translation, stamped.transform.rotation
            parent, child = stamped.header.frame_id.lstrip("/"), stamped.child_frame_id.lstrip("/")
            link = _Link(parent, (shift.x, shift.y, shift.z), (q.x, q.y, q.z, q.w), static, shared)
            sound = 0 < math.hypot(*link.quaternion) < math.inf and math.isfinite(sum(link.translation))
            overruled = shared and not self._links.get(child, link).shared
            if sound and parent and child and parent != child and not overruled and not self._is_foreign(child, link):
                self._links[child] = link
                taken.add(child)
        return taken

    def _is_foreign(self, child: str, link: _Link) -> bool:
        return self._has_own_tf and link.shared and not link.static and "/" not in child

    def _ancestry(self, frame: str) -> list[str]:
        frames = [frame.lstrip("/")]
        while frames[-1] in self._links and self._links[frames[-1]].parent not in frames:
            frames.append(self._links[frames[-1]].parent)
        return frames

    def _branches(self, target: str, source: str) -> tuple[list[str], list[str]] | None:
        """From each frame up to their nearest common ancestor, which ends both lists."""
        first, second = self._ancestry(target), self._ancestry(source)
        common = next((frame for frame in first if frame in second), None)
        return None if common is None else (first[: first.index(common) + 1], second[: second.index(common) + 1])

    def moving_links(self, target: str, source: str) -> set[str]:
        """The child frames of the links between the two that are not static."""
        branches = self._branches(target, source) or ()
        return {frame for branch in branches for frame in branch[:-1] if not self._links[frame].static}

    def lookup(self, target: str, source: str) -> Array | None:
        """The pose of `source` in `target`, as a 4 × 4 matrix; None if no links join them."""
        if (branches := self._branches(target, source)) is None:
            return None
        poses = [np.eye(4), np.eye(4)]
        for index, branch in enumerate(branches):
            for frame in branch[:-1]:
                poses[index] = self._links[frame].matrix @ poses[index]
        return np.linalg.solve(*poses)

    def is_on_the_robot(self, frame: str, base_frame: str, odom_frame: str) -> bool:
        """Whether links join `frame` to the base without passing through the odometry frame."""
        branches = self._branches(base_frame, frame)
        return branches is not None and odom_frame.lstrip("/") not in branches[0] + branches[1]

    def heading_in(self, frame: str, odom_frame: str, map_frame: str, yaw: float) -> float | None:
        """The `yaw` of odometry in a `frame` that is fixed to the ground; None in any other, and NaN until TF tells."""
        if frame.lstrip("/") not in (*self._ancestry(odom_frame), map_frame.lstrip("/") or None):
            return None
        matrix = self.lookup(frame, odom_frame)
        return math.nan if matrix is None else yaw + math.atan2(matrix[1, 0], matrix[0, 0])

    def gives_a_mount(self, frame: str, base_frame: str, odom_frame: str) -> bool:
        """Many drivers name the base's frame by default, which says nothing of where their sensor is."""
        return frame.lstrip("/") != base_frame.lstrip("/") and self.is_on_the_robot(frame, base_frame, odom_frame)

    def mounted(
        self, settings: MobileSettings, topic: str, frame: str, base_frame: str, odom_frame: str
    ) -> MobileSettings:
        """`settings` with the mount of the sensor on `topic`, whose messages are in `frame`."""
        matrix = self.lookup(base_frame, frame)
        if matrix is None or not self.is_on_the_robot(frame, base_frame, odom_frame):
            raise InputError(
                f"TF does not join {base_frame} to {frame}: publish that, or set {topic}_mount and mounts_from_tf: auto"
            )
        x, y, yaw = (round(float(value), 4) for value in (*matrix[:2, 3], math.atan2(matrix[1, 0], matrix[0, 0])))
        if topic == "cloud":
            floor = self.lookup(base_frame, base_frame[: base_frame.rfind("/") + 1] + _ON_THE_FLOOR)
            # A camera that looks straight along an axis has many sets of angles, and any of them will do.
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)
                angles = Rotation.from_matrix(matrix[:3, :3]).as_euler("xyz")
            pose = (x, y, *np.round([matrix[2, 3] - (0 if floor is None else floor[2, 3]), *angles], 4).tolist())
            return settings if pose == settings.cloud_mount else replace(settings, cloud_mount=pose)
        if topic == "wind" and matrix[2, 2] < _LEVEL:
            raise InputError(f"the anemometer's frame {frame} is tilted or upside down: publish with z up")
        if topic == "scan" and abs(matrix[2, 2]) < _LEVEL:
            raise InputError(f"the lidar frame {frame} is tilted by more than 10°: mount it level")
        mount: dict[str, Any] = {f"{topic}_mount": (x, y, yaw) if topic in ("scan", "wind") else (x, y)}
        mount |= {"scan_upside_down": bool(matrix[2, 2] < 0)} if topic == "scan" else {}
        unchanged = all(getattr(settings, name) == value for name, value in mount.items())
        return settings if unchanged else replace(settings, **mount)
