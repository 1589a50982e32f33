"""The whole rule for `found`: the posterior must be sure, and the readings must fall all round."""

from __future__ import annotations

import numpy as np

from ..belief.peak import passed_by
from ..geometry import lengths, rotate
from ..model import Array, Mask
from ..motion.router import Router
from ..values import BEARINGS, RINGS, Belief, radius_95

NO_ROUTE = 0.05
"""The prior of a place that cannot be reached, against 1 for the rest."""
WORTH_A_RING = 0.6
"""The probability within the first ring at which it is worth reading round it."""
_DOUBT = 0.025  # the probability that the source is elsewhere, below which the posterior is sure
_DOUBT_ALONE = 0.25  # the same for the shape-free model, which only repeats what the rings test
_SECOND_CHANCE = 2.0  # times that doubt is allowed on the way in, once a peak is proved
_NEAR = 2.2  # peak radii from the estimate that count as the same place
_AT_THE_CENTRE, _PAST_THE_CENTRE = 0.6, 0.4  # peak radii within which it counts as read, and as driven past
_OFTEN = 1.5  # seconds between readings, below which a place that was driven past counts as read
_WAY_ROUND = 3.5  # times a ring's radius: a way round an obstacle that is no longer than this is worth driving
_OFF_THE_WALL = 0.45  # peak radii that a top must be from where an obstacle stops the robot, or it may lie beyond
_TOO_FAR_ROUND = 100.0  # peak radii of route, past which the far side of that obstacle is left unread
_PLACED = 0.9  # peak radii: the 95% radius at which a source that may not be approached counts as placed
_OPEN_SHARE = 0.25  # of the bearings must be shown lower; the rest may end at obstacles


class Verdict:
    """What one belief says of its own estimate. `costs` are the metres to each of its places."""

    def __init__(self, belief: Belief, costs: Array, router: Router, trail: Array, peak_radius: float) -> None:
        self.belief, self._router, self._radius = belief, router, peak_radius
        centre, peak = belief.source, belief.peak
        self.stand = router.nearest_reachable(centre)
        """The nearest place to the estimate that the robot can reach."""
        self.ring_radius = peak_radius * float(RINGS[peak.first_ring])
        weights = belief.probabilities * np.where(np.isfinite(costs), 1.0, NO_ROUTE)
        weights *= belief.has_signal / weights.sum()
        self.shut_out = float(weights[np.isinf(costs)].sum())
        """The probability that no route leads to the source."""
        near = _NEAR * peak_radius
        self.in_ring = self._probability_within(max(near, self.ring_radius), weights, costs)
        there = self._probability_within(near, weights, costs) if peak.shape_holds else self.in_ring
        self.doubt = (1 - there) / (_DOUBT + peak.shape_free * (_DOUBT_ALONE - _DOUBT))
        """Below 1, the posterior is sure."""

        gap = float(lengths(self.stand - centre))
        self._unread = np.vstack((belief.unread, trail if belief.period < _OFTEN else trail[:0])) - centre
        self.centre_is_read = peak.nearest_reading < gap + _AT_THE_CENTRE * peak_radius
        self.centre_is_passed = (
            self.centre_is_read or lengths(self._unread).min() < gap + _PAST_THE_CENTRE * peak_radius
        )
        self.wanted: Array = np.zeros((0, 2))
        """The places round the estimate that are still to be read."""
        self.awaited = self.enclosed = False
        if self.in_ring > WORTH_A_RING:
            self._look_round()

    def _probability_within(self, reach: float, weights: Array, costs: Array) -> float:
        """Of the places near the estimate that are in sight of the robot's stand, or all but at it."""
        near = np.flatnonzero(lengths(self.belief.places - self.belief.source) < reach)
        places = self.belief.places[near]
        in_sight = np.isinf(self._router.map.sight(self.stand, places)) & np.isfinite(costs[near])
        return float(weights[near[in_sight | (lengths(places - self.stand) < _NEAR * self._radius)]].sum())

    def _look_round(self) -> None:
        """Along each bearing, the field must be lower on some ring, or end at an obstacle without rising."""
        router, peak, centre = self._router, self.belief.peak, self.belief.source
        probes = centre + self._radius * RINGS[:, None, None] * rotate(BEARINGS, peak.yaw)
        in_sight = lengths(probes - self.stand) < router.map.sight(self.stand, probes[-1])
        free, ways = router.is_free(probes), np.full(in_sight.shape, np.inf)
        ways[free] = router.cost(probes[free])
        handy = (ways < _WAY_ROUND * lengths(probes - centre)) & (not peak.shape_holds)
        usable = np.isfinite(ways) & (in_sight | handy)

        # Where an obstacle cuts the first ring off, the last ring before it has to do.
        rings = np.arange(len(RINGS))[:, None]
        first = np.minimum(peak.first_ring, np.where(usable, rings, 0).max(axis=0))
        lower = (self._covered() & (rings >= first - peak.shape_holds) & peak.lower).any(axis=0)
        untried = usable & (rings >= first) & ~peak.read & ~lower
        next_probes = untried & (np.cumsum(untried, axis=0) == 1)
        self.wanted = probes[next_probes & ~passed_by(rotate(self._unread, -peak.yaw), self._radius, peak.shape_holds)]
        self.awaited = bool(next_probes.any()) or not self.centre_is_read

        excused = ~usable[-1] & ~untried.any(axis=0) & ~peak.higher[: peak.first_ring + 2].any(axis=0)
        if self._at_an_obstacle(centre):
            # The inside of a wall looks like a peak, so its far side must be read if it can be.
            excused &= ~((ways < _TOO_FAR_ROUND * self._radius) & ~in_sight).any(axis=0) | in_sight[1]
        self.enclosed = bool((lower | excused).all() and lower.mean() >= _OPEN_SHARE)

    def _at_an_obstacle(self, place: Array) -> bool:
        return bool(self._router.clearance(place) < self._router.least_clearance + _OFF_THE_WALL * self._radius)

    def _covered(self) -> Mask:
        """The probes that were read; where a shape holds, their neighbours too."""
        peak = self.belief.peak
        return peak.read | ((np.roll(peak.read, 1, axis=1) | np.roll(peak.read, -1, axis=1)) & peak.shape_holds)

    def found(self, recent_doubt: float) -> bool:
        """`recent_doubt` is the most of the last few seconds, since a noisy posterior can be sure by chance."""
        return recent_doubt < 1 and self.enclosed and self.centre_is_read and self.belief.peak.strongest

    def still_holds(self, proved_at: Array) -> bool:
        """Whether a proof for an earlier estimate is good for this one, so that noise does not undo it."""
        moved = lengths(self.belief.source - proved_at)
        return bool(moved < self._radius and self.doubt < _SECOND_CHANCE and self.belief.peak.strongest)

    @property
    def forbidden(self) -> bool:
        """The source is the hazard, and too strong to approach."""
        return self.belief.is_hazard and bool(self._router.hazards.ease(self.belief.source) < 0)

    def beyond_the_limit(self, rounds: int) -> bool:
        """The source is placed, and the hazard's zone cuts it off, or lies more than half way round it.

        After each of the `rounds` of its viewpoints, twice the radius will do: another adds little but drift.
        """
        belief, router = self.belief, self._router
        if not router.hazards.has_slowed or radius_95(belief.covariance) > _PLACED * self._radius * 2 ** min(rounds, 8):
            return False
        if belief.peak.nearest_reading < _NEAR * self._radius and router.is_free(belief.source):
            return False
        shielded = router.hazards.shields(belief.source, float(lengths(router.position - belief.source)))
        return shielded > 0.5 or (shielded > 0 and self.shut_out > 1 - 2 * _DOUBT)

    @property
    def unreachable(self) -> bool:
        """The posterior is sure that no route leads there, and the readings rise right up to what is in the way."""
        rises = self.centre_is_read and self.belief.peak.strongest and self._at_an_obstacle(self.belief.top)
        return self.shut_out > 1 - 2 * _DOUBT and rises
