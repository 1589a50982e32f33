"""The plant's side of the loop, on the plant's own clock: samples go into blocks, and drives come back."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..model import Array
from ..values import Drive, Inputs, Readings
from .dither import Dither
from .settings import PaperSettings

# After so many seconds without a step, and two control periods, the plant is taken to have held its last input.
_PAUSE, _PAUSE_WHEN_FITTING = 0.2, 0.5
Arrival = tuple[float, Any, Any]
"""When y and z arrived, and their values, with a row of z for each barrier; one NaN for what did not arrive."""


class Sampler:
    """The stages' clock stands still during a pause, so that the input goes on from where it was."""

    def __init__(self, settings: PaperSettings) -> None:
        self._settings, self._dither = settings, Dither(settings)
        self._applied: list[Inputs] = []
        self._arrived: list[Arrival] = []
        self.last_time = self._resumed_at = -math.inf
        self._paused = 0.0
        self._barriers: int | None = None
        self.centre: Array = np.array(settings.start)
        self.pause = 0.0
        """The length of the last pause in seconds, for as long as the centre is held after it; else 0."""

    def expect_barriers(self, count: int) -> None:
        """The first z sets their number, so that none can drop out unnoticed."""
        if self._barriers not in (None, count) and self._settings.use_cbf:
            raise InputError(f"z has {count} barriers, but had {self._barriers}: give each every time, in one order")
        self._barriers = count

    def connect(self, t: float) -> None:
        """The plant is first heard at `t`. It may have missed all inputs so far, which then count as a pause."""
        if self.last_time > -math.inf:
            self.pause, self._resumed_at = t - self._paused, t

    def step(self, t: float, arrivals: list[Arrival]) -> Array:
        """The input θ to apply at `t`. `arrivals` are those since the last step, in order, and at least one."""
        s, gap, block = self._settings, t - self.last_time, self._settings.block_size * self._settings.sample_period
        if gap == math.inf and s.fits:
            self._paused = t  # so that the dither starts at the centre, whatever the clock reads
        if max(_PAUSE_WHEN_FITTING if s.fits else _PAUSE, 2 * block) < gap < math.inf:
            self.pause, self._paused, self._resumed_at = gap, self._paused + gap - s.sample_period, t
        # What arrives after a pause was read while the input stood still, and answers no dither.
        if t - self._resumed_at > s.reading_age + s.fits * s.delay_tolerance + block:
            self.pause = 0.0
        elif self.pause:
            arrivals = [(t, math.nan, math.nan)]
        self.last_time = t
        self._arrived += [(when - self._paused, y, z) for when, y, z in arrivals]
        self._applied.append(now := self._dither.inputs_at(np.array([t - self._paused])))
        self.centre = now.centre[0]
        return now.theta[0]

    def block(self) -> tuple[Inputs, Readings] | None:
        """The samples since the last block, once there are enough."""
        if len(self._applied) < self._settings.block_size:
            return None
        applied, arrived, self._applied, self._arrived = self._applied, self._arrived, [], []
        times, theta, centre = (
            np.concatenate([getattr(each, name) for each in applied]) for name in ("times", "theta", "centre")
        )
        inputs = replace(applied[-1], times=times, theta=theta, centre=centre)
        s, count = self._settings, 1 if self._barriers is None else self._barriers
        each = (1 + s.dimension + s.dimension**2,) if s.estimator == "exact" else ()
        y, z = np.empty((len(arrived), *each)), np.empty((len(arrived), count * s.use_cbf, *each))
        for row, (_, field, barriers) in enumerate(arrived):
            y[row], z[row] = field, barriers if s.use_cbf else math.nan
        return inputs, Readings(inputs.time, np.array([arrival[0] for arrival in arrived]), y, z)

    @property
    def time(self) -> float:
        """The last step's, on the stages' clock."""
        return self.last_time - self._paused

    def steer(self, drive: Drive) -> None:
        """Follow `drive` from the last step on."""
        if self.pause:
            drive = replace(drive, velocity=0 * drive.velocity, weave=1.0)
        self._dither.steer(replace(drive, time=self.time))
