"""A world: obstacles, a source and a start, given or drawn from a seed."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy.sparse.csgraph import dijkstra

from ..core.errors import InputError
from ..core.geometry import directions, lengths, rotate
from ..core.model import Array
from ..core.navigation.router import grid_graph
from ..params.sim_settings import SimSettings
from .fields import FIELDS, Field
from .grid_map import load_map
from .obstacles import Circles, Polygons, Shape, box, walls

_CELL = 0.08
_SOURCE_ROOM = 0.5  # metres round a drawn source and start that hold no obstacle


@dataclass(frozen=True)
class Layout:
    shapes: list[Shape]
    bounds: Array
    """Left, bottom, right, top."""

    def distance(self, places: Array) -> Array:
        """Metres from each place (a row) to the nearest obstacle."""
        return np.min([shape.distance(places) for shape in self.shapes], axis=0)

    def shortest_path(self, start: Array, goal: Array, clearance: float) -> float:
        """Metres along the shortest path that keeps `clearance`; inf if there is none. Good to about 3%."""
        low = np.maximum(self.bounds[:2], np.minimum(start, goal) - 8)
        shape = np.ceil((np.minimum(self.bounds[2:], np.maximum(start, goal) + 8) - low) / _CELL).astype(int) + 1
        places = low + _CELL * np.indices(shape).reshape(2, -1).T
        graph = grid_graph.__wrapped__(*shape, 2)
        graph.data[(self.distance(places) < clearance)[graph.indices]] = 1e9
        first, last = (int(lengths(places - end).argmin()) for end in (start, goal))
        return float(_CELL * dijkstra(graph, indices=first, limit=1e8)[last])


@dataclass(frozen=True)
class World:
    layout: Layout
    start: Array
    """x, y, yaw."""
    source: Array
    field: Field
    shortest_path: float


def _barrier(random: Generator, start: Array, source: Array) -> list[Array]:
    """A wall across the straight way, or a U that opens towards the start."""
    middle = start + (source - start) * random.uniform(0.4, 0.65)
    yaw = math.atan2(*(source - start)[::-1]) + random.uniform(-0.3, 0.3)
    width, depth = random.uniform(2, 4), random.uniform(1, 1.8)
    pieces = [box(middle, 0.15, width, yaw)]
    if random.random() < 0.5:
        pieces += [box(middle + rotate(np.array([-depth, s * width]) / 2, yaw), depth, 0.15, yaw) for s in (-1, 1)]
    return pieces


def _random_room(random: Generator, bounds: Array, start: Array, source: Array, settings: SimSettings) -> Layout:
    """Discs and boxes, which may touch but leave room round the start and source; every third seed has a barrier."""
    ends = np.array([start, source])
    circles: list[Array] = []
    polygons = _barrier(random, start, source) if settings.seed % 3 == 0 else []
    count = (settings.obstacles or random.integers(4, 11)) + len(polygons[1:])  # a U's three pieces count as one
    while len(circles) + len(polygons) < count:
        centre = random.uniform(bounds[:2] + 0.5, bounds[2:] - 0.5)
        circle = np.append(centre, random.uniform(0.15, 0.7))
        corners = box(centre, random.uniform(0.3, 1.6), random.uniform(0.3, 1.6), random.uniform(0, math.pi))
        if random.random() < 0.5:
            circles += [circle] * bool(Circles(circle).distance(ends).min() > _SOURCE_ROOM)
        else:
            polygons += [corners] * bool(Polygons([corners]).distance(ends).min() > _SOURCE_ROOM)
    return Layout([Circles(np.array(circles)), Polygons(polygons + walls(*bounds))], bounds)


def _given_layout(settings: SimSettings) -> Layout:
    if settings.map:
        grid = load_map(Path(settings.map))
        return Layout([grid], grid.bounds)
    corners = np.reshape(settings.polygons, (-1, 2))
    polygons = np.split(corners, np.cumsum(settings.polygon_sizes, dtype=int)[:-1]) if len(corners) else []
    polygons += walls(*settings.room) if settings.room else []
    shapes: list[Shape] = [Circles(np.array(settings.circles)), *([Polygons(polygons)] if polygons else [])]
    ends = np.array([settings.start[:2] or (0.0, 0.0), settings.source or (0.0, 0.0)])
    return Layout(shapes, np.array(settings.room or (*ends.min(axis=0) - 5, *ends.max(axis=0) + 5)))


def build_world(settings: SimSettings, clearance: float) -> World:
    """The world of `settings`. A drawn source can be reached with `clearance` and 0.1 m to spare."""
    random = np.random.default_rng([settings.seed, 0])
    given = _given_layout(settings) if settings.map or settings.world == "given" else None
    bounds = given.bounds if given else np.array([0, 0, *random.uniform(9, 11, 2)])
    nearest = min(5.0, 0.6 * float(min(bounds[2:] - bounds[:2])))
    for _ in range(20_000):
        source, start = random.uniform(bounds[:2] + 0.6, np.maximum(bounds[2:] - 0.6, bounds[:2] + 0.6), (2, 2))
        away = random.uniform(nearest, 1.6 * nearest) * directions(np.array(random.uniform(0, math.tau)))
        source = np.array(settings.source or (settings.start[:2] + away if settings.start else source))
        start = np.array(settings.start[:2] or source + away)
        drawn = np.array([end for end, fixed in ((start, settings.start), (source, settings.source)) if not fixed])
        drawn = drawn.reshape(-1, 2)
        if ((drawn < bounds[:2] + 0.6) | (drawn > bounds[2:] - 0.6)).any():
            continue
        layout = given or _random_room(random, bounds, start, source, settings)
        if len(drawn) and (
            layout.distance(drawn).min() < _SOURCE_ROOM or layout.shortest_path(start, source, clearance + 0.1) > 25
        ):
            continue
        downwind = math.atan2(*(start - source)[::-1]) + random.uniform(-0.2, 0.2)
        pose = np.append(start, settings.start[2] if settings.start else random.uniform(-math.pi, math.pi))
        field = FIELDS[settings.field](random, downwind)
        return World(layout, pose, source, field, layout.shortest_path(start, source, clearance))
    raise InputError("found no free start and source that are joined by a path: set sim.start and sim.source")
