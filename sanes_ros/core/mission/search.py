"""A widening search, for where there is no signal yet."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from ..geometry import directions, distances, lengths, rotate, square_grid
from ..model import Array
from ..navigation.router import Router
from ..values import Survey

_CANDIDATES = np.vstack((square_grid(4.0, 7), square_grid(18.0, 13)))


class WideningSearch:
    """Heads for the nearest reachable place that is new, and so spirals out from where it began."""

    def __init__(self, router: Router, scale: float) -> None:
        self._router, self._scale = router, scale
        self._trail: deque[Array] = deque(maxlen=400)
        self._origin: Array | None = None
        self._goal: Array | None = None
        self._began_at = -math.inf

    def note(self, position: Array) -> None:
        if not self._trail or lengths(position - self._trail[-1]) > 1.5 * self._scale:
            self._trail.append(position)

    def widen_from(self, place: Array) -> None:
        self._origin, self._began_at = place, -math.inf

    def goal(self, t: float, yaw: float, survey: Survey | None) -> Array:
        """First a small circle, until its readings are in: that is often enough to show the way."""
        delay, hunch = (10.0, np.zeros(2)) if survey is None else (survey.delay, survey.hunch)
        router, position, heading = self._router, self._router.position, directions(np.array(yaw))
        if self._origin is None:
            self._origin = position + self._scale * rotate(heading, math.pi / 2)
            self._began_at = t
        outward = (position - self._origin) / max(float(lengths(position - self._origin)), 1e-9)
        ahead = self._origin + 1.2 * self._scale * rotate(outward, 1.0)
        if t - self._began_at < delay + 9 and router.in_sight(ahead):
            return ahead
        self._began_at = -math.inf
        goal = self._goal
        if goal is not None and lengths(goal - position) > self._scale and np.isfinite(router.cost(goal[None])[0]):
            return goal
        places = position + self._scale * _CANDIDATES
        remoteness = lengths(places - self._origin)
        spacing = np.minimum(2.5 * self._scale + 0.4 * remoteness, 5 * self._scale)
        fresh = (distances(places, np.array(self._trail)).min(axis=1) > spacing) & router.is_free(places)
        turning = 1 - (places - position) @ heading / np.maximum(lengths(places - position), 1e-9)
        # Going the way that the signal seems to rise confirms or refutes it much sooner than a spiral does.
        appeal = 0.9 * (places - position) @ hunch - 0.7 * (1 - lengths(hunch)) * remoteness
        scores = np.where(fresh, router.cost(places) + self._scale * turning - appeal, np.inf)
        if not np.isfinite(scores.min()):
            # All that can be reached has been searched: begin again, doubting the walls that seem to shut it in.
            router.map.forget_near(position, 2.0)
            self._trail = deque([position], maxlen=400)
            self._origin = position
            return position
        self._goal = places[scores.argmin()]
        return self._goal
