"""What a flat lidar misses: low boxes, table tops and a hole in the floor."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..core.geometry import rotate
from ..core.model import Array
from .layout import Layout
from .obstacles import Polygons, box

_ROOM = 0.5  # metres round the start and the source that hold none
_LEG, _TOP = 0.04, 0.03  # metres thick
_DETOUR = 2.0  # times as long as without them that the shortest path may be


@dataclass(frozen=True)
class Furniture:
    """Rows of x, y, length, width, yaw, and the heights of the bottom and the top. A hole's top is 0."""

    rows: Array

    def in_the_way_of(self, height: float) -> list[Polygons]:
        """Seen from above: all that a robot so tall can touch, or fall into."""
        outlines = [box(row[:2], *row[2:5]) for row in self.rows if row[5] < height]
        return [Polygons(outlines)] if outlines else []


def _table(row: Array) -> list[Array]:
    corners = box(row[:2], row[2] - 3 * _LEG, row[3] - 3 * _LEG, row[4])
    return [row, *(np.array([*corner, _LEG, _LEG, row[4], 0, row[5]]) for corner in corners)]


def furnish(seed: int, layout: Layout, ends: Array, clearance: float, height: float) -> Furniture:
    """Three boxes of 8 to 18 cm, two tables that a robot of that `height` would hit, and a hole.

    One of each lies across the straight way between the `ends`. Every other hole is too deep to give a return.
    """
    random, bounds = np.random.default_rng([seed, 14]), layout.bounds
    longest, kept = _DETOUR * layout.shortest_path(ends[0], ends[1], clearance), list[Array]()
    underside = random.uniform(0.65, 0.95, 2) * height
    spans = [(0, random.uniform(0.08, 0.18)), (underside[0], underside[0] + _TOP), ((-0.3, -100.0)[seed % 2], 0)]
    spans += [(0, random.uniform(0.08, 0.18)), (0, random.uniform(0.08, 0.18)), (underside[1], underside[1] + _TOP)]
    for index, (bottom, top) in enumerate(spans):
        for attempt in range(200):
            on_the_way = (
                ends[0] + (ends[1] - ends[0]) * random.random() + rotate(np.array([0.3, 0]), random.random() * 7)
            )
            place = on_the_way if index < 3 and attempt < 100 else random.uniform(bounds[:2], bounds[2:])
            sides = random.uniform(0.3, 0.8, 2) + 0.4 * (bottom != 0)
            piece = Polygons([box(place, sides[0], sides[1], yaw := random.uniform(0, math.pi))])
            others = Furniture(np.array(kept)).in_the_way_of(math.inf)
            room = min(shape.distance(place[None])[0] for shape in (*layout.shapes, *others))
            if piece.distance(ends).min() < _ROOM or room < sides.max() / 2:
                continue
            if Layout([*layout.shapes, *others, piece], bounds).shortest_path(ends[0], ends[1], clearance) <= longest:
                row = np.array([*place, *sides, yaw, bottom, top])
                kept += _table(row) if bottom > 0 else [row]
                break
    return Furniture(np.reshape(kept, (-1, 7)))
