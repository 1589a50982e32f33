"""Gas in turbulent air, as filaments that drift, wander and grow (Farrell et al., Environ. Fluid Mech. 2, 2002)."""

from __future__ import annotations

import math

import numpy as np
from numpy.random import Generator

from ..core.geometry import directions, square_distances
from ..core.model import Array
from .draught import Draught
from .filaments import Filaments
from .layout import Layout

_STEP = 0.2  # seconds
_HEAD_START = 60.0  # seconds for which the gas has been flowing when the run begins
_RELEASES = 8.0  # filaments a second, at random moments
_FIRST_RADIUS, _GROWTH = 0.04, 0.003  # m and m²/s
_GUSTS, _GUST_TIME = 0.1, 1.0  # m/s and s: the standard deviation of a filament's own velocity, and how long it lasts
_SWING, _SWING_TIME = 0.3, 10.0  # rad and s: the same for the draught's direction
_LIFETIME = 60.0  # seconds


class FilamentPlume(Filaments):
    """On a draught of 0.3 to 0.7 m/s."""

    step_time, head_start = _STEP, _HEAD_START
    tolerance = 0.75

    def __init__(self, random: Generator, downwind: float) -> None:
        super().__init__(random, downwind)
        self._speed, self._seed = 0.3 + 0.4 * self.stretch, int(random.integers(2**31))

    def settle(self, layout: Layout, source: Array) -> None:
        self._draught, self._source, self._bounds = Draught(layout), source, layout.bounds
        self._restart()

    def _restart(self) -> None:
        super()._restart()
        self._places, self._gusts, self._velocities = np.zeros((3, 0, 2))
        self._ages: Array = np.zeros(0)

    def wind(self, offsets: Array, t: float) -> Array:
        bearing = self.downwind + _SWING * self.ripple(np.array([t / _SWING_TIME, 0.0]))
        return self._draught.velocity(self._source + offsets, self._speed * directions(bearing))

    def _step(self) -> None:
        random, places = self._random, self._places + _STEP * self._velocities
        inside = ((places > self._bounds[:2] - 0.5) & (places < self._bounds[2:] + 0.5)).all(axis=1)
        kept, new = inside & (self._ages < _LIFETIME), random.poisson(_RELEASES * _STEP)
        memory = math.exp(-_STEP / _GUST_TIME)
        gusts = memory * self._gusts[kept] + _GUSTS * math.sqrt(1 - memory**2) * random.standard_normal((kept.sum(), 2))
        self._gusts = np.vstack((gusts, _GUSTS * random.standard_normal((new, 2))))
        self._places = np.vstack((places[kept], np.tile(self._source, (new, 1))))
        self._ages = np.append(self._ages[kept] + _STEP, np.zeros(new))
        carried = self.wind(self._places - self._source, self._steps * _STEP - _HEAD_START)
        self._gusts[self._draught.is_blocked(self._places + _STEP * (carried + self._gusts))] *= -1
        self._velocities = carried + self._gusts

    def value(self, offsets: Array, t: float) -> Array:
        self._advance_to(t)
        since = t + _HEAD_START - self._steps * _STEP
        variances = _FIRST_RADIUS**2 + _GROWTH * (self._ages + since)
        squares = square_distances(self._source + offsets.reshape(-1, 2), self._places + since * self._velocities)
        gas = np.exp(squares / (-2 * variances)) @ (_FIRST_RADIUS**2 / variances) ** 1.5
        return (self.strength * gas + self.background).reshape(offsets.shape[:-1])
