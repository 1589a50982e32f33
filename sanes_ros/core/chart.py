"""Between degrees on the earth and metres on a flat chart."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from .geometry import lengths
from .model import Array


@cache
def _wgs84() -> Any:
    from pyproj import Geod  # slow to import, and a robot indoors never needs it

    return Geod(ellps="WGS84")


@dataclass(frozen=True)
class Chart:
    """Metres east and north of a place, in the azimuthal equidistant projection. Degrees are longitude first."""

    longitude: float
    latitude: float

    def to_metres(self, degrees: Array) -> Array:
        origin = np.full(np.shape(degrees), [self.longitude, self.latitude]).reshape(-1, 2)
        bearing, _, metres = _wgs84().inv(*origin.T.tolist(), *np.reshape(degrees, (-1, 2)).T.tolist())
        places = np.array(metres) * [np.sin(np.radians(bearing)), np.cos(np.radians(bearing))]
        return places.T.reshape(np.shape(degrees))

    def to_degrees(self, places: Array) -> Array:
        rows = np.reshape(places, (-1, 2))
        origin = np.full(rows.shape, [self.longitude, self.latitude]).T.tolist()
        degrees = _wgs84().fwd(*origin, np.degrees(np.arctan2(*rows.T)).tolist(), lengths(rows).tolist())[:2]
        return np.transpose(degrees).reshape(np.shape(places))
