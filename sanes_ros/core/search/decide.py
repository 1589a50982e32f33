"""The one rule: a source is found when the chance that none lies in a small disc is below α.

The disc must be as small as driving on could soon make it, so the robot first reads at its centre and all round it.
For gas that may be a whole room.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit

from ..geometry import directions, distances, lengths
from ..model import Array
from .belief import Belief, quantile
from .gas_top import in_sight
from .log import ReadingLog
from .routes import Routes

ALPHA = 0.01
_WITHIN_REACH = 0.75  # metres from where the robot can stand, as in a cabinet or on a shelf
_OUT_OF_REACH = 0.05  # the prior of a place beyond that
_PLAUSIBLE_DETOUR = 20.0  # metres of detour to an unseen place over which its prior falls by e: it may be outdoors
_WIDEST_TOP = 8.0  # rings
_WORTH_A_VISIT = 0.6  # the probability in the disc at which the robot goes to read round it
_BEARINGS = directions(np.arange(6) * np.pi / 3)
_OUTWARDS = np.linspace(1, 2, 6)  # times the ring's radius, where an obstacle or the hazard's zone lies on it
_PASSED = 0.55  # share of that radius within which a place counts as read
_STEPS_A_LAP = 5  # of the path, for which one lap stays that near a place
_REGION = 0.95  # the share of the posterior that must have been read so, for the search to end with a wide region
_NEARBY = 12.0  # metres of route, in a building, at which a further source counts half
_MAY_BE_STRONGER = 0.1  # what a weaker source counts for, while it is not yet placed


@dataclass(frozen=True, eq=False)
class Verdict:
    """What a belief says of its source. Lengths are in metres."""

    place: Array
    radius: float
    """Of its 95% region."""
    log_strength: Array
    """The estimate, and the ends of its 95% interval."""
    height: float
    weights: Array
    """Of the belief's draws, with those that the robot can hardly reach made less likely."""
    exists: float
    """The probability that there is such a source."""
    miss_probability: float
    """That none lies in the disc. It is 1 while no model predicts the readings."""
    stand: Array
    """Where the robot would stop."""
    ring: float
    """The radius on which it reads round the source."""
    passed: Array
    """Where the sensor has been."""
    unread: Array | None = None
    """The places at the source or round it that it should pass next; None while the source is not worth a visit."""
    is_read: bool = False


def is_within_reach(gap: Any, height: Any) -> Any:
    """Whether a robot that stands `gap` metres from a source has come to it."""
    return gap < np.maximum(height / 2, _WITHIN_REACH)


def _places_round(place: Array, ring: float, routes: Routes) -> Array:
    """On each bearing, the first place from the ring outwards that is easy to pass, and no long way round."""
    probes = place + ring * _OUTWARDS[:, None, None] * _BEARINGS
    stands, costs, _ = routes.approach(flat := probes.reshape(-1, 2))
    near = costs < routes.approach(place[None])[1] + 2 * np.pi * ring + lengths(flat - routes.position)
    usable = (routes.is_easy(flat) & near & (lengths(stands - flat) < _PASSED * ring)).reshape(probes.shape[:2])
    return probes[usable & (usable.cumsum(axis=0) == 1)]


def decide(belief: Belief, log: ReadingLog, now: float, routes: Routes) -> Verdict:
    """The source is found when the verdict `is_read`, and its `miss_probability` is below `ALPHA`."""
    stands, _, detours = routes.approach(belief.places)
    reachable = is_within_reach(lengths(stands - belief.places), belief.fit.height)
    reachable = reachable * np.exp(-detours / _PLAUSIBLE_DETOUR)
    weights = np.maximum(reachable, _OUT_OF_REACH)
    exists, weights = float(expit(belief.log_odds + np.log(weights.mean())).mean()), weights / weights.sum()
    (place, radius), model, least = belief.region(weights), belief.best.model, log.ring
    stand, height = routes.nearest_reachable(place), float(quantile(belief.fit.height, weights, 0.5))

    gap = float(lengths(stand - place))
    top = min(float(np.hypot(height, gap)), _WIDEST_TOP * least)
    in_the_disc = exists * float(weights @ (lengths(belief.places - place) < top + 2 * least))
    ring = max(top, gap, model.ring * least, log.settings.min_turn_radius)
    # The rim of a hazard's zone is all that the robot can read of it, however wide the posterior.
    if forbidden := routes.is_forbidden(place):
        ring = max(ring, float(lengths(place - routes.position)) / _OUTWARDS[-1])
    # A place counts as read only once its reading has surely arrived.
    read, passed = log.path(float(np.quantile(belief.delays, 1 - ALPHA)), now)
    # No driving can make the disc smaller than a region that has all been read, for long enough.
    if belief.top and weights @ belief.top.is_known(stands, read, log.path_step, least) > _REGION:
        in_the_disc = exists
    miss = 1 - in_the_disc * belief.predicts_the_readings
    known = place, radius, belief.log_strength(weights), height, weights, exists, miss, stand, ring, passed
    if in_the_disc < _WORTH_A_VISIT and not forbidden:
        return Verdict(*known)

    round_it = _places_round(place, ring, routes)
    wanted = np.vstack((stand, round_it[in_sight(stand, round_it, routes)] if belief.top else round_it))
    done, begun = (np.ceil((distances(wanted, path) < _PASSED * ring).sum(1) / _STEPS_A_LAP) for path in (read, passed))
    needed = np.append(not forbidden, np.full(len(wanted) - 1, model.laps))
    lacking = needed - begun
    unread = wanted[:1] if lacking[0] > 0 else wanted[lacking >= max(lacking.max(), 1)]
    is_read = (done >= needed).all() or (forbidden and radius < least)
    if belief.top and not forbidden:
        arriving, ahead = belief.top.unread_beyond((read, passed), least, routes)
        unread, is_read = np.vstack((unread, ahead)), is_read and not len(arriving)
    return Verdict(*known, unread, bool(is_read))


def may_be_stronger(belief: Belief, verdict: Verdict, strongest: Verdict, routes: Routes, scale: float) -> bool:
    """Whether the chance of a source stronger than `strongest` is worth more driving: the less, the longer the way."""
    costs = routes.approach(belief.places)[1]
    worth = np.where(belief.fit.log_strength > strongest.log_strength[0], 1, _MAY_BE_STRONGER)
    return bool(verdict.exists * (verdict.weights @ (worth / (1 + (costs / (_NEARBY * scale)) ** 2))) > ALPHA)
