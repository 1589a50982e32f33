"""The places where the source may be: a prior over the plane, on a grid that is fine where the probability lies."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..geometry import distances, lengths, square_grid
from ..model import Array, Mask
from ..world.occupancy_map import WALL, OccupancyMap

SAME_SOURCE = 3.0
"""Peak radii round a confirmed source, within which no other is sought."""
FAINTEST_SHARE = 0.3
"""Of the weakest source found so far: no further one is taken to be weaker."""
_COARSEST = 9.0  # peak radii: the side of a candidate's square before any is split in nine
_MOST_COARSE = 400  # squares; over a larger map they grow
_BEYOND = 30.0  # peak radii past the map within which the source may lie
_PRIOR_REACH = 10.0  # peak radii past the map over which the prior falls by e
_IN_A_WALL = 0.1  # the prior there, against 1 in open space
_NINTHS = square_grid(1 / 3, 3)

Scorer = Callable[[Array, float], tuple[Array, Array]]
"""From the middles of squares and their side: the log likelihood by shape and square, and a factor on each prior."""


def log_sum(logs: Array, axis: int) -> Array:
    top = logs.max(axis=axis, keepdims=True)
    return np.log(np.exp(logs - top).sum(axis=axis)) + top.squeeze(axis)


@dataclass(frozen=True)
class Squares:
    """They tile the plane without overlap, in the memory frame."""

    places: Array
    sides: Array
    probabilities: Array


class Candidates:
    splits: tuple[int, ...] = (14, 8, 5)
    """At each level, so many of the likeliest squares are split, and those at the anchors."""
    shapes_at_once = 5
    """The fewest that one update scores."""
    tempering = 1.0
    """What the log likelihood is divided by."""

    def __init__(self, grid: OccupancyMap, peak_radius: float) -> None:
        self._map, self._radius = grid, peak_radius
        self.taken: Array = np.zeros((0, 2))
        """The places of the sources that are confirmed."""

    def weigh(self, score: Scorer, anchors: Array) -> tuple[Squares, Array]:
        """The posterior, and each shape's log evidence. The grid is fine at `anchors` whatever their probability."""
        (places, side), total_prior, leaves = self._coarse_grid(), 0.0, []
        for splits in (*self.splits, 0):
            scores, factor = score(places, side)
            prior = self._prior(places) * factor
            total_prior = total_prior or float(prior.sum()) * side**2
            scores = scores / self.tempering + np.log(prior * side**2 / total_prior)
            split = self._to_split(places, log_sum(scores, 0), splits, anchors, side)
            leaves.append((places[~split], np.full((~split).sum(), side), scores[:, ~split].T))
            places, side = (places[split, None] + side * _NINTHS).reshape(-1, 2), side / 3
        places, sides, scores = map(np.concatenate, zip(*leaves, strict=True))
        by_shape = log_sum(scores, 0)
        return Squares(places, sides, np.exp(log_sum(scores, 1) - log_sum(by_shape, 0))), by_shape

    def is_taken(self, places: Array) -> Mask:
        return distances(places, self.taken).min(axis=1, initial=np.inf) < SAME_SOURCE * self._radius

    def _coarse_grid(self) -> tuple[Array, float]:
        low, high = self._map.bounds
        low, high, side = low - _BEYOND * self._radius, high + _BEYOND * self._radius, _COARSEST * self._radius
        while np.prod((high - low) / side) > _MOST_COARSE:
            side *= 1.25
        first, last = np.rint(low / side), np.rint(high / side)
        return side * (first + np.indices((last - first + 1).astype(int)).reshape(2, -1).T), side

    def _prior(self, places: Array) -> Array:
        """A density, up to a factor."""
        outside = lengths(places - np.clip(places, *self._map.bounds))
        prior = np.exp(-outside / (_PRIOR_REACH * self._radius)) * self._room_for(places)
        return np.where(self.is_taken(places), 1e-100, prior)

    def _room_for(self, places: Array) -> Array:
        return np.where(self._map.states.ravel()[self._map.index(places)] == WALL, _IN_A_WALL, 1.0)

    def _to_split(self, places: Array, log_masses: Array, count: int, anchors: Array, side: float) -> Mask:
        """The likeliest squares, nearer ones first since the robot goes there first; and those at the anchors."""
        split = np.zeros(len(places), bool)
        if count:
            gaps = distances(places, anchors)
            split[np.argsort(2 * np.log(gaps.min(axis=1) + side) - log_masses)[:count]] = True
            split |= (gaps < side).any(axis=1)
        return split
