"""Where to read next: the most probability that is still unread, for each metre of route."""

from __future__ import annotations

import numpy as np

from ..geometry import distances, lengths, square_distances, unit_vectors
from ..model import Array
from .belief import Belief
from .decide import ALPHA, Verdict
from .routes import Routes
from .sampling import resample

_VIEWS = 150  # places that are compared; the cost grows with the square
_SETTLED = 0.2  # the share of the 95% radius that one visit settles
_VISIT_COST, _TURNING_COST = 10, 8  # rings of route: for any visit, with its late readings; for a quarter turn
_COMMITMENT = 1.6  # a new goal must be this many times as good, or the robot would waver between two
_SECOND_READING = 0.05  # what a place that was read is still worth


def next_view(belief: Belief, verdict: Verdict, routes: Routes, heading: Array, goal: Array, ring: float) -> Array:
    """`heading` is the robot's as a unit vector, `goal` where it was going, and `ring` the least, in metres."""

    def turning(places: Array) -> Array:
        """0 for a place straight ahead, 1 to the side and 2 behind."""
        return 1 - unit_vectors(places - routes.position) @ heading

    # A robot that creeps learns too slowly for a new belief to be a better guide: it would turn to and fro on the spot.
    stand = routes.approach(goal[None])[0][0]
    if routes.is_slowed and routes.is_easy(stand) and lengths(stand - routes.position) > ring:
        return stand
    if (unread := verdict.unread) is not None and not (verdict.is_read and verdict.miss_probability > ALPHA):
        efforts = lengths(unread - routes.position) + verdict.ring * turning(unread) + lengths(unread - goal)
        return unread[efforts.argmin()] if len(unread) else verdict.stand
    stands, costs, _ = routes.approach(belief.places[resample(verdict.weights, _VIEWS)])
    width = ring * float(np.clip(_SETTLED * verdict.radius / ring, 2, belief.best.model.sight))
    novelty = np.clip(distances(stands, verdict.passed).min(axis=1) / width, _SECOND_READING, 1)
    # Two places on either side of a wall are near, but their routes differ.
    squares = np.maximum(square_distances(stands, stands), ((costs[:, None] - costs) / 2) ** 2)
    gains = np.exp(squares / (-2 * width**2)) @ novelty * novelty
    efforts = costs + ring * (_VISIT_COST + _TURNING_COST * turning(stands))
    merits = gains / efforts * np.where(lengths(stands - goal) < 2 * width, _COMMITMENT, 1)
    return stands[merits.argmax()]
