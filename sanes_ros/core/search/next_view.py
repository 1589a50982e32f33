"""Where to read next: the most probability that is still unread, for each metre of route."""

from __future__ import annotations

import numpy as np

from ..geometry import directions, distances, lengths, square_distances, unit_vectors
from ..model import Array
from .belief import Belief, quantile
from .decide import ALPHA, Verdict
from .dividing import claimed
from .log import ReadingLog
from .routes import Routes
from .sampling import resample

_VIEWS = 150  # places that are compared; the cost grows with the square
_SETTLED = 0.2  # the share of the 95% radius that one visit settles
_VISIT_COST, _TURNING_COST = 10, 8  # rings of route: for any visit, with its late readings; for a quarter turn
_COMMITMENT = 1.6  # a new goal must be this many times as good, or the robot would waver between two
_CLAIM = 1.5  # times what one visit settles, that is left to a teammate round its goal
_SECOND_READING = 0.05  # what a place that was read is still worth

# On a site. They were tuned on the wooded site of the simulator.
# Try a change on the far row of benchmarks/sites.py too: with little to hear, the robot easily circles.
_AFAR = 8.0  # rings of radius past which the robot picks a bearing, and no place
_BEARINGS, _SHARPNESS = directions(np.arange(72) * np.pi / 36), 2.0  # the last is von Mises' κ round each
_ONWARD, _OUTWARD = 1.7, 2.5  # times as good: to keep its way; and to leave its path behind while that is short
_SHORT, _UNREAD = 0.7, 0.5  # of the way to the source: such a path; and from the path, where a place counts in full
_MOST_PASSED = 200  # places of the path that are compared


def _best_bearing(belief: Belief, verdict: Verdict, routes: Routes, goal: Array, ring: float) -> Array:
    """Only long legs show the slope through the shadowing, so it picks the likeliest way and keeps to it."""
    stands, costs, _ = routes.approach(belief.places)
    passed, offsets = verdict.passed[:: 1 + len(verdict.passed) // _MOST_PASSED], stands - routes.position
    away, usual = lengths(offsets), float(quantile(costs, verdict.weights, 0.5)) + ring
    novelty = np.minimum(square_distances(stands, passed).min(axis=1) / (_UNREAD * usual) ** 2, 1)
    worth = verdict.weights * novelty / (costs + usual) + 1e-30
    gains = np.exp(_SHARPNESS * (_BEARINGS @ unit_vectors(offsets).T - 1)) * worth
    ways = np.array([goal - routes.position, routes.position - passed.mean(axis=0)])
    onward, outward = unit_vectors(ways) @ _BEARINGS.T
    outward /= 1 + (np.ptp(passed, axis=0).max() / (_SHORT * usual)) ** 2
    best = (gains.sum(axis=1) * _ONWARD**onward * _OUTWARD**outward).argmax()
    metres = quantile(away, gains[best] / gains[best].sum(), 0.5)
    return routes.approach(routes.position + metres * _BEARINGS[[best]])[0][0]


def next_view(belief: Belief, verdict: Verdict, routes: Routes, heading: Array, goal: Array, log: ReadingLog) -> Array:
    """`heading` is the robot's as a unit vector, and `goal` where it was going."""
    ring = log.ring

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
    if log.site > 1 and verdict.radius > _AFAR * ring:
        return _best_bearing(belief, verdict, routes, goal, ring)
    stands, costs, _ = routes.approach(belief.places[resample(verdict.weights, _VIEWS)])
    width = ring * float(np.clip(_SETTLED * verdict.radius / ring, 2, belief.best.model.sight))
    passed = np.vstack((verdict.passed, *(rows[:, 1:3] for rows in log.borrowed)))
    novelty = distances(stands, passed).min(axis=1) / width
    novelty = np.maximum(
        np.minimum(novelty, 1) * (1 - claimed(stands, routes.position, log.mates, _CLAIM * width)), _SECOND_READING
    )
    # Two places on either side of a wall are near, but their routes differ.
    squares = np.maximum(square_distances(stands, stands), ((costs[:, None] - costs) / 2) ** 2)
    gains = np.exp(squares / (-2 * width**2)) @ novelty * novelty
    efforts = costs + ring * (_VISIT_COST + _TURNING_COST * turning(stands))
    merits = gains / efforts * np.where(lengths(stands - goal) < 2 * width, _COMMITMENT, 1)
    return stands[merits.argmax()]
