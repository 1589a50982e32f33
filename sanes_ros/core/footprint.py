"""The robot's outline, seen from above."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from .errors import InputError
from .geometry import directions, lengths, metres_along, places_along
from .model import Array

BEARINGS = np.arange(72) * math.tau / 72
"""A convex set is held as its support: how far it reaches along each of these bearings."""
NORMALS = directions(BEARINGS)
_STEP = math.tau / len(BEARINGS)
_NEXT = (np.arange(len(BEARINGS)) + 1) % len(BEARINGS)
_MOST_CORNERS = 64
_SIZES = (0.01, 3.0)  # metres from the origin to the outline, as for `radius`


def gaps_to(support: Array, points: Array) -> Array:
    """Metres from each point to a convex set, never too many; negative inside. Sets may be stacked on leading axes."""
    if support.ndim == 1:  # NumPy takes a maximum much faster over the first axis
        return (NORMALS @ points.T - support[:, None]).max(axis=0)
    return (points @ NORMALS.T - support[..., None, :]).max(axis=-1)


def corners_of(support: Array) -> Array:
    """The corners of the polygon that a support bounds."""
    along = (support[..., _NEXT] - support * math.cos(_STEP)) / math.sin(_STEP)
    return support[..., None] * NORMALS + along[..., None] * NORMALS[:, ::-1] * [-1, 1]


def outline_of(corners: Array, spacing: float) -> Array:
    """Points all round a polygon, no more than `spacing` metres apart."""
    closed = np.vstack((corners, corners[:1]))
    along = metres_along(closed)
    return places_along(closed, along, np.arange(0, along[-1], spacing))


def best_cosine(bearings: Array, least: Array, most: Array) -> Array:
    """The largest cosine between each bearing and any angle from `least` to `most`."""
    off = bearings - (least + most) / 2
    off -= math.tau * np.rint(off / math.tau)  # several times faster than `wrap`, on the guard's largest array
    return np.cos(np.maximum(np.abs(off) - (most - least) / 2, 0))


class Footprint:
    """The convex hull of the x, y pairs in `numbers`, or without any a circle of `radius`. In the base's frame."""

    def __init__(self, numbers: tuple[float, ...], radius: float) -> None:
        if len(numbers) % 2 or not 3 <= (len(numbers) // 2 or 3) <= _MOST_CORNERS:
            raise InputError(f"footprint needs an x and a y for each of 3 to {_MOST_CORNERS} corners")
        self.is_round = not numbers
        self.corners: Array = np.reshape(numbers, (-1, 2)) if numbers else radius * NORMALS
        self.support: Array = (self.corners @ NORMALS.T).max(axis=0)
        self.radius = float(lengths(self.corners).max()) if numbers else radius
        """Of the circle that it sweeps as it turns on the spot."""
        self.half_width = float(np.abs(self.corners[:, 1]).max()) if numbers else radius
        if numbers and (self.support.min() < _SIZES[0] or self.radius > _SIZES[1]):
            raise InputError(
                f"footprint must surround the point that the base turns about, {_SIZES[0]:g} to {_SIZES[1]:g} m "
                "from it: give its corners in metres, in the base's frame"
            )

    def gaps(self, points: Array) -> Array:
        """Metres from the outline to each point; negative inside."""
        return lengths(points) - self.radius if self.is_round else gaps_to(self.support, points)

    def as_if_round(self, points: Array) -> Array:
        """Each point, moved so that a circle of `radius` has the same gap to it, along the same normal."""
        gaps = points @ NORMALS.T - self.support
        return NORMALS[gaps.argmax(axis=1)] * np.maximum(gaps.max(axis=1) + self.radius, 1e-3)[:, None]

    def swept(self, least: Array, most: Array) -> Array:
        """The support of all that it covers while its yaw runs from `least` to `most`; one row for each pair."""
        if self.is_round:
            return np.full((len(least), len(BEARINGS)), self.radius)
        offsets = BEARINGS[:, None] - np.arctan2(self.corners[:, 1], self.corners[:, 0])
        return (lengths(self.corners) * best_cosine(offsets, least[:, None, None], most[:, None, None])).max(axis=2)


footprint = lru_cache(maxsize=16)(Footprint)
