"""The dither stage: integrate u into the centre θ̂ and add S(t)."""

from __future__ import annotations

import math

import numpy as np

from ..model import Array
from ..values import Drive, Inputs
from .settings import PaperSettings


def perturbation(settings: PaperSettings, times: Array) -> Array:
    """Sᵢ(t) = aᵢ sin ωᵢt, one row a sample."""
    return settings.amplitudes * np.sin(times[:, None] * settings.frequencies)


class Dither:
    """Holds each u from the end of the block that it answers until the next one comes.

    Under least squares, S also grows or shrinks to the drive's `weave`, and slows with the root of that growth.
    """

    def __init__(self, settings: PaperSettings) -> None:
        self._settings = settings
        self._centre = np.array(settings.start)
        self._drive = Drive(0.0, np.zeros(settings.dimension), weave=1.0)
        self._growth, self._lag = 1.0, 0.0
        self._samples_sent = 0

    def steer(self, drive: Drive) -> None:
        elapsed = drive.time - self._drive.time
        self._centre = self._centre + self._drive.velocity * elapsed
        if self._settings.fits:
            growth, lag = self._shape(np.array([elapsed]))
            self._growth, self._lag = float(growth[0]), float(lag[0])
        self._drive = drive

    def _shape(self, elapsed: Array) -> tuple[Array, Array]:
        """The growth, and the seconds by which the phase has fallen behind the clock, so long after the last drive."""
        most, wanted = self._settings.growth_rate * elapsed, self._drive.weave
        pace = 1 / math.sqrt(max(self._growth, wanted, 1.0))
        return self._growth + np.minimum(np.maximum(wanted - self._growth, -most), most), self._lag + (
            1 - pace
        ) * elapsed

    def inputs_at(self, times: Array) -> Inputs:
        elapsed = times - self._drive.time
        centre = self._centre + elapsed[:, None] * self._drive.velocity
        if not self._settings.fits:
            return Inputs(float(times[-1]), times, centre + perturbation(self._settings, times), centre)
        growth, lag = self._shape(elapsed)
        theta = centre + growth[:, None] * perturbation(self._settings, times - lag)
        return Inputs(float(times[-1]), times, theta, centre, float(growth[-1]))

    def step(self, drive: Drive | None) -> Inputs:
        """The next block of evenly spaced inputs; None asks for the first."""
        if drive is not None:
            self.steer(drive)
        first, self._samples_sent = self._samples_sent, self._samples_sent + self._settings.block_size
        return self.inputs_at(np.arange(first, self._samples_sent) * self._settings.sample_period)
