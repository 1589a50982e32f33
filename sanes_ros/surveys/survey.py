"""A finished survey, and the degrees of a survey that was made by satellite."""

from __future__ import annotations

import math
import sys
from dataclasses import dataclass

import numpy as np

from ..core.model import Array

_EQUATOR, _ECCENTRICITY_SQUARED = 6_378_137.0, 6.69438e-3  # of WGS 84: its radius in metres, and its shape


def warn(text: str) -> None:
    print(f"warning: {text}", file=sys.stderr)


@dataclass(frozen=True)
class Chart:
    """Metres east and north of a place on the earth. Over 10 km, lengths are right to about a thousandth."""

    longitude: float
    latitude: float
    north_first: bool = False
    """The survey's x is the latitude."""

    @property
    def _metres_a_degree(self) -> Array:
        latitude = math.radians(self.latitude)
        flattening = 1 - _ECCENTRICITY_SQUARED * math.sin(latitude) ** 2
        radii = np.array([math.cos(latitude), (1 - _ECCENTRICITY_SQUARED) / flattening]) / math.sqrt(flattening)
        return np.radians(_EQUATOR * radii)

    def to_metres(self, degrees: Array) -> Array:
        """From longitude and latitude."""
        return ((degrees - [self.longitude, self.latitude] + 180) % 360 - 180) * self._metres_a_degree

    def to_degrees(self, place: Array) -> Array:
        return (place / self._metres_a_degree + [self.longitude, self.latitude] + 180) % 360 - 180


@dataclass(frozen=True)
class FieldSurvey:
    """Places in metres, readings, and their times in seconds. Without times, they pair row by row."""

    places: Array
    readings: Array
    place_times: Array | None = None
    reading_times: Array | None = None
    wind: Array | None = None
    """The air's velocity in the frame of `places`, a row for each of `wind_times`, or else for each place."""
    wind_times: Array | None = None
    chart: Chart | None = None

    def places_at(self, times: Array) -> Array:
        assert self.place_times is not None
        return np.column_stack([np.interp(times, self.place_times, axis) for axis in self.places.T])

    def places_read(self, delay: float) -> Array:
        """Where each reading was taken."""
        return self.places if self.reading_times is None else self.places_at(self.reading_times - delay)

    def as_given(self, place: Array) -> Array:
        """In the survey's own x and y, which may be degrees."""
        return place if self.chart is None else self.chart.to_degrees(place)[:: -1 if self.chart.north_first else 1]
