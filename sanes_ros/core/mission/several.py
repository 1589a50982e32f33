"""The search for several sources: how many are confirmed, and where another may be left."""

from __future__ import annotations

import numpy as np

from ..geometry import distances, lengths
from ..model import Array
from ..motion.router import Router
from ..values import Belief
from .sweep import Sweep

_SWEEP = 7.0  # peak radii within which a source that is in plain sight would have shown
_IN_THE_PLUME = 0.93  # the cosine of the bearing from downwind within which gas would have
_SPACING = 2.0  # peak radii between the places that must be swept
_NEAREST = 200  # of those that are left are compared as goals
_STEADY = 10.0  # seconds past the delay for which nothing must be left
_LINGER = 40.0  # seconds for which a signal is still followed once it has gone, since a faint one comes and goes
_PATIENCE = 300.0  # seconds for which a signal is followed that leads to no proof, before the sweep has a turn


class Tally:
    """`wanted` sources are sought; 0 is all within reach.

    While the confirmed sources explain the readings, the robot sweeps: it passes near every place that it can reach.
    """

    def __init__(self, wanted: int, router: Router, peak_radius: float) -> None:
        self._wanted, self._router, self._radius, self._spacing = wanted, router, peak_radius, _SPACING * peak_radius
        self.confirmed = 0
        self._sweep = Sweep(router, self._spacing)
        self._left: Array = np.zeros((0, 2))
        self._goal: Array | None = None
        self._followed_for = self._quiet_for = 0.0
        self._still_for = _LINGER
        self.is_complete = False

    def confirm(self) -> None:
        self.confirmed, self._followed_for, self._quiet_for = self.confirmed + 1, 0.0, 0.0
        self._still_for = _LINGER
        self.is_complete = self.confirmed == self._wanted

    def is_counted_in(self, belief: Belief) -> bool:
        """Whether the estimator has accounted for every confirmed source, so that `belief` is of another."""
        return self.confirmed == (0 if belief.confirmed is None else len(belief.confirmed))

    @property
    def follows(self) -> bool:
        """Whether the posterior leads the robot, and not the sweep. Past its patience, the two take turns."""
        return not self.confirmed or (self._still_for < _LINGER and self._followed_for // _PATIENCE % 2 == 0)

    def update(self, belief: Belief, elapsed: float) -> None:
        if self._wanted == 1 or self.is_complete:
            return
        spacing, here, near = self._spacing, self._router.position, self._sweep.near()
        distance = lengths(near - here)
        shows = distance < _SWEEP * self._radius
        if belief.downwind is not None:
            shows &= (distance < spacing) | ((here - near) @ belief.downwind > _IN_THE_PLUME * distance)
        self._sweep.mark(near[shows])
        if not self.confirmed:
            return
        self._left = self._sweep.left()
        self._still_for = 0.0 if belief.has_signal else self._still_for + elapsed
        self._followed_for += elapsed * (self._still_for < _LINGER)
        self._quiet_for = self._quiet_for + elapsed if not len(self._left) and not self.follows else 0.0
        self.is_complete = self._quiet_for > _STEADY + belief.delay

    def next_to_sweep(self, belief: Belief) -> Array | None:
        """The nearest place that is left, with some regard to the posterior. It stays the goal until it is swept."""
        if not len(left := self._left):
            return None
        if self._goal is None or lengths(left - self._goal).min() > self._spacing / 2:
            costs = self._router.cost(left)
            nearest = costs.argsort(kind="stable")[:_NEAREST]
            left, costs = left[nearest], costs[nearest]
            density = (belief.probabilities / belief.sides**2)[distances(left, belief.places).argmin(axis=1)] + 1e-300
            merit = (1 + density / density.mean()) / (costs + _SWEEP * self._radius) ** 2
            self._goal = left[merit.argmax()]
        return self._goal
