"""The whole rule for `found`: the posterior must be sure, and the readings must fall all round."""

from __future__ import annotations

import numpy as np

from ..belief.peak import passed_by
from ..geometry import lengths, rotate
from ..model import Array
from ..navigation.router import Router
from ..values import BEARINGS, RINGS, Belief

NO_ROUTE = 0.05  # the prior of a place that cannot be reached, against 1 for the rest
WORTH_A_RING = 0.5  # the probability near the estimate at which it is worth reading round it
_SURE, _STILL_SURE = 0.95, 0.85
_NEAR = 2.0  # peak radii from the estimate that count as the same place, unless its ring is larger
_OFTEN = 1.5  # seconds between readings, below which a place that was driven past counts as read
_WAY_ROUND = 3.5  # times a ring's radius: a way round an obstacle that is no longer than this is worth driving
_OFF_THE_WALL = 0.3  # peak radii that a top must be from where an obstacle stops the robot, or it may lie beyond
_AT_THE_CENTRE = 0.6  # peak radii


class Verdict:
    """What one belief says of its own estimate. `costs` are the metres to each of its places."""

    def __init__(self, belief: Belief, costs: Array, router: Router, trail: Array, peak_radius: float) -> None:
        self.belief, self._router, self._radius = belief, router, peak_radius
        centre, peak = belief.source, belief.peak
        self.stand = router.nearest_reachable(centre)
        """The nearest place to the estimate that the robot can reach."""
        self.ring_radius = peak_radius * float(RINGS[peak.first_ring])
        weights = belief.probabilities * np.where(np.isfinite(costs), 1.0, NO_ROUTE)
        total = weights.sum() + max(1 - belief.probabilities.sum(), 0.0)
        distance = lengths(belief.places - centre)
        near = np.flatnonzero(distance < max(_NEAR * peak_radius, self.ring_radius))
        in_sight = np.isinf(router.map.sight(self.stand, belief.places[near])) & np.isfinite(costs[near])
        near = near[in_sight | (lengths(belief.places[near] - self.stand) < _NEAR * peak_radius)]
        self.near = float(weights[near].sum() / total) * belief.has_signal
        """The probability that the source is at the estimate."""
        self.shut_out = float(weights[np.isinf(costs)].sum() / total) * belief.has_signal
        """The probability that no route leads to it."""

        gap = float(lengths(self.stand - centre))
        self._unread = np.vstack((belief.unread, trail if belief.period < _OFTEN else trail[:0])) - centre
        self.centre_is_read = peak.nearest_reading < gap + _AT_THE_CENTRE * peak_radius
        self.centre_is_passed = (
            self.centre_is_read or lengths(self._unread).min() < gap + _AT_THE_CENTRE * peak_radius * 0.7
        )
        self.wanted: Array = np.zeros((0, 2))
        """The places round the estimate that are still to be read."""
        self.awaited = self.enclosed = False
        if self.near > WORTH_A_RING:
            self._look_round()

    def _look_round(self) -> None:
        """Along each bearing, the field must be lower on some ring, or end at an obstacle without rising."""
        router, peak, centre = self._router, self.belief.peak, self.belief.source
        probes = centre + self._radius * RINGS[:, None, None] * rotate(BEARINGS, peak.yaw)
        open_way = lengths(probes - self.stand) < router.map.sight(self.stand, probes[-1])
        usable = router.is_free(probes)
        ways = router.cost(probes[usable])
        way_round = (ways < _WAY_ROUND * lengths(probes[usable] - centre)) & (not peak.shape_holds)
        usable[usable] = np.isfinite(ways) & (open_way[usable] | way_round)
        rings, read = np.arange(len(RINGS))[:, None], peak.read
        outermost = np.where(usable, rings, -1).max(axis=0)
        counts = rings >= np.minimum(peak.first_ring, np.maximum(outermost, 0))
        flanked = read | ((np.roll(read, 1, axis=1) | np.roll(read, -1, axis=1)) & peak.shape_holds)
        lower = (
            flanked & (counts | (np.roll(counts, -1, axis=0) & peak.shape_holds)) & (open_way | usable) & peak.lower
        ).any(axis=0)
        untried = usable & counts & ~read & ~lower
        first = untried & (np.cumsum(untried, axis=0) == 1)
        ends_at_obstacle = ~usable[-1] & ~untried.any(axis=0) & ~peak.higher[: peak.first_ring + 2].any(axis=0)
        ends_at_obstacle &= (
            peak.shape_holds or router.clearance(centre) > router.least_clearance + _OFF_THE_WALL * self._radius
        )
        self.wanted = probes[first & ~passed_by(rotate(self._unread, -peak.yaw), self._radius)]
        self.awaited = bool(first.any()) or not self.centre_is_read
        self.enclosed = bool((lower | ends_at_obstacle).all() and lower.mean() >= 0.25)

    @property
    def found(self) -> bool:
        return self.near > _SURE and self.enclosed and self.centre_is_read and self.belief.peak.strongest

    def still_holds(self, proved_at: Array) -> bool:
        """Whether a proof for an earlier estimate is good for this one, so that noise does not undo it."""
        moved = lengths(self.belief.source - proved_at)
        return bool(moved < self.ring_radius / 2 and self.near > _STILL_SURE and self.belief.peak.strongest)

    @property
    def unreachable(self) -> bool:
        return self.shut_out > _SURE and self.centre_is_read and self.belief.peak.strongest
