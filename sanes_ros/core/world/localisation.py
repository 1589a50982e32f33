"""The memory frame: the one in which the map and all past readings are kept."""

from __future__ import annotations

import math

import numpy as np

from ..geometry import compose, inverse, lengths, to_base, transform_points, wrap
from ..history import History
from ..model import Array
from .buffer import SensorBuffer

LONGEST_RUN = 4 * 3600.0
"""Seconds of a run that are remembered."""
_TRACK_SPACING = 0.2  # seconds
_SMOOTHING = 2.0  # seconds over which a map pose is blended in, since odometry is smoother from step to step
_RELOCATION = (0.5, 0.3)  # metres and radians: a larger jump is the localiser changing its mind, and no drift
_FIX_SMOOTHING = 10.0  # metres of driving over which a fix is blended in, since it wanders more than odometry drifts
KNOWN_HEADING = 0.12
"""Radians of error below which north counts as known."""


class Localisation:
    """The memory frame starts as odometry's, moved to the robot. From the first map pose on, it is fixed to the map.

    So a map pose removes odometry's drift, and neither its first arrival nor a jump tears what is remembered.
    With no map pose it is fixed to the earth instead, once the fixes have shown where north is.
    """

    def __init__(self, buffer: SensorBuffer) -> None:
        self._buffer = buffer
        self.from_odometry: Array = np.append(-buffer.pose[:2], 0.0)
        """The pose of the odometry frame in the memory frame."""
        self.from_map: Array | None = None
        """The same for the map frame; None until there is a map pose."""
        self.from_earth: Array | None = None
        """The same for the chart of the fixes; None until there is one."""
        self._is_on_earth, self._fixed_by = False, (-math.inf, 0, 0.0)
        self._misplaced = 0.0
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

    @property
    def is_anchored(self) -> bool:
        """Whether odometry's drift is taken out."""
        return self.from_map is not None or self._is_on_earth

    def on_the_earth(self, places: Array) -> tuple[Array, Array]:
        """Longitudes and latitudes, or NaN with no fix; and the metres by which they may be off, 95% of the time."""
        if self.from_earth is None or (fixes := self._buffer.fixes).chart is None:
            return np.full_like(places, np.nan), np.zeros(len(places))
        away = lengths(places - self.to_memory(self._buffer.pose[:2])) * (not self._is_on_earth)
        errors = fixes.radius + self._misplaced + away * min(2 * fixes.heading_error, 2)
        return fixes.chart.to_degrees(to_base(places, self.from_earth)), errors

    def resume(self, anchor: Array, track: Array, on_earth: bool) -> None:
        """Take on an earlier memory frame and its `track`, whose rows begin with the time.

        `anchor` is its `from_earth` if it is `on_earth`, and else its `from_map`.
        """
        fixes, self._is_on_earth = self._buffer.fixes, on_earth
        correction = fixes.correction if on_earth else self._buffer.map_correction
        assert correction is not None
        self.from_map, self.from_earth = (None, anchor) if on_earth else (anchor, None)
        self.from_odometry, self._fixed_by = compose(anchor, correction), (-math.inf, fixes.changes_of_mind, 0.0)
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
        if self._buffer.fixes.time > self._fixed_by[0]:
            self._follow_the_fix()

    def _follow_the_fix(self) -> None:
        fixes, odometry = self._buffer.fixes, self._buffer.poses.rows[-1]
        believed, fixed = compose(self.from_odometry, odometry[:3]), compose(fixes.correction, odometry[:3])
        (_, changes, driven), self._fixed_by = self._fixed_by, (fixes.time, fixes.changes_of_mind, odometry[3])
        if self.from_earth is not None and self._is_on_earth and changes == fixes.changes_of_mind:
            error, share = (
                compose(self.from_earth, fixed) - believed,
                1 - math.exp((driven - odometry[3]) / _FIX_SMOOTHING),
            )
            error[2], self._misplaced = wrap(error[2]), (1 - share) * math.hypot(*error[:2])
            self.from_odometry = compose(believed + share * error, inverse(odometry[:3]))
        else:
            self.from_earth, self._misplaced = compose(believed, inverse(fixed)), 0.0
        self._is_on_earth = self.from_map is None and (self._is_on_earth or fixes.heading_error < KNOWN_HEADING)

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
