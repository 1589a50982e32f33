"""A random office: furnished rooms on both sides of a corridor."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np
from numpy.random import Generator

from ..core.model import Array
from .layout import Layout
from .obstacles import Circles, Polygons, box, walls

DOOR, WALL = 0.9, 0.15  # metres
_DOORWAY = 0.8  # metres round the middle of a door that hold no furniture


def _slab(left: float, bottom: float, right: float, top: float) -> Array:
    return box(np.array([left + right, bottom + top]) / 2, right - left, top - bottom)


def _furniture(random: Generator, low: Array, high: Array, door: Array) -> tuple[list[Array], list[Array]]:
    """Two to four desks, cupboards and bins between a room's corners `low` and `high`: the boxes, and the discs."""
    boxes: list[Array] = []
    discs: list[Array] = []
    count = random.integers(2, 5)
    while len(boxes) + len(discs) < count:
        centre = random.uniform(low + 0.6, high - 0.6)
        corners = box(centre, random.uniform(0.6, 1.6), random.uniform(0.4, 0.8), random.integers(2) * math.pi / 2)
        if Polygons([corners]).distance(door[None])[0] < _DOORWAY:
            continue
        if random.random() < 0.3:
            discs.append(np.append(centre, random.uniform(0.15, 0.3)))
        elif ((corners > low) & (corners < high)).all():
            boxes.append(corners)
    return boxes, discs


def random_office(random: Generator, wings: int = 1) -> tuple[Layout, tuple[float, float]]:
    """The office, and the y of each side of its corridor. A wing is 22 to 28 m long, with eight to ten rooms."""
    length, depth, corridor = wings * random.uniform(22, 28), random.uniform(4, 5), random.uniform(1.6, 2.2)
    sides, width = (depth, depth + corridor), 2 * depth + corridor
    polygons = walls(0, 0, length, width)
    circles: list[Array] = []
    for wall, (bottom, top) in ((sides[0] - WALL, (0, sides[0] - WALL)), (sides[1], (sides[1] + WALL, width))):
        shares = random.uniform(0.8, 1.2, wings * random.integers(4, 6))
        partitions, jambs = length * np.cumsum([0, *shares]) / shares.sum(), [0.0]
        for left, right in pairwise(partitions):
            door = random.uniform(left + DOOR, right - DOOR)
            jambs += [door - DOOR / 2, door + DOOR / 2]
            room = np.array([left + WALL / 2, bottom]), np.array([right - WALL / 2, top])
            boxes, discs = _furniture(random, *room, np.array([door, wall + WALL / 2]))
            polygons, circles = polygons + boxes, circles + discs
        polygons += [_slab(a, wall, b, wall + WALL) for a, b in np.reshape([*jambs, length], (-1, 2))]
        polygons += [_slab(x - WALL / 2, bottom, x + WALL / 2, top) for x in partitions[1:-1]]
    return Layout([Circles(np.array(circles)), Polygons(polygons)], np.array([0, 0, length, width])), sides
