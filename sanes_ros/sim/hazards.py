"""The true hazards: what a second late sensor reads, and must keep within a limit."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.random import Generator

from ..core.geometry import lengths, mounted_at, rotate
from ..core.model import Array
from ..core.settings import MobileSettings
from ..params.sim_settings import SimSettings
from .field import Field
from .world import World


class TrueHazard(Protocol):
    noise: float

    def value(self, places: Array) -> Array: ...


def _across_the_way(world: World, random: Generator) -> Array:
    way = world.source - world.start[:2]
    aside = rotate(way / lengths(way), math.pi / 2) * random.uniform(-0.3, 0.3)
    return world.start[:2] + way * random.uniform(0.45, 0.55) + aside


def _bell(offsets: Array, width: float) -> Array:
    return np.exp(-((lengths(offsets) / width) ** 2) / 2)


class Heater:
    """20 °C, rising to 80 in a bell whose σ is 0.7 to 1 m. It changes by at most 52 °C a metre."""

    noise = 0.3

    def __init__(self, world: World, random: Generator) -> None:
        self._place, self._width = _across_the_way(world, random), random.uniform(0.7, 1.0)

    def value(self, places: Array) -> Array:
        return 20 + 60 * _bell(places - self._place, self._width)


class Link:
    """dBm from an access point above the start, with 2 dB of shadowing and a dead spot of 25 dB across the way.

    It is the mean over a few wavelengths, so it has no fading. It changes by at most 24 dB a metre.
    """

    noise = 1.0

    def __init__(self, world: World, random: Generator) -> None:
        self._station, self._dead_spot, self._shadows = (
            world.start[:2],
            _across_the_way(world, random),
            Field(random, 0),
        )

    def value(self, places: Array) -> Array:
        loss = 22 * np.log10(np.hypot(lengths(places - self._station), 2.0)) + 25 * _bell(places - self._dead_spot, 0.9)
        return -40 - loss + 2 * self._shadows.ripple(places / 2.5)


class OwnField:
    """The field itself, as where one counter both seeks a source and limits the dose."""

    noise = 0.0

    def __init__(self, world: World, random: Generator) -> None:
        self._world = world

    def value(self, places: Array) -> Array:
        return self._world.field.value(places - self._world.source, 0.0)


_HAZARDS: dict[str, Callable[[World, Generator], TrueHazard]] = {"heater": Heater, "link": Link, "field": OwnField}


def true_hazard(settings: SimSettings, world: World) -> TrueHazard | None:
    kind = _HAZARDS.get(settings.hazard)
    return None if kind is None else kind(world, np.random.default_rng([settings.seed, 3]))


class HazardSensor:
    """Reads a hazard other than the field, and hands it over `delay` seconds later."""

    def __init__(self, hazard: TrueHazard, robot: MobileSettings, delay: float, seed: int) -> None:
        self._hazard, self._robot, self._delay = hazard, robot, delay
        self._random = np.random.default_rng([seed, 4])
        self._on_the_way: deque[tuple[float, float]] = deque()

    def sample(self, t: float, pose: Array) -> None:
        true = float(self._hazard.value(mounted_at(pose[None], self._robot.hazard_place))[0])
        self._on_the_way.append((round(t + self._delay, 9), true + self._hazard.noise * self._random.standard_normal()))

    def arrivals(self, t: float) -> list[tuple[float, float]]:
        arrived = []
        while self._on_the_way and self._on_the_way[0][0] <= t + 1e-9:
            arrived.append(self._on_the_way.popleft())
        return arrived
