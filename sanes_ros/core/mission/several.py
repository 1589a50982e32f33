"""The search for several sources: how many are confirmed, and whether another may be left."""

from __future__ import annotations

import numpy as np

from ..model import Array
from ..navigation.router import Router
from ..values import Belief
from .next_goal import chance_of_a_route

_LEFT_OVER = 8.0  # square peak radii in which a further source is still possible, below which none is taken to be
_WAS_THERE = 2.0  # peak radii from the path within which any source would have shown
_STEADY = 10.0  # seconds for which that must hold


class Tally:
    """`wanted` sources are sought; 0 is all within reach."""

    def __init__(self, wanted: int, router: Router, peak_radius: float) -> None:
        self._wanted, self._router, self._radius = wanted, router, peak_radius
        self.confirmed = 0
        self._exhausted_for = 0.0

    def is_counted_in(self, belief: Belief) -> bool:
        """Whether the estimator has accounted for every confirmed source, so that `belief` is of another."""
        return self.confirmed == (0 if belief.confirmed is None else len(belief.confirmed))

    def update(self, belief: Belief, costs: Array, elapsed: float, proving: bool) -> None:
        """`costs` are the metres to the belief's places. Nothing ends while the robot is `proving` another source."""
        if belief.possible is None or self.is_complete:
            return
        open_to_doubt = np.isfinite(costs) & (belief.off_path > _WAS_THERE * self._radius)
        places, costs = belief.places[open_to_doubt], costs[open_to_doubt]
        area = (belief.possible * belief.sides**2)[open_to_doubt] @ chance_of_a_route(self._router, places, costs)
        exhausted = area < _LEFT_OVER * self._radius**2 and not proving
        self._exhausted_for = self._exhausted_for + elapsed if exhausted else 0.0

    @property
    def is_complete(self) -> bool:
        return 0 < self._wanted <= self.confirmed or self._exhausted_for > _STEADY
