"""How many walls stand between the places that were read and the places where the source may be."""

from __future__ import annotations

import math

import numpy as np
from scipy.ndimage import convolve1d

from ..geometry import directions, distances
from ..model import Array, Indices
from .occupancy_map import FREE, UNSEEN, WALL, OccupancyMap

UNSEEN_WALL_SPACING = 4.5
"""Unseen space is taken to hold a wall every so many metres."""
_RAYS, _STEPS = 144, 144
_VIEWPOINTS = 256  # kept at once
_NOWHERE = 1e9  # the place of a viewpoint that is not in use
_SAME_VIEWPOINT = 0.15  # metres
_RECASTS = 6  # of the stalest viewpoints, at each update
_FAN = directions(np.arange(_RAYS) * math.tau / _RAYS)[:, None] * np.arange(_STEPS)[:, None]

# Three counters share one integer, a byte each: walls entered from free space, walls left into it, and unseen cells.
_COUNTS = np.zeros((3, 3), np.int32)
_COUNTS[FREE, WALL], _COUNTS[WALL, FREE], _COUNTS[:, UNSEEN] = 1, 1 << 8, 1 << 16


class WallCounter:
    """Keeps a fan of rays through the map from each place read, and casts a few anew as the map changes.

    An obstacle that was seen from both sides counts once, since its inside is unseen and not free.
    """

    def __init__(self, grid: OccupancyMap) -> None:
        self._map = grid
        self._viewpoints = np.full((_VIEWPOINTS, 2), _NOWHERE)
        self._cast_at, self._used_at = np.zeros((2, _VIEWPOINTS))
        self._walls, self._unseen = np.zeros((2, _VIEWPOINTS, _RAYS, _STEPS), np.uint8)
        self._updates, self._blur = 0, 1
        self._slots: Indices = np.zeros(0, int)

    def look_from(self, places: Array, focus: Array, blur: float) -> None:
        """Make ready for `count`, with the edges of shadows spread over `blur` degrees.

        Rays from near any of the places in `focus` are renewed most often.
        """
        if (rays := 2 * int(blur * _RAYS / 720) + 1) != self._blur:
            self._blur, self._viewpoints[:] = rays, _NOWHERE
        self._updates += 1
        gaps = distances(places, self._viewpoints)
        self._slots, known = gaps.argmin(axis=1), gaps.min(axis=1) < _SAME_VIEWPOINT
        self._used_at[self._slots[known]] = self._updates
        self._slots[~known] = fresh = self._used_at.argsort(kind="stable")[: (~known).sum()]
        staleness = (self._updates - self._cast_at[self._slots]) / (2 + distances(places, focus).min(axis=1))
        stale = np.argsort(np.where(known, -staleness, 0), kind="stable")[:_RECASTS]
        self._used_at[fresh] = self._updates
        for sample in {*np.flatnonzero(~known), *stale}:
            self._cast(self._slots[sample], places[sample])

    def _cast(self, slot: int, place: Array) -> None:
        grid = self._map
        start = place / grid.cell - grid.corner + 0.5
        rows, columns = (
            np.clip((_FAN[..., axis] + start[axis]).astype(np.int32), 0, size - 1)
            for axis, size in enumerate(grid.states.shape)
        )
        states = grid.shading.ravel().take(rows * grid.states.shape[1] + columns)
        counts = _COUNTS.ravel().take(3 * states[:, :-1] + states[:, 1:]).cumsum(axis=1, dtype=np.int32)
        walls = np.minimum(np.maximum(counts & 255, counts >> 8 & 255), 255 // self._blur)
        self._walls[slot, :, 1:] = convolve1d(walls, np.ones(self._blur), axis=0, mode="wrap")
        self._unseen[slot, :, 1:] = counts >> 16
        self._viewpoints[slot], self._cast_at[slot] = place, self._updates

    def count(self, candidates: Array) -> tuple[Array, Array]:
        """The walls seen, and those expected in unseen space. Rows are candidates; columns are the places read."""
        x, y = candidates.T[:, :, None].astype(np.float32) - self._viewpoints[self._slots].T[:, None].astype(np.float32)
        ray = np.rint(np.arctan2(y, x) * (_RAYS / math.tau)).astype(np.int32)
        ray += (ray < 0) * np.int32(_RAYS)
        cells = np.sqrt(x * x + y * y) / np.float32(self._map.cell)
        # Stopping a cell short keeps a source that hangs on a wall in front of it.
        step = np.clip(cells - 1, 0, _STEPS - 1).astype(np.int32)
        index = ((self._slots.astype(np.int32) * _RAYS + ray) * _STEPS + step).astype(np.intp)
        walls, unseen = self._walls.take(index), self._unseen.take(index) + np.maximum(cells - _STEPS, 0)
        return walls / np.float32(self._blur), unseen * np.float32(
            self._map.cell / self._map.scale / UNSEEN_WALL_SPACING
        )
