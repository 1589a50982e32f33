"""Surge-cast, the moth's way up a plume (Lochmatter and Martinoli, 2009)."""

from __future__ import annotations

import math

import numpy as np

from ..core.geometry import rotate
from ..core.inputs.conditioning import BLOCK_SECONDS
from ..core.inputs.wind import headings, over_ground
from ..core.model import Array
from ..core.settings import MobileSettings
from ..core.values import Aim, Estimate, State
from .rivals import Rival, Tuning

_REACHED = 0.25  # metres


class SurgeCast(Rival):
    """It goes upwind from where it last met gas, and then sweeps across the wind, ever wider, until it meets more."""

    SEARCH = {
        "surge": (0.2, 2.0),
        "cast": (0.2, 2.0),
        "growth": (1.1, 2.5),
        "threshold": (0.3, 10.0),
        "back": (0.01, 1),
    }

    def __init__(self, settings: MobileSettings, tuning: Tuning) -> None:
        super().__init__(settings, tuning)
        self._met_at, self._casts = -math.inf, 0
        self._goal: Array | None = None
        self._anchor: Array = np.zeros(2)

    def aim(self, estimate: Estimate, yaw: float) -> Aim:
        wind, track, tuning = self._buffer.wind, self._pipeline.memory.mapper.frame.track, self.tuning
        velocities = over_ground(wind, track, self._buffer.settings.wind_mount[:2]) if len(wind) else wind.rows
        if (found := headings(wind.times, velocities, np.array([estimate.time]))) is None:
            return Aim(estimate.position, reason="surge-cast needs an anemometer")
        upwind = -found[0, 0]
        met_at = float(self.trail.times[self.trail.levels > math.log1p(tuning["threshold"])].max(initial=-math.inf))
        if met_at > self._met_at + BLOCK_SECONDS / 2:
            self._met_at, self._casts = met_at, 0
            self._anchor = self._goal = track.at(met_at)[:2] + tuning["surge"] * upwind
        if self._goal is None or self.has_reached(self._goal, _REACHED):
            # Each sweep lies a little further downwind, in case the robot has passed the source.
            width = (-1) ** self._casts * tuning["cast"] * tuning["growth"] ** min(self._casts, 30)
            self._goal = self._anchor + width * rotate(upwind, math.pi / 2) - tuning["back"] * self._casts * upwind
            self._casts += 1
        return Aim(self.router.nearest_reachable(self._goal), State.SEEKING)
