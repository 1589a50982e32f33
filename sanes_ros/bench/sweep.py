"""Coverage: which of the places within reach the robot has not yet passed near."""

from __future__ import annotations

import numpy as np

from ..core.geometry import square_grid
from ..core.model import Array
from ..core.motion.router import Router

REACH = 4
"""Spacings from the robot, along either axis, within which a place can be marked as swept."""
_ROUND = square_grid(float(REACH), 2 * REACH + 1)


def open_places(router: Router, spacing: float, without: Array | None = None) -> Array:
    """The places of a square lattice that were seen, are free and have a route, less those whose key is `without`."""
    first, last = (np.rint(corner / spacing) for corner in router.map.bounds)
    places = spacing * (first + np.indices((last - first + 1).astype(int)).reshape(2, -1).T)
    places = places[router.map.was_seen(places) & ~np.isin(_keys(places, spacing), [] if without is None else without)]
    places = places[router.is_free(places)]
    return places[np.isfinite(router.cost(places))]


def _keys(places: Array, spacing: float) -> Array:
    return np.rint(places / spacing) @ [1, 1e6]


class Sweep:
    """Places lie on a square lattice in the memory frame, `spacing` metres apart."""

    def __init__(self, router: Router, spacing: float) -> None:
        self._router, self.spacing = router, spacing
        self._swept: Array = np.zeros(0)

    def near(self) -> Array:
        """The places within `REACH` of the robot."""
        return self.spacing * (np.rint(self._router.position / self.spacing) + _ROUND)

    def mark(self, places: Array) -> None:
        """Count as swept those of `places` that no wall hides from the robot."""
        in_sight = np.isinf(self._router.map.sight(self._router.position, places))
        self._swept = np.union1d(self._swept, _keys(places[in_sight], self.spacing))

    def is_swept(self, place: Array) -> bool:
        return bool(_keys(place, self.spacing) in self._swept)

    def left(self) -> Array:
        return open_places(self._router, self.spacing, self._swept)
