"""What `Seeker` and `SafetyFilter` share: the inputs that safety rests on."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..core.declare import declarations
from ..core.errors import InputError
from ..core.inputs.scan import Scan
from ..core.pipeline import Pipeline
from ..core.settings import MobileSettings
from ..core.world.buffer import SensorBuffer
from ..params.geojson import with_fence_read
from ..params.scenario import load_mobile

Self = TypeVar("Self", bound="OnABase")


class OnABase:
    def __init__(self, settings: MobileSettings) -> None:
        self._buffer = SensorBuffer(settings)
        self._pipeline = Pipeline(self._buffer)

    @classmethod
    def from_config(cls: type[Self], profile: str | Path, **overrides: Any) -> Self:
        """The controller of a shipped profile or a parameter file; keywords override the file."""
        return cls(load_mobile(profile, overrides).controller)

    def observe_pose(self, t: float, x: float, y: float, yaw: float) -> None:
        """Odometry at `t`, in metres and radians."""
        self._buffer.observe_pose(t, x, y, yaw)

    def observe_map_pose(self, t: float, x: float, y: float, yaw: float) -> None:
        """Optional: the pose at `t` from SLAM or AMCL, in the map's frame. It may jump."""
        self._buffer.observe_map_pose(t, x, y, yaw)

    def observe_fix(self, t: float, latitude: float, longitude: float, error: float) -> None:
        """Optional: a satellite fix of the base's origin at `t`, in degrees. While it is lost, pass NaN or nothing.

        `error` is one standard deviation along each axis, in metres.
        """
        self._buffer.fixes.observe(t, latitude, longitude, error)

    def observe_scan(
        self,
        t: float,
        angle_min: float,
        angle_increment: float,
        ranges: ArrayLike,
        range_min: float = 0.12,
        range_max: float = 3.5,
        time_increment: float = 0.0,
    ) -> None:
        """A laser scan taken at `t`, by REP 117: +inf is open space, −inf too close, NaN invalid.

        With `time_increment`, the seconds from one beam to the next, the motion during the sweep is undone.
        """
        beams = np.asarray(ranges, dtype=float).ravel()
        self._buffer.observe_scan(Scan(t, angle_min, angle_increment, beams, range_min, range_max, time_increment))

    def observe_cloud(self, t: float, points: ArrayLike) -> None:
        """In place of a scan: rows of x, y, z in metres, in the frame of `cloud_mount`. NaN or zeros are no return."""
        rows = np.asarray(points)
        if rows.size and (rows.shape[-1:] != (3,) or rows.dtype.kind not in "fiu"):
            raise InputError(f"observe_cloud was given {rows.dtype} of shape {rows.shape}: give rows of x, y, z")
        self._buffer.observe_cloud(t, rows.reshape(-1, 3))

    def observe_distance(self, t: float, metres: float) -> None:
        """The distance from the base's origin to the nearest obstacle; it arrived at `t`, as late as a reading."""
        self._buffer.observe_distance(t, metres)

    def observe_hazard(self, t: float, value: float) -> None:
        """A reading that must stay within `hazard_limit`; it arrived at `t`, and was taken `hazard_delay` earlier."""
        if not self._buffer.settings.has_hazard:
            raise InputError("observe_hazard was called, but there is no limit to keep: set hazard_limit")
        self._buffer.observe_hazard(t, value)

    def set_fence(self, corners: ArrayLike | Path, frame: str = "odom") -> None:
        """Replace the fence from now on, as the parameters `fence` and `fence_frame` give it. `[]` removes it."""
        declared = {each.name: each for each in declarations(MobileSettings)}
        given = with_fence_read({"fence": corners, "fence_frame": frame})
        accepted = {name: declared[name].accept(value) for name, value in given.items()}
        self._buffer.settings = replace(self._buffer.settings, **accepted)

    def resume(self) -> None:
        """Drive again, after it has stopped because its inputs disagreed. Until then it stays stopped."""
        self._pipeline.base.checks.clear()
