"""The synthetic field, distance and wind sensors of a mobile robot."""

from __future__ import annotations

import math
from collections import deque

import numpy as np
from numpy.random import Generator

from ..core.errors import InputError
from ..core.geometry import mounted_at, rotate
from ..core.model import Array
from ..core.settings import MobileSettings
from ..params.sim_settings import SimSettings
from .world import World

_WARM_UP_TIME = 300.0  # seconds
_WIND_NOISE = 0.08  # m/s


def true_delay(settings: SimSettings, robot: MobileSettings) -> float:
    delay = robot.delay if settings.delay == "same" else settings.delay
    return 3.0 if isinstance(delay, str) else delay


class LateSensor:
    """Reads the field, through a first-order lag, and the nearest obstacle; hands both over `delay` later."""

    def __init__(
        self, world: World, settings: SimSettings, robot: MobileSettings, random: Generator, gain: float = 1.0
    ) -> None:
        self._world, self._settings, self._robot, self._random = world, settings, robot, random
        self._gain = gain
        field = world.field
        self._noise = field.usual_noise if isinstance(settings.noise, str) else settings.noise
        lags = zip((settings.rise_time, settings.decay_time), field.usual_lag, strict=True)
        self._rise, self._decay = (usual if isinstance(given, str) else given for given, usual in lags)
        self._delay = true_delay(settings, robot)
        self._on_the_way: deque[tuple[float, float | None, float]] = deque()
        rate = field.usual_rate if isinstance(settings.field_rate, str) else settings.field_rate
        self._field_period = 1 / rate if rate else 0.0
        self._level, self._sampled_at, self._field_due = math.nan, -math.inf, -math.inf

    def source_at(self, t: float) -> Array:
        angle = self._settings.source_speed * t
        return self._world.source + [math.sin(angle), 1 - math.cos(angle)]

    def sample(self, t: float, pose: Array, nearest: float) -> bool:
        """Take a reading if one is due, and say whether it was."""
        elapsed = t - self._sampled_at
        if elapsed < 1 / self._settings.reading_rate - 1e-6:
            return False
        place = pose[:2] + rotate(np.array(self._robot.field_mount), pose[2])
        true = float(self._world.field.value(place - self.source_at(t), t))
        true = true + 10 * math.log10(self._gain) if self._world.field.transform == "none" else true * self._gain
        lag = self._rise if true > self._level else self._decay
        settled = not lag or math.isnan(self._level)
        self._level = true if settled else true + (self._level - true) * math.exp(-elapsed / lag)
        reading = None
        if t >= self._field_due - 1e-6:
            warmed = (1 + max(t, 0.0) / _WARM_UP_TIME) ** self._settings.warm_up
            reading = self._world.field.add_noise(self._level * warmed, self._noise, self._random)
            self._field_due = self._field_period + (t if elapsed == math.inf else max(self._field_due, t - elapsed))
        distance = float(np.float32(nearest + self._settings.range_noise * self._random.standard_normal()))
        self._on_the_way.append((t + self._delay, reading, distance))
        self._sampled_at = t
        return True

    def arrivals(self, t: float) -> list[tuple[float, float | None, float]]:
        """The stamp, reading and distance of each sample that has arrived by `t`. A slow sensor skips readings."""
        arrived = []
        while self._on_the_way and self._on_the_way[0][0] <= t + 1e-9:
            stamp, reading, distance = self._on_the_way.popleft()
            arrived.append((round(stamp, 9), reading, distance))
        return arrived


class Anemometer:
    """Reads the air's velocity past its mount, at once, in the base's frame."""

    def __init__(self, world: World, robot: MobileSettings, seed: int) -> None:
        if robot.wind_mount[2]:
            raise InputError("the simulated anemometer faces forward: set the yaw in wind_mount to 0")
        self._world, self._mount, self._random = world, robot.wind_mount[:2], np.random.default_rng([seed, 12])
        self._last: tuple[float, Array] | None = None

    def read(self, t: float, pose: Array) -> tuple[float, float]:
        place = mounted_at(pose[None], self._mount)
        own = (place - self._last[1]) / (t - self._last[0]) if self._last else 0.0
        self._last = t, place
        air = rotate(self._world.field.wind(place - self._world.source, t) - own, -pose[2])[0]
        x, y = (air + _WIND_NOISE * self._random.standard_normal(2)).tolist()
        return x, y
