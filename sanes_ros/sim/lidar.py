"""A simulated lidar that writes its scans as real drivers do."""

from __future__ import annotations

import math

import numpy as np

from ..core.geometry import directions, mounted_at
from ..core.history import History
from ..core.inputs.scan import LONGEST_SWEEP, Scan
from ..core.model import Array
from ..core.settings import MobileSettings
from ..params.sim_settings import SimSettings
from .obstacles import Shape

BEAMS, RANGE_MIN, RANGE_MAX = 360, 0.12, 3.5
_ANGLES = np.arange(BEAMS) * math.tau / BEAMS
_SLICES = 4  # of a sweep, each cast from one place; a TurtleBot moves about a centimetre in one
_NO_RETURN = {
    "rep117": (math.inf, -math.inf),
    "zero": (0.0, 0.0),
    "not_a_number": (math.nan, math.nan),
    "beyond": (RANGE_MAX + 1, RANGE_MAX + 1),
}
"""What each dialect writes for too far, and for too near."""


class Lidar:
    """Call `follow` with the base's true pose at every step, and `scan` when one is due."""

    def __init__(self, settings: SimSettings, robot: MobileSettings) -> None:
        self._settings = settings
        self._mount = settings.scan_mount or robot.scan_mount
        self._angles = self._mount[2] + (-_ANGLES if robot.scan_upside_down != settings.scan_mirrored else _ANGLES)
        self._sweep = 0.0 if settings.scan_stamp == "instant" else min(1 / settings.reading_rate, LONGEST_SWEEP)
        # The LDS-01's driver, which stamps the end, also stores the beams in reverse order of time.
        share = _ANGLES / math.tau
        self._ages = self._sweep * (share if settings.scan_stamp == "end" else 1 - share)
        self._path = History(3, math.ceil(LONGEST_SWEEP / robot.control_period) + 2)

    def follow(self, t: float, pose: Array) -> None:
        self._path.insert(t, tuple(pose))

    def scan(self, t: float, shapes: list[Shape], noise: Array) -> Scan:
        """The sweep that ends at `t`."""
        poses = self._path.at(t - self._ages) if self._sweep else np.tile(self._path.rows[-1], (BEAMS, 1))
        rays, slices = directions(poses[:, 2] + self._angles), _SLICES if self._sweep else 1
        origins = mounted_at(poses[BEAMS // slices // 2 :: BEAMS // slices], self._mount)
        casts = [
            np.min([shape.cast(origin, fan, RANGE_MAX) for shape in shapes], axis=0)
            for origin, fan in zip(origins, rays.reshape(slices, -1, 2), strict=True)
        ]
        ranges, (far, near) = np.concatenate(casts) + noise, _NO_RETURN[self._settings.no_return]
        ranges = np.where(ranges > RANGE_MAX, far, np.where(ranges < RANGE_MIN, near, ranges))
        # Rounded as a LaserScan message rounds, so that a bag holds exactly what the controller saw.
        increment, nearest = float(np.float32(math.tau / BEAMS)), float(np.float32(RANGE_MIN))
        stamp = round(max(t - self._sweep, 0.0), 9) if self._settings.scan_stamp == "start" else t
        beam_time = float(np.float32(self._sweep / BEAMS))
        return Scan(stamp, 0.0, increment, ranges.astype(np.float32).astype(float), nearest, RANGE_MAX, beam_time)
