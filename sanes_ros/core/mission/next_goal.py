"""The rule for where to go next: the most probability for a metre of route, among the places not yet read."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from ..geometry import directions, lengths, square_distances
from ..model import Array
from ..motion.router import Router
from ..values import RINGS, Belief, radius_95
from .verdict import NO_ROUTE

_POOLING_SHARE = 0.2  # of the posterior's 95% radius: places that lie so close share most of the way
_POOLING = (2.0, 8.0)  # the least and the most for that, in peak radii
_PLAUSIBLE_DETOUR = 20.0  # metres of detour over which the chance of any route falls by e
_VISIT_COST = 10.0  # peak radii of route that any visit costs, for waiting on late readings
_TURNING_COST = 3.0  # peak radii that a quarter turn costs: going on also reads new ground, and turning back does not
_COMMITMENT = 1.6  # a new goal must be this many times as good, or the robot would dither between two
_REACHED = 0.7  # peak radii
_CONTENDERS = 160  # places that are compared; the cost grows with the square
_GOALS_KEPT = 12  # that were reached, and are not chosen again
_SECOND_READING = 0.2  # what a place that was read is still worth, against a new one


def _chance_of_a_route(router: Router, places: Array, costs: Array) -> Array:
    """The longer the way round to a place that was never seen, the likelier that it lies outside the building."""
    detour = np.where(router.map.was_seen(places), 0.0, np.maximum(costs - lengths(places - router.position), 0))
    return np.exp(-detour / _PLAUSIBLE_DETOUR)


class NextGoal:
    def __init__(self, router: Router, peak_radius: float) -> None:
        self._router, self._radius = router, peak_radius
        self._goal: Array | None = None
        self._reached: deque[Array] = deque([np.full(2, 1e9)], maxlen=_GOALS_KEPT)

    def choose(self, belief: Belief, costs: Array, yaw: float) -> Array | None:
        """`costs` are the metres to each of the belief's places. None if none with a route is left."""
        router, radius = self._router, self._radius
        if (
            self._goal is not None
            and lengths(router.nearest_reachable(self._goal) - router.position) < _REACHED * radius
        ):
            self._reached.append(self._goal)
            self._goal = None
        reached = square_distances(belief.places, np.array(self._reached)).min(axis=1) < radius**2
        unread = np.flatnonzero(np.isfinite(costs) & ~reached)
        if not len(unread):
            return None
        promise = belief.probabilities[unread] / (costs[unread] + _VISIT_COST * radius)
        unread = unread[np.argsort(-promise, kind="stable")[:_CONTENDERS]]
        places, costs, sides = belief.places[unread], costs[unread], belief.sides[unread]
        # A place tells less, the nearer it is to one that was read, within the distance over which a peak shows.
        novelty = np.clip(belief.off_path[unread] / (radius * RINGS[belief.peak.first_ring]), _SECOND_READING, 1)
        distance = lengths(places - router.position)
        weights = belief.probabilities[unread] * np.maximum(_chance_of_a_route(router, places, costs), NO_ROUTE)
        # Two places on either side of a wall are near, but their routes differ.
        squares = np.maximum(square_distances(places, places), ((costs[:, None] - costs) / 2) ** 2)
        width = min(max(_POOLING_SHARE * radius_95(belief.covariance), _POOLING[0] * radius), _POOLING[1] * radius)
        pools = np.exp(squares / (-2 * width**2)) * (novelty * weights * np.minimum(math.tau * (width / sides) ** 2, 1))
        turning = 1 - (places - router.position) @ directions(np.array(yaw)) / np.maximum(distance, 1e-9)
        merit = np.sqrt(novelty) * pools.sum(axis=1) / (costs + (_VISIT_COST + _TURNING_COST * turning) * radius)
        if self._goal is not None:
            merit *= np.where(lengths(places - self._goal) < np.maximum(sides, 2 * width), _COMMITMENT, 1.0)
        best = int(merit.argmax())
        self._goal = places[best]
        # From afar, the middle of the pool is a better aim than the middle of one of its squares.
        middle = pools[best] @ places / max(pools[best].sum(), 1e-300)
        if costs[best] > _POOLING[1] * radius and abs(router.cost(middle[None])[0] - costs[best]) < width:
            self._goal = middle
        return self._goal
