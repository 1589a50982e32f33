"""The memory frame: the one in which the map and all past readings are kept."""

from __future__ import annotations

import math

import numpy as np

from ..geometry import compose, inverse, transform_points, wrap
from ..history import History
from ..model import Array
from .buffer import SensorBuffer

LONGEST_RUN = 4 * 3600.0
"""Seconds of a run that are remembered."""
_TRACK_SPACING = 0.2  # seconds
_SMOOTHING = 2.0  # seconds over which a map pose is blended in, since odometry is smoother from step to step
_RELOCATION = (0.5, 0.3)  # metres and radians: a larger jump is the localiser changing its mind, and no drift


class Localisation:
    """The memory frame starts as odometry's, moved to the robot. From the first map pose on, it is fixed to the map.

    So a map pose removes odometry's drift, and neither its first arrival nor a jump tears what is remembered.
    """

    def __init__(self, buffer: SensorBuffer) -> None:
        self._buffer = buffer
        self.from_odometry: Array = np.append(-buffer.pose[:2], 0.0)
        """The pose of the odometry frame in the memory frame."""
        self.from_map: Array | None = None
        """The same for the map frame; None until there is a map pose."""
        self.track = History(4, round(LONGEST_RUN / _TRACK_SPACING))
        """x, y, unwrapped yaw and metres driven, over the whole run."""
        self._corrected_at = -math.inf

    def to_memory(self, places: Array) -> Array:
        return transform_points(places, self.from_odometry)

    def to_odometry(self, places: Array) -> Array:
        return transform_points(places, inverse(self.from_odometry))

    def pose_at(self, t: float) -> Array:
        """The base's x, y and yaw at a recent time."""
        return compose(self.from_odometry, self._buffer.poses.at(t)[:3])

    def resume(self, from_map: Array, track: Array) -> None:
        """Take on an earlier memory frame and its `track`, whose rows begin with the time. It needs a map pose."""
        assert self._buffer.map_correction is not None
        self.from_map, self.from_odometry = from_map, compose(from_map, self._buffer.map_correction)
        first = self._buffer.poses.rows[0]
        rows = track[:, 1:] + [0, 0, 0, first[3] - track[-1, 4]]
        # The robot is taken to have been put down at once, or the way between would count as read.
        put_down = np.append(compose(self.from_odometry, first[:3]), first[3])
        self.track.prepend(np.append(track[:, 0], track[-1, 0] + _TRACK_SPACING), np.vstack((rows, put_down)))

    def update(self) -> None:
        poses, track = self._buffer.poses, self.track
        begin = max(track.times[-1] + _TRACK_SPACING if len(track) else -math.inf, poses.times[0])
        if len(times := np.arange(begin, poses.times[-1] + 1e-6, _TRACK_SPACING)[-round(LONGEST_RUN) :]):
            rows = poses.at(times)
            rows[:, :2], rows[:, 2] = self.to_memory(rows[:, :2]), rows[:, 2] + self.from_odometry[2]
            track.extend(times, rows)
        for t, *pose in reversed(self._buffer.map_poses):
            if max(self._corrected_at, poses.times[0] - 1e-6) < t <= poses.times[-1] + 1e-6:
                self._correct(t, np.array(pose))
                break

    def _correct(self, t: float, map_pose: Array) -> None:
        believed, share = self.pose_at(t), 1 - math.exp((self._corrected_at - t) / _SMOOTHING)
        self._corrected_at = t
        if self.from_map is not None:
            error = compose(self.from_map, map_pose) - believed
            error[2] = wrap(error[2])
            if math.hypot(*error[:2]) < _RELOCATION[0] and abs(error[2]) < _RELOCATION[1]:
                self.from_odometry = compose(believed + share * error, inverse(self._buffer.poses.at(t)[:3]))
                return
        self.from_map = compose(believed, inverse(map_pose))
