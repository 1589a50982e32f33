"""What every rival shares: all of `Seeker` but its search."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..api.seeker import Seeker
from ..core.geometry import inverse, lengths, mounted_at
from ..core.inputs.conditioning import BLOCK_SECONDS, Conditioner
from ..core.inputs.gas_trace import gas_trace
from ..core.model import Array
from ..core.motion.navigator import DECISION_PERIOD
from ..core.motion.router import Router
from ..core.settings import MobileSettings
from ..core.values import Aim, Command, Estimate
from ..core.world.localisation import LONGEST_RUN

Tuning = dict[str, Any]
_FEWEST_READINGS, _FEWEST_BLOCKS = 5, 3
_RECENT = 60.0  # seconds of single readings that are conditioned anew; older ones are kept as one-second means


@dataclass(frozen=True)
class Trail:
    """One row for each second of readings, paired with the pose at which it was taken."""

    times: Array
    """When it was taken."""
    places: Array
    """In the memory frame."""
    levels: Array
    """The natural logarithm of a power. For gas, log(1 + gas ÷ the sensor's noise), with the lag undone."""

    def mean_since(self, start: float) -> float:
        """Of the levels taken since `start`; the newest, if none was."""
        return float(self.levels[self.times >= min(start, self.times[-1])].mean())


class Rival(Seeker):
    """A subclass writes `aim`, which says where to go. It gets our pairing, map, routes, QP filter and guard."""

    declares_found = False
    """The benchmark therefore counts it a success as soon as it passes near the source."""
    SEARCH: dict[str, Any] = {}
    """What may be tuned. A list is a choice; a pair is a range, searched on a logarithmic scale."""

    def __init__(self, settings: MobileSettings, tuning: Tuning) -> None:
        super().__init__(settings)
        self.settings, self.tuning = settings, tuning
        self.told_delay = 0.0 if isinstance(settings.delay, str) else settings.delay
        self.trail = Trail(np.zeros(0), np.zeros((0, 2)), np.zeros(0))
        self._log = Conditioner(round(LONGEST_RUN / BLOCK_SECONDS))
        self._paired_at = self._aimed_at = -math.inf
        self._aim = Aim(np.zeros(2))

    def aim(self, estimate: Estimate, yaw: float) -> Aim:
        """Called twice a second, once `trail` holds readings. `estimate` and `yaw` are in the memory frame."""
        raise NotImplementedError

    @property
    def router(self) -> Router:
        return self._pipeline.memory.router

    def has_reached(self, goal: Array, within: float) -> bool:
        """Whether the robot is `within` so many metres of the nearest that it can come to `goal`."""
        return bool(lengths(self.router.nearest_reachable(goal) - self.router.position) < within)

    def command(self, t: float) -> Command:
        buffer, pipeline = self._buffer, self._pipeline
        if fault := pipeline.base.fault(t) or buffer.field_fault(t):
            return pipeline.base.stop(t, fault)
        with self._threads.limit(limits=1):
            if t - self._paired_at > BLOCK_SECONDS - 1e-3:
                self._pair(t)
            if not len(self.trail.times):
                return pipeline.base.stop(t, "waiting for readings")
            seen = Estimate(t, buffer.pose[:2], obstacles=buffer.surroundings.movers, aim=self._current_aim(t))
            goal = pipeline.memory.navigator.step(pipeline.predictor.step(seen))
            return pipeline.base.step(t, pipeline.qp_filter.step(goal))

    def _current_aim(self, t: float) -> Aim:
        """In the odometry frame."""
        mapper = self._pipeline.memory.mapper
        mapper.update(t)
        if t - self._aimed_at > DECISION_PERIOD - 1e-3 and not self._aim.stay:
            self._aimed_at, pose = t, mapper.frame.pose_at(t)
            self.router.update(t, pose[:2])
            self._aim = self.aim(Estimate(t, pose[:2]), pose[2])
        return self._aim.moved(inverse(mapper.frame.from_odometry))

    def _pair(self, t: float) -> None:
        s, readings, frame = self.settings, self._buffer.readings, self._pipeline.memory.mapper.frame
        recent = readings.times >= math.ceil(t - _RECENT) - 1e-6
        if recent.sum() < _FEWEST_READINGS:
            return
        self._paired_at = t
        blocks = self._log.update(readings.times[recent], readings.rows[recent, 0], s, 0.0, s.signal == "gas")
        if len(blocks) < _FEWEST_BLOCKS:
            return
        levels = blocks.levels
        if s.signal == "gas":
            levels = gas_trace(blocks, s).levels
        frame.update()
        times = blocks.times - self.told_delay
        self.trail = Trail(times, mounted_at(frame.track.at(times), s.field_mount), levels)
