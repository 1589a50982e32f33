"""Surge-cast, the moth's way up a plume (Lochmatter and Martinoli, 2009), with our lag undone, routes and guard."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from ..core.geometry import lengths, rotate
from ..core.mission.aim import Aim
from ..core.model import Array
from ..core.navigation.navigator import Navigator
from ..core.sensing.conditioning import BLOCK_SECONDS, ReadingLog, running_variance
from ..core.sensing.gas_trace import gas_trace
from ..core.sensing.wind import headings, over_ground
from ..core.settings import MobileSettings
from ..core.values import Command, Estimate, State
from ..seeker import Seeker
from .rivals import Tuning

_REACHED = 0.25  # metres


class SurgeCast(Seeker):
    """It goes upwind from where it last met gas, and then sweeps across the wind, ever wider, until it meets more.

    It has all of `Seeker` but the posterior and the mission, and so knows where each late reading was taken.
    """

    declares_found = False
    SEARCH = {
        "surge": (0.2, 2.0),
        "cast": (0.2, 2.0),
        "growth": (1.1, 2.5),
        "threshold": (0.3, 10.0),
        "back": (0.01, 1),
    }

    def __init__(self, settings: MobileSettings, tuning: Tuning) -> None:
        super().__init__(settings)
        self._tuning, self._log = tuning, ReadingLog(running_variance, round(settings.memory / BLOCK_SECONDS))
        self._met_at, self._casts, self._goal = -math.inf, 0, None
        self._anchor: Array = np.zeros(2)

    @cached_property
    def _navigator(self) -> Navigator:
        """Made at the first pose, which is the origin of its map."""
        return Navigator(self._buffer, self._pipeline.memory.mapper, mission=self)

    def command(self, t: float) -> Command:
        buffer, pipeline = self._buffer, self._pipeline
        if fault := pipeline.base.fault(t) or buffer.field_fault(t):
            return pipeline.base.stop(t, fault)
        seen = Estimate(t, buffer.pose[:2], obstacles=buffer.surroundings.movers)
        return pipeline.base.step(t, pipeline.qp_filter.step(self._navigator.step(pipeline.predictor.step(seen))))

    def _last_gas(self) -> float:
        """When the newest reading of gas was taken."""
        s, readings = self._buffer.settings, self._buffer.readings
        if len(readings) < 5 or len(blocks := self._log.update(readings.times, readings.rows[:, 0], s, 0.0)) < 3:
            return -math.inf
        trace, delay = gas_trace(blocks, s), 0.0 if isinstance(s.delay, str) else s.delay
        return float(blocks.times[trace.gas > self._tuning["threshold"] * trace.floor].max(initial=-np.inf)) - delay

    def aim(self, estimate: Estimate, yaw: float) -> Aim:
        wind, track, tuning = self._buffer.wind, self._pipeline.memory.mapper.frame.track, self._tuning
        velocities = over_ground(wind, track, self._buffer.settings.wind_mount[:2]) if len(wind) else wind.rows
        if (found := headings(wind.times, velocities, np.array([estimate.time]))) is None:
            return Aim(estimate.position, reason="surge-cast needs an anemometer")
        upwind = -found[0, 0]
        if (met_at := self._last_gas()) > self._met_at + BLOCK_SECONDS / 2:
            self._met_at, self._casts = met_at, 0
            self._anchor = self._goal = track.at(met_at)[:2] + tuning["surge"] * upwind
        reachable = self._navigator.router.nearest_reachable
        if self._goal is None or lengths(reachable(self._goal) - estimate.position) < _REACHED:
            # Each sweep lies a little further downwind, in case the robot has passed the source.
            width = (-1) ** self._casts * tuning["cast"] * tuning["growth"] ** min(self._casts, 30)
            self._goal = self._anchor + width * rotate(upwind, math.pi / 2) - tuning["back"] * self._casts * upwind
            self._casts += 1
        return Aim(reachable(self._goal), State.SEEKING)
