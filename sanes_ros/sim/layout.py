"""All the obstacles of a world together."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ..core.model import Array
from ..core.motion.grid_graph import grid_graph
from .obstacles import Shape

_CELL = 0.08  # metres
_WIDEST_DETOUR = 8.0  # metres beyond its ends that a path between near places may stray
_CHUNK = 2048  # places at a time, so that the arrays stay in the processor's cache


@dataclass(frozen=True)
class Layout:
    shapes: list[Shape]
    bounds: Array
    """Left, bottom, right, top."""

    def distance(self, places: Array) -> Array:
        """Metres from each place (a row) to the nearest obstacle."""
        chunks = np.array_split(places, 1 + len(places) // _CHUNK)
        return np.concatenate([np.min([shape.distance(chunk) for shape in self.shapes], axis=0) for chunk in chunks])

    def walls_between(self, origin: Array, places: Array) -> Array:
        """How many obstacles the straight line from `origin` to each place enters."""
        chunks = np.array_split(places, 1 + len(places) // _CHUNK)
        return np.concatenate([np.sum([s.crossings(origin, chunk) for s in self.shapes], axis=0) for chunk in chunks])

    def path_lengths(self, start: Array, clearance: float, low: Array, high: Array) -> Callable[[Array], Array]:
        """A function that gives the metres from `start` to places, along paths between the corners `low` and `high`."""
        low = np.maximum(self.bounds[:2], low)
        shape = np.maximum(np.ceil((np.minimum(self.bounds[2:], high) - low) / _CELL).astype(int) + 1, 1)
        graph = grid_graph(shape[0], shape[1], 2)
        graph.data[(self.distance(low + _CELL * np.indices(shape).reshape(2, -1).T) < clearance)[graph.indices]] = 1e9

        def index(places: Array) -> Array:
            cells = np.clip(np.ceil((places - low) / _CELL - 0.5).astype(int), 0, shape - 1)
            return cells[..., 0] * shape[1] + cells[..., 1]

        metres = _CELL * dijkstra(graph, indices=int(index(start)), limit=1e8)
        return lambda places: metres[index(places)]

    def shortest_path(self, start: Array, goal: Array, clearance: float) -> float:
        """Metres along the shortest path that keeps `clearance`; inf if there is none. Good to about 3%."""
        spare = max(_WIDEST_DETOUR, float(np.linalg.norm(goal - start)))
        low, high = np.minimum(start, goal) - spare, np.maximum(start, goal) + spare
        return float(self.path_lengths(start, clearance, low, high)(goal))
