"""Cover the place, and return to the strongest reading."""

from __future__ import annotations

import math

import numpy as np

from ..core.geometry import directions, lengths, square_distances
from ..core.model import Array
from ..core.settings import MobileSettings
from ..core.values import Aim, Estimate, State
from .rivals import Rival, Tuning
from .sweep import Sweep

_LATTICE = (0.1, 0.7)  # metres: the finest spacing that is worth its cost, and the coarsest that finds a door
_FINER = 3.0  # times by which each further pass is finer than the one before
_TURNING_COST = 0.7  # metres that a quarter turn is worth, so that it drives long lanes
_PATIENCE = 3.0  # times the route's seconds, after which a place is given up
_PARKED = 0.1  # metres


class Cover(Rival):
    """Passes within `reach` of every place, nearest first. Each further pass covers the strongest spot more finely."""

    declares_found = True
    SEARCH = {"reach": (0.3, 2.5), "passes": [1, 2, 3], "zoom": (0.7, 2.0), "smoothing": (0.1, 1.0)}

    def __init__(self, settings: MobileSettings, tuning: Tuning) -> None:
        super().__init__(settings, tuning)
        self._pass, self._reach, self._radius = 1, tuning["reach"], math.inf
        self._sweep: Sweep | None = None
        self._centre: Array = np.zeros(2)
        self._goal: Array | None = None
        self._given_up: Array = np.full((1, 2), 1e6)
        self._due_at = self._swept_at = math.inf

    def _strongest(self) -> Array:
        """The place whose readings, averaged over `smoothing` metres, are highest."""
        places = self.trail.places
        weights = np.exp(square_distances(places, places) / (-2 * (self.tuning["smoothing"] / self._pass) ** 2))
        return places[(weights @ self.trail.levels / weights.sum(axis=1)).argmax()]

    def _next_place(self, t: float, here: Array, yaw: float) -> Array | None:
        self._sweep = sweep = self._sweep or Sweep(self.router, float(np.clip(self._reach / 2, *_LATTICE)))
        near = sweep.near()
        sweep.mark(near[lengths(near - here) < max(self._reach, sweep.spacing)])
        if self._goal is not None:
            if t > self._due_at:
                self._given_up = np.vstack((self._given_up, self._goal))
            elif not sweep.is_swept(self._goal) and self.router.is_free(self._goal):
                return self._goal
        left = sweep.left()
        left = left[lengths(left - self._centre) < self._radius]
        left = left[square_distances(left, self._given_up).min(axis=1) > self._reach**2]
        if not len(left):
            return None
        costs, offsets = self.router.cost(left), left - here
        best = (
            costs - _TURNING_COST * offsets @ directions(np.array(yaw)) / np.maximum(lengths(offsets), 1e-9)
        ).argmin()
        self._due_at = t + _PATIENCE * (1 + costs[best]) / self.settings.top_speed
        return left[best]

    def aim(self, estimate: Estimate, yaw: float) -> Aim:
        t, here = estimate.time, estimate.position
        if self._pass > self.tuning["passes"]:
            if self.has_reached(self._centre, _PARKED):
                return Aim(here, State.FOUND, stay=True)
            return Aim(self.router.nearest_reachable(self._centre), State.SEEKING)
        self._goal = self._next_place(t, here, yaw)
        if self._goal is not None:
            self._swept_at = math.inf
            return Aim(self._goal)
        self._swept_at = min(self._swept_at, t)
        if self.trail.times[-1] > self._swept_at:  # the last readings have come in
            self._centre, self._radius = self._strongest(), self.tuning["zoom"] * self._reach
            self._pass, self._reach, self._sweep = self._pass + 1, self._reach / _FINER, None
            self._swept_at = math.inf
        return Aim(here)
