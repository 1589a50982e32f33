"""The mobile-base controller on any robot."""

from __future__ import annotations

import math
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from .core.navigation.given_map import checked_map
from .core.pipeline import Pipeline
from .core.sensing.buffer import SensorBuffer
from .core.sensing.scan import Scan
from .core.settings import MobileSettings
from .core.values import Belief, Command
from .params.scenario import load_mobile

_thread_pools = cache(ThreadpoolController)


class Seeker:
    """Drives a base to the source of a signal. Make one by `from_config`; times are seconds on one clock."""

    def __init__(self, settings: MobileSettings) -> None:
        self._buffer = SensorBuffer(settings)
        self._pipeline = Pipeline(self._buffer)
        self._threads = _thread_pools()
        self._belief: Belief | None = None

    @classmethod
    def from_config(cls, profile: str | Path, **overrides: Any) -> Seeker:
        """The controller of a shipped profile or a parameter file; keywords override the file."""
        return cls(load_mobile(profile, overrides).controller)

    @property
    def delay(self) -> float | None:
        """The delay as the readings show it, the sensor's rise time included; None before the first fit."""
        return None if self._belief is None else self._belief.delay

    def observe_pose(self, t: float, x: float, y: float, yaw: float) -> None:
        """Odometry at `t`, in metres and radians."""
        self._buffer.observe_pose(t, x, y, yaw)

    def observe_map_pose(self, t: float, x: float, y: float, yaw: float) -> None:
        """Optional: the pose at `t` from SLAM or AMCL, in the map's frame. It may jump."""
        self._buffer.observe_map_pose(t, x, y, yaw)

    def observe_map(self, cells: ArrayLike, resolution: float, origin: ArrayLike) -> None:
        """Optional: rows of nav_msgs/OccupancyGrid values, metres a cell, and the x, y, yaw of the first cell's corner.

        It is used once there is a map pose. A malformed map, or one past the limits, raises InputError at once.
        """
        self._buffer.given_map = checked_map(cells, resolution, origin)

    def observe_field(self, t: float, value: float) -> None:
        """A reading that arrived at `t`, and was taken `delay` earlier."""
        self._buffer.observe_field(t, value)

    def observe_scan(
        self,
        t: float,
        angle_min: float,
        angle_increment: float,
        ranges: ArrayLike,
        range_min: float = 0.12,
        range_max: float = 3.5,
    ) -> None:
        """A laser scan taken at `t`, by REP 117: +inf is open space, −inf too close, NaN invalid."""
        beams = np.asarray(ranges, dtype=float).ravel()
        self._buffer.observe_scan(Scan(t, angle_min, angle_increment, beams, range_min, range_max))

    def observe_distance(self, t: float, metres: float) -> None:
        """The distance from the base's origin to the nearest obstacle; it arrived at `t`, as late as a reading."""
        self._buffer.observe_distance(t, metres)

    def command(self, t: float) -> Command:
        """What the base should do from `t` on. Call it once every `control_period`."""
        if not math.isfinite(t):
            return Command(reason=f"the time given to command is {t}: check the clock")
        # The fit's matrices are small: threads only add long waits on a busy computer.
        with self._threads.limit(limits=1):
            estimate, command = self._pipeline.step(t)
        self._belief = estimate.belief
        return command

    def resume(self) -> None:
        """Drive again, after it has stopped because its inputs disagreed. Until then it stays stopped."""
        self._pipeline.base.checks.clear()
