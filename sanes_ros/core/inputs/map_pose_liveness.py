"""A live localiser keeps sending poses that move with the robot, and keeps correcting odometry."""

from __future__ import annotations

import math

import numpy as np

from ..history import History
from ..model import Array
from .liveness import PATIENCE, Doubt, Repeats

_FIX = "so the fence cannot be placed: check SLAM or AMCL"
FROZEN = Doubt(f"the map pose is frozen or has gone silent, {_FIX}")
UNCORRECTED = Doubt(f"the map pose no longer corrects odometry, {_FIX}")
_UNHEARD = 0.6  # metres between two poses; AMCL and slam_toolbox update every 0.25 and 0.5 m by default
_UNCORRECTED = 5.0  # metres between two corrections; some localisers correct only now and then


class MapPoseLiveness:
    """Distances are on `odometer`, the metres driven in all. A map frame that has never moved is a fixed one."""

    def __init__(self, poses: History) -> None:
        self._repeats = Repeats(poses)
        self._corrections = 0
        self._heard_at = self._heard_from = self._corrected_from = 0.0
        self._correction: Array = np.full(3, math.nan)

    def is_news(self, t: float, pose: Array, odometer: float) -> bool:
        """Take the next map pose. One that repeats while the robot moves would drag the fence along."""
        if self._repeats.take(t, pose, lever=1.0) and self._repeats.moved:
            return False
        self._heard_at, self._heard_from = t, odometer
        return True

    def note_correction(self, correction: Array, odometer: float) -> None:
        """`correction` is the pose of the odometry frame in the map's."""
        change = correction - self._correction
        if not math.hypot(*change[:2], math.remainder(change[2], math.tau)) < 1e-6:
            self._correction, self._corrections, self._corrected_from = correction, self._corrections + 1, odometer

    def uncorrected(self, odometer: float) -> float:
        """Metres driven on odometry alone, since a localiser last corrected it."""
        return odometer - (self._corrected_from if self._corrections > 2 else self._heard_from)

    def doubt(self, now: float, odometer: float) -> Doubt | None:
        if odometer - self._heard_from > _UNHEARD and now - self._heard_at > PATIENCE:
            return FROZEN
        return UNCORRECTED if self.uncorrected(odometer) > _UNCORRECTED else None
