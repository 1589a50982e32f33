"""Worlds that hold no source. Their readings are the same everywhere, but may change with time."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from ..core.model import Array
from .field import Field


class Flat(Field):
    """Only noise."""

    has_a_source = False

    def level(self, t: float) -> float:
        return self.strength

    def value(self, offsets: Array, t: float) -> Array:
        return np.full(offsets.shape[:-1], self.level(t))


class Daylight(Flat):
    """It wanders by 25% over 45 s."""

    def level(self, t: float) -> float:
        return self.strength * float(np.exp(0.25 * self.ripple(np.array([t / 45, 0.0]))))


class RoomLight(Flat):
    """Once in the first 90 s, a light that makes the room 2 to 10 times as bright is on for 15 to 25 s."""

    def __init__(self, random: Generator, downwind: float) -> None:
        super().__init__(random, downwind)
        self._on = random.uniform(10, 90)
        self._off = self._on + random.uniform(15, 25)

    def level(self, t: float) -> float:
        return self.strength * (2 + 8 * self.stretch if self._on < t < self._off else 1.0)


class Background(Flat):
    """A Geiger counter's 0.4 counts a second."""

    usual_rate = 1.0

    def level(self, t: float) -> float:
        return 0.4

    def add_noise(self, value: float, noise: float, random: Generator) -> float:
        return float(random.poisson(value))
