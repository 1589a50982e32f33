"""A finished survey."""

from __future__ import annotations

import sys
from dataclasses import dataclass

import numpy as np

from ..core.chart import Chart
from ..core.model import Array, Indices


def warn(text: str) -> None:
    print(f"warning: {text}", file=sys.stderr)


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
    """If it was made in degrees."""
    north_first: bool = False
    """Its x is the latitude."""
    signal: str = "auto"
    """As its file says, or its readings show."""
    detectors: Indices | None = None
    """Which took each reading, if there were several."""

    def places_at(self, times: Array) -> Array:
        assert self.place_times is not None
        return np.column_stack([np.interp(times, self.place_times, axis) for axis in self.places.T])

    def places_read(self, delay: float) -> Array:
        """Where each reading was taken."""
        return self.places if self.reading_times is None else self.places_at(self.reading_times - delay)

    def as_given(self, place: Array) -> Array:
        """In the survey's own x and y, which may be degrees."""
        return place if self.chart is None else self.chart.to_degrees(place)[:: -1 if self.north_first else 1]
