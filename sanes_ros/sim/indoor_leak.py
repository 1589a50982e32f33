"""A leak in a building, as filaments in 3-D, with the settings of MAPIRlab's PMFS benchmark."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from ..core.geometry import directions, square_distances
from ..core.model import Array
from .airflow import Airflow
from .filaments import Filaments
from .layout import Layout

SENSOR_HEIGHT = 0.5
"""Metres above the floor."""
_STEP = 0.1  # seconds, in each of which one filament is released
_HEAD_START = 200.0  # seconds for which the gas has been flowing when the run begins
_FIRST_VARIANCE, _GROWTH = 0.01, 0.0015  # m² and m²/s
_WANDER = (0.02, 0.07)  # metres on each axis in a step: the range of its standard deviation
_LIFETIME = 600.0  # seconds
_REACH = 3.0  # standard deviations within which a filament counts
_CHUNK = 128  # places at a time


class IndoorLeak(Filaments):
    """`height` is the leak's, above the floor."""

    step_time, head_start = _STEP, _HEAD_START
    tolerance = 1.0
    airflow: Airflow

    def __init__(self, random: Generator, downwind: float) -> None:
        super().__init__(random, downwind)
        self._wander, self._seed = random.uniform(*_WANDER), int(random.integers(2**31))

    def settle(self, layout: Layout, source: Array) -> None:
        self._source, self._leak = source, self.airflow.in_the_air(np.append(source, self.height)[None])
        self._restart()

    def measured_at_one_metre(self) -> float:
        """The highest mean over a minute on a ring round the leak, at its own height."""
        ring, total = self._leak + np.pad(directions(np.arange(24) * np.pi / 12), ((0, 0), (0, 1))), np.zeros(24)
        for t in range(-60, 0):
            self._advance_to(t)
            total += self._gas(self.airflow.in_the_air(ring))
        return self.strength * float(np.max(total)) / 60

    def _restart(self) -> None:
        super()._restart()
        self._points, self._ages = np.zeros((0, 3)), np.zeros(0)

    def _sensors(self, offsets: Array) -> Array:
        places = self._source + offsets.reshape(-1, 2)
        return self.airflow.in_the_air(np.column_stack((places, np.full(len(places), SENSOR_HEIGHT))))

    def wind(self, offsets: Array, t: float) -> Array:
        return self.airflow.velocity[self.airflow.index(self._sensors(offsets)), :2].astype(float)

    def _step(self) -> None:
        air, random, cells = self.airflow, self._random, self.airflow.index(self._points)
        kept = (random.random(len(cells)) > _STEP * air.outflow.take(cells)) & (self._ages < _LIFETIME)
        points, carried = self._points.compress(kept, axis=0), air.velocity.take(cells[kept], axis=0)
        points = air.moved(points, _STEP * carried + self._wander * random.standard_normal(points.shape))
        self._points, self._ages = np.vstack((points, self._leak)), np.append(self._ages[kept] + _STEP, 0.0)

    def _gas(self, sensors: Array) -> Array:
        variances = _FIRST_VARIANCE + _GROWTH * self._ages
        squares = square_distances(sensors[:, :2], self._points[:, :2]) + (sensors[:, 2:] - self._points[:, 2]) ** 2
        sensor, filament = np.nonzero((squares := squares / variances) < _REACH**2)
        gas = np.exp(squares[sensor, filament] / -2) * (_FIRST_VARIANCE / variances[filament]) ** 1.5
        in_sight = self.airflow.in_sight(sensors[sensor], self._points[filament])
        return np.bincount(sensor, gas * in_sight, len(sensors)).astype(float)

    def value(self, offsets: Array, t: float) -> Array:
        self._advance_to(t)
        sensors = self._sensors(offsets)
        gas = np.concatenate([self._gas(sensors[at : at + _CHUNK]) for at in range(0, len(sensors), _CHUNK)])
        return (self.strength * gas + self.background).reshape(offsets.shape[:-1])
