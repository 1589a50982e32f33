"""What every true field has."""

from __future__ import annotations

import math

import numpy as np
from numpy.random import Generator

from ..core.geometry import directions
from ..core.model import Array
from .layout import Layout


class Field:
    """A field round a source at the origin. `downwind` is a bearing in radians, roughly towards the robot's start."""

    usual_noise = 0.05
    usual_lag = (0.0, 0.0)
    usual_rate = 0.0
    """Readings a second; 0 is as often as the lidar scans."""
    transform = "log"
    """`none` for decibels."""
    tolerance = 0.5
    """How near the source a run must end to count, in metres."""
    has_a_source = True

    def __init__(self, random: Generator, downwind: float) -> None:
        self.downwind = downwind
        self.strength = 10 ** random.uniform(0, 3)
        self.height = random.uniform(0.2, 0.5)
        self.axis = random.uniform(0, math.tau)
        self.stretch = random.uniform(0, 1)
        self._waves = directions(random.uniform(0, math.tau, 24)) * random.rayleigh(1.0, (24, 1))
        self._phases = random.uniform(0, math.tau, 24)

    @property
    def background(self) -> float:
        """The reading with no source."""
        return 0.0

    @property
    def at_one_metre(self) -> float:
        """What the source alone gives at 1 m in the open; NaN where the field has no such law."""
        return math.nan

    def measured_at_one_metre(self) -> float:
        """The same, by running the field if it must."""
        return self.at_one_metre

    def settle(self, layout: Layout, source: Array) -> None:
        """Learn the world, if the field depends on it."""

    def value(self, offsets: Array, t: float) -> Array:
        """The noiseless reading at each offset from the source."""
        raise NotImplementedError

    def wind(self, offsets: Array, t: float) -> Array:
        """The air's velocity in m/s at each offset (a row)."""
        return np.zeros_like(offsets)

    def add_noise(self, value: float, noise: float, random: Generator) -> float:
        return value * (1 + noise * random.standard_normal())

    def ripple(self, places: Array) -> Array:
        """A smooth random surface of unit variance, correlated over about one unit."""
        return np.cos(places @ self._waves.T + self._phases).sum(axis=-1) * math.sqrt(2 / len(self._phases))
