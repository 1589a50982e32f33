"""Fields as they are in a building: obstacles shade and weaken them, and their sensors count or round."""

from __future__ import annotations

import math

import numpy as np
from numpy.random import Generator
from scipy.spatial import KDTree

from ..core.geometry import directions, lengths
from ..core.model import Array
from .field import Field
from .layout import Layout


class _AmongWalls(Field):
    def settle(self, layout: Layout, source: Array) -> None:
        self._layout, self._source = layout, source

    def _walls(self, offsets: Array) -> Array:
        places = self._source + offsets.reshape(-1, 2)
        return self._layout.walls_between(self._source, places).reshape(offsets.shape[:-1])


class Lamp(_AmongWalls):
    """1/r² in line of sight; a faint light that spreads round corners; daylight equal to the lamp at 10 to 30 m."""

    tolerance = 0.3
    _SCATTERED = 0.03  # the share of the light that goes round corners
    _REACH = 30.0  # metres beyond which that light is lost in the daylight

    @property
    def background(self) -> float:
        return self.strength / (10 + 20 * self.stretch) ** 2

    @property
    def at_one_metre(self) -> float:
        return self.strength

    def settle(self, layout: Layout, source: Array) -> None:
        super().settle(layout, source)
        self._way_round = layout.path_lengths(source, 0.06, source - self._REACH, source + self._REACH)

    def value(self, offsets: Array, t: float) -> Array:
        direct = (self._walls(offsets) == 0) / (lengths(offsets) ** 2 + self.height**2)
        scattered = self._SCATTERED / (self._way_round(self._source + offsets) ** 2 + 1)
        return self.strength * (direct + scattered) + self.background


class WiFi(_AmongWalls):
    """Whole dBm, down to −95: an exponent of 1.8 to 2.6, 3 to 6 dB a wall, 3 dB of shadowing, and fading."""

    transform, tolerance = "none", 0.75
    usual_noise, usual_rate = 1.0, 2.0
    _WAVELENGTH, _FLOOR = 0.125, -95.0
    _RICE_FACTOR = 4.0  # direct power over scattered power, in line of sight

    def __init__(self, random: Generator, downwind: float) -> None:
        super().__init__(random, downwind)
        self._wall_loss = random.uniform(3, 6)
        self._echoes = directions(random.uniform(0, math.tau, 32)) * math.tau / self._WAVELENGTH
        self._echo_phases = random.uniform(0, math.tau, 32)

    @property
    def at_one_metre(self) -> float:
        return -40.0

    def value(self, offsets: Array, t: float) -> Array:
        walls, distance = self._walls(offsets), np.hypot(lengths(offsets), self.height)
        echoes = np.exp(1j * (offsets @ self._echoes.T + self._echo_phases)).sum(axis=-1) / math.sqrt(len(self._echoes))
        rice = self._RICE_FACTOR * (walls == 0)
        fading = np.abs(np.sqrt(rice) * np.exp(1j * math.tau * distance / self._WAVELENGTH) + echoes) ** 2 / (rice + 1)
        loss = 10 * (1.8 + 0.8 * self.stretch) * np.log10(distance) + self._wall_loss * walls
        return self.at_one_metre - loss + 3 * self.ripple(offsets / 1.5) + 10 * np.log10(fading)

    def add_noise(self, value: float, noise: float, random: Generator) -> float:
        return max(float(round(value + noise * random.standard_normal())), self._FLOOR)


class Transmitter(WiFi):
    """The same, at −55 to −30 dBm at 1 m."""

    tolerance = 1.0

    @property
    def at_one_metre(self) -> float:
        return -55 + 25 * math.log10(self.strength) / 3


class Geiger(_AmongWalls):
    """Poisson counts in a second: 15 to 60 at 1 m along the floor, over a background of 0.4. A wall passes 60%."""

    usual_rate = 1.0

    @property
    def background(self) -> float:
        return 0.4

    @property
    def at_one_metre(self) -> float:
        return (15 + 45 * self.stretch) * (1 + self.height**2)

    def value(self, offsets: Array, t: float) -> Array:
        passed = 0.6 ** self._walls(offsets)
        return self.at_one_metre * passed / (lengths(offsets) ** 2 + self.height**2) + self.background

    def add_noise(self, value: float, noise: float, random: Generator) -> float:
        return float(random.poisson(value))


class Measured(_AmongWalls):
    """The nearest reading of a real table, with the noise that it was measured with."""

    tolerance, usual_noise = 0.6, 0.0

    def __init__(self, random: Generator, places: Array, readings: Array) -> None:
        super().__init__(random, 0.0)
        self._places, self._readings = KDTree(places), readings

    def value(self, offsets: Array, t: float) -> Array:
        return self._readings[self._places.query(self._source + offsets)[1]]
