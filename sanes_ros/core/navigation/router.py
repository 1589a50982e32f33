"""Shortest routes over the obstacle map. Unseen space counts as free, so a route may later turn out blocked."""

from __future__ import annotations

import math
from functools import cache

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ..geometry import square_grid
from ..model import Array, Indices, Mask
from ..sensing.buffer import SensorBuffer
from .occupancy_map import SIZE, OccupancyMap

ROUGHLY_STRAIGHT = 1.3
"""A route up to this many times as long as the straight line is no detour."""
_BLOCKED = 1e7
_COMFORT = 0.25  # metres beyond the least clearance within which a route costs more
_ALONG = np.linspace(0, 1, 25)[1:, None]
_NEARBY = square_grid(2.0, 5)
_AROUND = square_grid(1.0, 3)


@cache
def grid_graph(rows: int, columns: int, reach: int = 1) -> sparse.csr_matrix:
    """Edge lengths, in cells, from each cell to those up to `reach` away."""
    index = np.arange(rows * columns).reshape(rows, columns)
    padded = np.pad(index, reach, constant_values=-1)
    steps = [(i, j) for i in range(-reach, reach + 1) for j in range(-reach, reach + 1) if math.gcd(i, j) == 1]
    ends = np.stack([padded[reach + i : reach + i + rows, reach + j : reach + j + columns] for i, j in steps], -1)
    starts, spans = np.broadcast_arrays(index[..., None], np.hypot(*np.transpose(steps)))
    return sparse.csr_matrix((spans[ends >= 0], (starts[ends >= 0], ends[ends >= 0])), shape=(index.size,) * 2)


def detour_of(way: Array, offset: Array) -> Array:
    """The metres by which a `way` that long exceeds a roughly straight line along `offset`."""
    return np.maximum(way - ROUGHLY_STRAIGHT * np.linalg.norm(offset, axis=-1), 0)


class Router:
    """Routes from the robot to anywhere. The search runs only when a straight line will not do."""

    def __init__(self, buffer: SensorBuffer) -> None:
        self._buffer = buffer
        self.map = OccupancyMap(buffer)
        self._spans = grid_graph(SIZE, SIZE)
        self._graph = self._spans.copy()
        self._costs: Array | None = None
        self._searched_at, self._searched_places = -math.inf, self.map.places
        self._now = -math.inf
        self.position: Array = np.zeros(2)
        self._route: Array = np.zeros((0, 2))

    @property
    def least_clearance(self) -> float:
        return self._buffer.settings.keep_out + (0.05 if self._buffer.views else 0.1)

    def update(self, t: float, position: Array) -> None:
        self.position, self._now = position, t
        if t - self._searched_at > 1.4 or self.map.places is not self._searched_places:
            self._costs = None

    def is_free(self, places: Array) -> Mask:
        return self.map.clearance(places) >= self.least_clearance

    def in_sight(self, places: Array, start: Array | None = None) -> Mask:
        """Whether a straight line from `start`, or the robot, reaches each place with clearance."""
        start = self.position if start is None else start
        gaps = self.map.clearance(start + _ALONG * (places[..., None, :] - start)).min(axis=-1)
        return gaps >= min(self.least_clearance, float(self.map.clearance(start)) - 0.02)

    def _search(self) -> Array:
        if self._costs is None:
            spare = self.map.clearance() - self.least_clearance
            toll = np.where(spare < 0, _BLOCKED, 1 + 2 * np.maximum(1 - spare / _COMFORT, 0) ** 2)
            # A robot that is already too close must be able to leave.
            here, near = int(self.map.index(self.position)), self.map.index(self.position + self.map.cell * _NEARBY)
            leaving = near[(spare[near] >= spare[here]) & (spare[near] < 0)]
            toll[leaving] = 5 - 100 * spare[leaving]
            # Between two unseen ways round a wall, stay with the one begun.
            toll[self.map.index(self._route)] *= 0.6
            self._graph.data = self._spans.data * (self.map.cell * toll).take(self._spans.indices)
            self._costs, self._previous = dijkstra(self._graph, indices=here, return_predecessors=True, limit=1e3)
            self._searched_at, self._searched_places = self._now, self.map.places
        return self._costs

    def _landing(self, places: Array) -> Indices:
        """The nearest cell that can be reached, of the nine at each place."""
        cells = self.map.index(places[..., None, :] + self.map.cell * _AROUND)
        miss = np.linalg.norm(self.map.places[cells] - places[..., None, :], axis=-1)
        choice = np.where(np.isfinite(self._search()[cells]), miss, np.inf).argmin(axis=-1)
        return np.take_along_axis(cells, choice[..., None], -1)[..., 0]

    def cost(self, places: Array) -> Array:
        """About the metres to each place; inf where no route is left."""
        straight = np.linalg.norm(places - self.position, axis=-1)
        seen = self.in_sight(places) & (straight < 3)
        return straight if seen.all() else np.where(seen, straight, self._search()[self._landing(places)])

    def detour(self, places: Array) -> Array:
        """The metres that reaching each place costs beyond a roughly straight line."""
        return detour_of(self.cost(places), places - self.position)

    def waypoint(self, goal: Array) -> Array:
        """Where to head now: the farthest place on the route that a straight line reaches as safely."""
        heading = goal - self.position
        along = np.linspace(0, 1, 8 + min(int(math.hypot(*heading) / self.map.cell), 2 * SIZE))[1:, None]
        gaps = self.map.clearance(self.position + along * heading)
        ends = min(gaps[0], float(self.map.clearance(goal)), self.least_clearance + _COMFORT / 2)
        if gaps.min() >= max(ends - 0.03, self.least_clearance):
            self._route = self._route[:0]
            return goal
        costs, cell = self._search(), int(self._landing(goal))
        if not math.isfinite(costs[cell]):
            cell = int(np.where(np.isfinite(costs), np.linalg.norm(self.map.places - goal, axis=1), np.inf).argmin())
        cells = []
        while cell >= 0:
            cells.append(cell)
            cell = self._previous[cell]
        route = self.map.places[cells[::-1]]
        self._route = (route[:, None] + self.map.cell * _AROUND).reshape(-1, 2)
        # The search may be a second old, so join its route where the robot is now.
        route = route[np.linalg.norm(route[:8] - self.position, axis=1).argmin() :][:16]
        if len(route) < 3:
            return route[-1]
        route = route[2:]
        needed = np.minimum(np.minimum.accumulate(self.map.clearance(route)), self.least_clearance + _COMFORT / 2)
        lines = self.map.clearance(self.position + _ALONG[2::3] * (route[:, None] - self.position)).min(axis=1)
        return route[max(np.flatnonzero(lines >= needed - 0.02), default=0)]
