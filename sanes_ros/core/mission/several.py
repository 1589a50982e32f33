"""The search for several sources: how many are confirmed, and where another may be left."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..geometry import distances, lengths, square_grid
from ..model import Array
from ..navigation.router import Router
from ..values import Belief, disc_95

_SWEEP = 7.0  # peak radii within which a source that is in plain sight would have shown
_SPACING = 2.0  # peak radii between the places that must be swept
_NEAREST = 200  # of those that are left are compared as goals
_STEADY = 10.0  # seconds past the delay for which nothing must be left
_PATIENCE = 300.0  # seconds for which a signal is followed that leads to no proof, before the sweep has a turn
_ROUND = square_grid(4.0, 9)  # in spacings


def _keys(places: Array, spacing: float) -> Array:
    return np.rint(places / spacing) @ [1, 1e6]


class Tally:
    """`wanted` sources are sought; 0 is all within reach.

    While the confirmed sources explain the readings, the robot sweeps: it passes near every place that it can reach.
    """

    def __init__(self, wanted: int, router: Router, peak_radius: float) -> None:
        self._wanted, self._router, self._radius, self._spacing = wanted, router, peak_radius, _SPACING * peak_radius
        self.confirmed = 0
        self._swept: Array = np.zeros(0)
        self._left: Array = np.zeros((0, 2))
        self._followed_for = self._quiet_for = 0.0
        self.is_complete = False

    def confirm(self) -> None:
        self.confirmed, self._followed_for, self._quiet_for = self.confirmed + 1, 0.0, 0.0
        self.is_complete = self.confirmed == self._wanted

    def is_counted_in(self, belief: Belief) -> bool:
        """Whether the estimator has accounted for every confirmed source, so that `belief` is of another."""
        return self.confirmed == (0 if belief.confirmed is None else len(belief.confirmed))

    def follows(self, belief: Belief) -> bool:
        """Whether `belief` leads the robot, and not the sweep. Past its patience, the two take turns."""
        return not self.confirmed or (belief.has_signal and self._followed_for // _PATIENCE % 2 == 0)

    def update(self, belief: Belief, elapsed: float) -> None:
        if self._wanted == 1 or self.is_complete:
            return
        router, spacing, here = self._router, self._spacing, self._router.position
        near = spacing * (np.rint(here / spacing) + _ROUND)
        near = near[lengths(near - here) < _SWEEP * self._radius]
        self._swept = np.union1d(self._swept, _keys(near[np.isinf(router.map.sight(here, near))], spacing))
        if not self.confirmed:
            return
        first, last = (np.rint(corner / spacing) for corner in router.map.bounds)
        left = spacing * (first + np.indices((last - first + 1).astype(int)).reshape(2, -1).T)
        left = left[router.map.was_seen(left) & ~np.isin(_keys(left, spacing), self._swept)]
        left = left[router.is_free(left)]
        costs = router.cost(left)
        self._left = left[costs.argsort(kind="stable")[: min(np.isfinite(costs).sum(), _NEAREST)]]
        self._followed_for += elapsed * belief.has_signal
        self._quiet_for = self._quiet_for + elapsed if not len(self._left) and not self.follows(belief) else 0.0
        self.is_complete = self._quiet_for > _STEADY + belief.delay

    def still_to_sweep(self, belief: Belief) -> Belief:
        """`belief` over the places that are left. Half of the probability is spread evenly, in case it is wrong."""
        if not (count := len(self._left)):
            return belief
        density = (belief.probabilities / belief.sides**2)[distances(self._left, belief.places).argmin(axis=1)] + 1e-300
        return replace(
            belief,
            places=self._left,
            sides=np.full(count, self._spacing),
            probabilities=(density / density.sum() + 1 / count) / 2,
            off_path=np.full(count, np.inf),
            covariance=disc_95(self._radius),
        )
