"""Placing a source that may not be approached, from viewpoints round it."""

from __future__ import annotations

import numpy as np

from ..geometry import lengths
from ..model import Array
from ..motion.router import Router
from ..values import BEARINGS

_EASE = 0.45  # of a viewpoint: nearer, the robot only creeps; farther, the readings tell less
_RADII = 40
_SAME_VIEW = 0.3  # of its distance from the source, within which a viewpoint has been visited
_HIDDEN = 4.0  # metres of route that a clear view of the source is worth
_COMMITMENT = 0.3  # of its cost for the viewpoint that the robot is heading for


class StandOff:
    def __init__(self, router: Router) -> None:
        self._router = router
        self._visited: Array = np.zeros((0, 2))
        self._bearing = -1
        self.rounds = 0
        """How often it has been to every viewpoint."""

    def viewpoint(self, source: Array) -> Array:
        """The cheapest that is still to be visited. On each bearing, it is the nearest place that is easy to drive."""
        router = self._router
        if lengths(self._visited - router.position).min(initial=np.inf) > router.map.cell:
            self._visited = np.vstack((self._visited, router.position))
        radii = np.linspace(0, float(lengths(router.position - source)) + 2, _RADII)
        rays = source + radii[:, None, None] * BEARINGS
        easy = router.hazards.ease(rays) >= _EASE
        first = easy.argmax(axis=0)
        places = rays[first, np.arange(len(BEARINGS))]
        # A place that was never seen may lie outside the building.
        usable = easy.any(axis=0) & router.is_free(places) & router.map.was_seen(places)
        costs = np.where(usable, router.cost(places), np.inf)
        costs += _HIDDEN * np.isfinite(router.map.sight(source, places))
        if np.isinf(costs).all():
            return router.nearest_reachable(source)
        fresh = (lengths(places[:, None] - self._visited).min(axis=1) > _SAME_VIEW * radii[first]) & np.isfinite(costs)
        if not fresh.any():
            self.rounds, self._visited = self.rounds + router.hazards.has_slowed, self._visited[-1:]
            return places[costs.argmin()]
        costs[self._bearing] *= _COMMITMENT
        self._bearing = int(np.where(fresh, costs, np.inf).argmin())
        return places[self._bearing]
