"""The fields by name, and the idealised ones, which pass through obstacles."""

from __future__ import annotations

import math

import numpy as np
from numpy.random import Generator

from ..core.geometry import directions, rotate
from ..core.model import Array
from .field import Field
from .filament_plume import FilamentPlume
from .indoor_leak import IndoorLeak
from .no_source import Background, Daylight, Flat, RoomLight
from .physical_fields import Geiger, Lamp, Measured, Transmitter, WiFi
from .site import Beacon


class Light(Field):
    """1/r² from a lamp above the sensor's plane."""

    tolerance = 0.3

    @property
    def at_one_metre(self) -> float:
        return self.strength

    def value(self, offsets: Array, t: float) -> Array:
        return self.strength / ((offsets**2).sum(axis=-1) + self.height**2)


class Radio(Field):
    """dBm, with a path-loss exponent of 1.8 to 3, and 1.5 dB of shadowing correlated over 1.5 m."""

    usual_noise = 4.0
    transform = "none"

    def value(self, offsets: Array, t: float) -> Array:
        loss = 5 * (1.8 + 1.2 * self.stretch) * np.log10((offsets**2).sum(axis=-1) + self.height**2)
        return -45 - loss + 1.5 * self.ripple(offsets / 1.5)

    def add_noise(self, value: float, noise: float, random: Generator) -> float:
        return value + noise * random.standard_normal()


class Gas(Field):
    """The steady plume of a point release in a uniform wind, over a faint background."""

    usual_lag = (3.0, 16.0)
    tolerance = 0.75
    _WIND_SPEED = 0.5  # m/s
    _CLEAN_AIR = 0.005  # of the strength

    @property
    def background(self) -> float:
        return self.strength * self._CLEAN_AIR

    def wind(self, offsets: Array, t: float) -> Array:
        return self._WIND_SPEED * directions(np.full(len(offsets), self.downwind))

    def value(self, offsets: Array, t: float) -> Array:
        distance = np.sqrt((offsets**2).sum(axis=-1) + (self.height / 2) ** 2)
        mixing_length = 0.1 + 0.3 * self.stretch  # twice the diffusivity over the wind speed
        along = rotate(offsets, -self.downwind)[..., 0]
        return self.strength * (np.exp((along - distance) / mixing_length) / distance + self._CLEAN_AIR)


class TurbulentGas(Gas):
    """That plume, meandering and broken into puffs that drift at 0.5 m/s."""

    def value(self, offsets: Array, t: float) -> Array:
        local = rotate(offsets, -self.downwind)
        carried = local - [self._WIND_SPEED * t, 0.0]
        local[..., 1] += 0.25 * np.maximum(local[..., 0], 0) * self.ripple(carried * [0.1, 0.0])
        return super().value(rotate(local, self.downwind), t) * np.exp(1.5 * self.ripple(carried / 0.7) - 1.1)


class Ridge(Field):
    """A peak three to five times as long as it is wide."""

    def value(self, offsets: Array, t: float) -> Array:
        scaled = rotate(offsets, self.axis) / [0.7 * (3 + 2 * self.stretch), 0.7]
        return self.strength / (1 + (scaled**2).sum(axis=-1))


class Lopsided(Field):
    """A bell that falls three times as fast on one side as on the other, over a background."""

    def value(self, offsets: Array, t: float) -> Array:
        local = rotate(offsets, self.axis)
        widths = np.where(local > 0, [3.0, 2.5], [1.0, 1.2 + self.stretch])
        return self.strength * (np.exp(-((local / widths) ** 2).sum(axis=-1) / 2) + 0.01)


class TwoLights(Light):
    """A lamp, and one half as bright 3 to 4 m from it."""

    def value(self, offsets: Array, t: float) -> Array:
        other = (3 + self.stretch) * directions(np.array(self.downwind + 0.8 * math.sin(self.axis)))
        return super().value(offsets, t) + 0.5 * super().value(offsets - other, t)


FIELDS: dict[str, type[Field]] = {
    "light": Light,
    "radio": Radio,
    "gas": Gas,
    "ridge": Ridge,
    "lopsided": Lopsided,
    "turbulent_gas": TurbulentGas,
    "plume": FilamentPlume,
    "leak": IndoorLeak,
    "two_lights": TwoLights,
    "flat": Flat,
    "daylight": Daylight,
    "room_light": RoomLight,
    "background": Background,
    "lamp": Lamp,
    "wifi": WiFi,
    "transmitter": Transmitter,
    "geiger": Geiger,
    "beacon": Beacon,
    "survey": Measured,
}
