"""Sources that do not stand free on the floor: on a wall, on the ceiling, or in a cabinet."""

from __future__ import annotations

import math

import numpy as np
from numpy.random import Generator

from ..core.geometry import directions, lengths
from ..core.model import Array
from ..params.sim_settings import SimSettings
from .layout import Layout
from .obstacles import Circles, Polygons, box

CEILING = 2.4
"""Metres above the sensor."""
_OFF_THE_WALL = 0.05  # metres
_THICKEST_WALL = 0.21  # metres; a thicker polygon is furniture
_FARTHEST_WALL = 4.0  # metres from the drawn place
_CABINET = (0.7, 0.5)  # metres
_SIDES = directions(np.arange(4) * math.pi / 2)

Site = tuple[Layout, Array, Array]
"""The layout, the source, and the nearest place to it where a robot can stand."""


def _on_a_wall(random: Generator, layout: Layout, source: Array, clearance: float) -> Site | None:
    ray = _SIDES[random.integers(len(_SIDES))]
    metres = min(float(shape.cast(source, ray[None], _FARTHEST_WALL)[0]) for shape in layout.shapes)
    if metres > _FARTHEST_WALL:
        return None
    furniture = [shape for shape in layout.shapes if isinstance(shape, Circles)] + [
        Polygons([corners])
        for shape in layout.shapes
        if isinstance(shape, Polygons)
        for corners in shape.corners
        if lengths(np.diff(corners, axis=0)).min() > _THICKEST_WALL
    ]
    place = source + (metres - _OFF_THE_WALL) * ray
    if any(piece.distance(place[None])[0] < 2 * _OFF_THE_WALL for piece in furniture):
        return None
    return layout, place, place - clearance * ray


def _in_a_cabinet(random: Generator, layout: Layout, source: Array, clearance: float) -> Site:
    yaw = random.uniform(0, math.tau)
    front = source + (_CABINET[1] / 2 + _OFF_THE_WALL + clearance) * directions(np.array(yaw + math.pi / 2))
    return Layout([*layout.shapes, Polygons([box(source, *_CABINET, yaw)])], layout.bounds), source, front


def placed(
    settings: SimSettings, random: Generator, layout: Layout, start: Array, source: Array, clearance: float
) -> Site | None:
    """The `sim.placement` of a source that was drawn at `source`; None if a robot could not come up to it there."""
    place = {"wall": _on_a_wall, "cabinet": _in_a_cabinet}.get(settings.placement)
    if place is None:
        return layout, source, source
    site = place(random, layout, source, clearance)
    return site if site and site[0].shortest_path(start, site[2], clearance) < math.inf else None
