"""The sources that are confirmed, as a part of the field that needs no further explanation."""

from __future__ import annotations

import math

import numpy as np

from ..geometry import distances, square_distances
from ..model import Array
from ..world.walls import WallCounter
from .likelihood import bare, profiles
from .signals import Shape

_ROUND_A_SOURCE = 3.0  # peak radii within which readings tell how strong it is


class Confirmed:
    """Each has the shape that fitted when it was confirmed. Its strength is measured anew at every fit."""

    def __init__(self, peak_radius: float) -> None:
        self._radius, self._unit = peak_radius, 1.0
        self.places: Array = np.zeros((0, 2))
        self._shapes: list[Shape] = []
        self.levels: Array = np.zeros(0)
        """What each one gives at 1 m in the open, as a transformed reading."""

    def add(self, place: Array, shape: Shape, unit: float) -> None:
        """`unit` is how much the transformed reading rises when the signal grows e-fold. The first is kept."""
        self._unit = self._unit if self._shapes else unit
        self.places, self._shapes = np.vstack((self.places, place)), [*self._shapes, shape]

    def measure(self, read: Array, values: Array) -> None:
        """From the places and transformed values of all readings."""
        levels = []
        for shape, gaps in zip(self._shapes, distances(self.places, read), strict=True):
            near = gaps < gaps.min() + _ROUND_A_SOURCE * self._radius
            levels.append(np.median(values[near] - self._unit * np.log(bare(shape, gaps[near]) / bare(shape, 1.0))))
        self.levels = np.array(levels)

    def field(self, places: Array, walls: WallCounter | None = None) -> Array:
        """What they give together at `places`, where the weakest gives 1 at 1 m. `walls` looks from there."""
        squares = square_distances(self.places, places)
        seen, unseen = (0 * squares, 0 * squares) if walls is None else walls.count(self.places)
        shares = np.exp(np.minimum((self.levels - self.levels.min()) / self._unit, 20.0))
        each = zip(self._shapes, squares, seen, unseen, strict=True)
        return shares @ np.array(
            [np.exp(profiles([s._replace(reach=math.inf)], *r)[0]) / bare(s, 1.0) for s, *r in each]
        )

    def most_at(self, places: Array) -> Array:
        """The transformed reading that they would give at `places` with no wall between."""
        return self.levels.min() + self._unit * np.log(self.field(places))

    @property
    def doubling(self) -> float:
        """How much the transformed reading rises when the signal doubles."""
        return self._unit * math.log(2)
