"""Obstacle shapes. A shape gives its distance from places, and where rays meet it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ..core.geometry import distances, lengths, rotate
from ..core.model import Array, Mask

_RANGE_NOISE = 0.1  # metres by which noise may bring a far hit within the limit
_MANY = 300


class Shape(Protocol):
    def distance(self, places: Array) -> Array:
        """Metres from each place (a row) to the shape; zero or less inside it."""

    def cast(self, origin: Array, rays: Array, limit: float) -> Array:
        """Metres along each unit ray to the shape; anything above `limit` is a miss."""

    def crossings(self, origin: Array, places: Array) -> Array:
        """How often the straight line from `origin` to each place enters the shape."""


class Circles:
    """Rows of x, y, radius."""

    def __init__(self, rows: Array) -> None:
        self.rows = np.reshape(rows, (-1, 3))

    def distance(self, places: Array) -> Array:
        rows = self.rows
        if len(rows) > _MANY and len(places) > 1:  # in a wood, few trees can be the nearest
            gaps = lengths(rows[:, :2] - places[0]) - rows[:, 2]
            rows = rows[gaps <= gaps.min() + 2 * lengths(places - places[0]).max()]
        return (distances(places, rows[:, :2]) - rows[:, 2]).min(axis=1, initial=np.inf)

    def cast(self, origin: Array, rays: Array, limit: float) -> Array:
        rows = self.rows[lengths(self.rows[:, :2] - origin) - self.rows[:, 2] < limit + _RANGE_NOISE]
        offsets = rows[:, :2] - origin
        along = offsets @ rays.T
        chord = along**2 + (rows[:, 2] ** 2 - (offsets**2).sum(axis=1))[:, None]
        hits = np.where((chord >= 0) & (along > 0), along - np.sqrt(np.abs(chord)), np.inf)
        return hits.min(axis=0, initial=np.inf)

    def crossings(self, origin: Array, places: Array) -> Array:
        offsets, lines = self.rows[:, None, :2] - origin, places - origin
        share = np.clip((offsets * lines).sum(axis=-1) / np.maximum(lengths(lines) ** 2, 1e-18), 0, 1)
        return (lengths(offsets - share[..., None] * lines) < self.rows[:, 2:]).sum(axis=0)


class Polygons:
    """Solid polygons, each as rows of corners."""

    def __init__(self, corners: Sequence[Array]) -> None:
        self.corners = corners
        self._starts = np.concatenate(corners)
        self._edges = np.concatenate([np.roll(polygon, -1, axis=0) - polygon for polygon in corners])
        self._firsts = np.cumsum([0, *map(len, corners[:-1])])
        self._squares = np.maximum((self._edges**2).sum(axis=1), 1e-18)

    def distance(self, places: Array) -> Array:
        (ex, ey), x, y = self._edges.T, places[:, :1] - self._starts[:, 0], places[:, 1:] - self._starts[:, 1]
        share = np.minimum(np.maximum((x * ex + y * ey) / self._squares, 0), 1)
        gap = np.sqrt(((x - share * ex) ** 2 + (y - share * ey) ** 2).min(axis=1))
        crossings = ((y < 0) != (y < ey)) & ((x * ey - y * ex) * ey < 0)
        return np.where(np.logical_xor.reduceat(crossings, self._firsts, axis=1).any(axis=1), -gap, gap)

    def cast(self, origin: Array, rays: Array, limit: float) -> Array:
        near = lengths(self._starts + self._edges / 2 - origin) - np.sqrt(self._squares) / 2 < limit + _RANGE_NOISE
        return self._meetings(origin, rays, near).min(axis=0, initial=np.inf)

    def crossings(self, origin: Array, places: Array) -> Array:
        return ((self._meetings(origin, places - origin, slice(None)) < 1).sum(axis=0) + 1) // 2

    def _meetings(self, origin: Array, rays: Array, chosen: Mask | slice) -> Array:
        """For each chosen edge and each ray, the multiple of the ray at which they meet; inf if they do not."""
        offsets, edges, across = self._starts[chosen] - origin, self._edges[chosen], rays[:, ::-1].T * [[-1], [1]]
        slant = edges @ across + 1e-15
        share = -(offsets @ across) / slant
        along = (edges[:, 1] * offsets[:, 0] - edges[:, 0] * offsets[:, 1])[:, None] / slant
        return np.where((share >= 0) & (share <= 1) & (along >= 0), along, np.inf)


def box(centre: Array, length: float, width: float, yaw: float = 0.0) -> Array:
    """The corners of a rectangle."""
    return centre + rotate(np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * [length / 2, width / 2], yaw)


def walls(left: float, bottom: float, right: float, top: float) -> list[Array]:
    """Four slabs whose inner faces are the given lines."""
    x, y = (left + right) / 2, (bottom + top) / 2
    across = [box(np.array([x, edge]), right - left + 0.4, 0.2) for edge in (bottom - 0.1, top + 0.1)]
    return across + [box(np.array([edge, y]), 0.2, top - bottom) for edge in (left - 0.1, right + 0.1)]
