"""Noticing that the source lies where no route leads: inside an obstacle, or behind a closed wall."""

from __future__ import annotations

import math

import numpy as np

from ..model import Array
from ..navigation.router import Router
from ..values import Survey

_PATIENCE = 45.0  # seconds


class ShutOut:
    def __init__(self, router: Router, scale: float) -> None:
        self._router, self._scale = router, scale
        self._place: Array = np.zeros(2)
        self._waited, self._asked_at, self._nearest = 0.0, math.inf, math.inf

    def source(self, survey: Survey) -> Array | None:
        """The source, once it has long been out of reach and the robot is about as near it as it has ever been."""
        router, place = self._router, survey.centre if survey.guide is None else survey.guide
        gap, elapsed = math.dist(router.position, place), min(max(survey.time - self._asked_at, 0.0), 2.0)
        self._asked_at = survey.time
        if math.dist(place, self._place) > 3 * self._scale:
            self._place, self._waited, self._nearest = place, 0.0, math.inf
        if gap > 8 * self._scale or np.isfinite(router.cost(place[None])[0]):
            self._waited = max(self._waited - elapsed / 4, 0.0)
            return None
        self._waited, self._nearest = self._waited + elapsed, min(self._nearest, gap)
        patience = self._waited / _PATIENCE
        hugging = router.map.clearance(router.position) < router.least_clearance + router.map.cell * patience
        return place if patience > 1 and hugging and gap < self._nearest + 0.15 * patience else None
