"""A site outdoors: a beacon far off among trees, and a satellite receiver."""

from __future__ import annotations

import math

import numpy as np
from numpy.random import Generator

from ..core.chart import Chart
from ..core.geometry import directions, distances, lengths, rotate
from ..core.model import Array
from ..params.sim_settings import SimSettings
from .field import Field
from .layout import Layout
from .obstacles import Circles

_DISTANCE = (200.0, 300.0)  # metres from the start to the beacon
_WOOD = 250.0  # metres beyond both that the trees go on
_AREA_A_TREE, _TRUNKS, _CLEARING = 100.0, (0.1, 0.4), 1.5  # m²; radii; metres round the start and the beacon
_SHADOWING, _WAVES = 4.0, 256  # dB
_FIX_PERIOD, _FIX_ERROR, _WANDER_S = 1.0, 1.5, 60.0  # seconds; metres on each axis; its correlation time


def random_site(settings: SimSettings, random: Generator) -> tuple[Layout, Array, Array]:
    """The trees, the start's pose and the beacon's place."""
    start = np.array(settings.start or (0.0, 0.0, random.uniform(-math.pi, math.pi)))
    nearest, farthest = settings.distance or _DISTANCE
    away = random.uniform(nearest, farthest) * directions(np.array(random.uniform(0, math.tau)))
    ends = np.array([start[:2], settings.source or start[:2] + away])
    low, high = ends.min(axis=0) - _WOOD, ends.max(axis=0) + _WOOD
    trees = random.uniform([*low, _TRUNKS[0]], [*high, _TRUNKS[1]], (round(np.prod(high - low) / _AREA_A_TREE), 3))
    trees = trees[distances(trees[:, :2], ends).min(axis=1) > _CLEARING]
    return Layout([Circles(trees)], np.append(low, high)), start, ends[1]


class Beacon(Field):
    """Whole dBm down to −125: −45 to −20 at 1 m, an exponent of 2.2 to 3, and 4 dB of shadowing.

    The shadowing's correlation falls by e over 20 to 50 m, and exponentially, as Gudmundson measured it.
    """

    transform, tolerance, usual_noise, usual_rate = "none", 5.0, 2.0, 2.0

    def __init__(self, random: Generator, downwind: float) -> None:
        super().__init__(random, downwind)
        self.height = random.uniform(0.3, 2.0)
        cauchy = random.standard_normal((_WAVES, 2)) / np.abs(random.standard_normal((_WAVES, 1)))
        self._waves, self._phases = cauchy / random.uniform(20, 50), random.uniform(0, math.tau, _WAVES)

    @property
    def at_one_metre(self) -> float:
        return -45 + 25 * math.log10(self.strength) / 3

    def value(self, offsets: Array, t: float) -> Array:
        loss = 10 * (2.2 + 0.8 * self.stretch) * np.log10(np.hypot(lengths(offsets), self.height))
        return self.at_one_metre - loss + _SHADOWING * self.ripple(offsets)

    def add_noise(self, value: float, noise: float, random: Generator) -> float:
        return max(float(round(value + noise * random.standard_normal())), -125.0)


class Receiver:
    """The world's origin lies at `sim.origin`. Its x points any way, which the robot is not told."""

    def __init__(self, settings: SimSettings) -> None:
        self._settings, self._chart = settings, Chart(*settings.origin[::-1])
        self._random = random = np.random.default_rng([settings.seed, 13])
        self._yaw, jump = random.uniform(0, math.tau, 2).tolist()
        self._jump, self._wander, self._told_at = directions(np.array(jump)), random.standard_normal(2), -math.inf

    def degrees(self, place: Array) -> Array:
        """The true longitude and latitude of a place in the world."""
        return self._chart.to_degrees(rotate(place, self._yaw))

    def place(self, degrees: Array) -> Array:
        """The inverse."""
        return rotate(self._chart.to_metres(degrees), -self._yaw)

    def fix(self, t: float, place: Array) -> tuple[float, float, float] | None:
        """Latitude, longitude and the stated error, if a fix is due; NaN while it is lost."""
        if t - self._told_at < _FIX_PERIOD - 1e-6:
            return None
        kept, lost, jump = math.exp(-_FIX_PERIOD / _WANDER_S), self._settings.fix_lost, self._settings.fix_jump
        self._told_at, self._wander = t, kept * self._wander + math.sqrt(1 - kept**2) * self._random.standard_normal(2)
        if lost and lost[0] <= t < lost[1]:
            return math.nan, math.nan, math.inf
        off = _FIX_ERROR * self._wander + (jump[2] * self._jump if jump and jump[0] <= t < jump[1] else 0.0)
        longitude, latitude = self.degrees(place + off).tolist()
        return latitude, longitude, _FIX_ERROR
