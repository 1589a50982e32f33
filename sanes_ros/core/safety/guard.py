"""The guard: the robot can always stop inside space that was measured to be free. See docs/safety.md."""

from __future__ import annotations

import math

import numpy as np

from ..footprint import BEARINGS, NORMALS, corners_of, gaps_to, outline_of
from ..geometry import lengths, rotate, to_base, transform_points
from ..model import Array, Mask
from ..motion.vehicles import vehicle_of
from ..values import WAITING, Obstacles, Twist
from ..world.buffer import SensorBuffer
from ..world.fence import AT_THE_FENCE
from ..world.hazard import RESERVE
from ..world.tracks import straying
from .envelope import Envelopes, Rollout

NOT_FREE = "held by the guard: the way ahead is not measured to be free"
NOT_PROVED = "held by the guard: the hazard that way is not yet proved to be within its limit"
UNANSWERED = "held by the guard: odom has not shown the last commands, so the robot may be nearer a limit than it says"
NO_REVERSE = "held by the guard: the base backs no farther than max_reverse, so drive forward first"
_BACKWARD = len(BEARINGS) // 2
_WHOLE_OR_STOP = np.array([1.0, 0.0])
_SPEED_SHARES = np.array([1.0, 0.85, 0.7, 0.55, 0.4, 0.28, 0.18, 0.1, 0.05, 0.02, 0.0])
_TURN_SHARES = np.array([1.0, 0.6, 0.3, 0.1, 0.0])
_ROUNDING = 1e-9  # metres
_MOMENTS = np.linspace(0, 1, 7)  # of the time until rest, at which each mover is checked
_FIRST_LOOK = 10  # every so many hits are tried first, which rules most envelopes out cheaply
_MOST_OUTLINES = 8  # checked for unseen space in one step; the rest count as refused
_CORNER_REACH = 1 / math.cos(math.pi / len(BEARINGS))  # a set may reach so much farther between two bearings


def _in_one_disc(supports: Array, stop: Array, centres: Array, radii: Array, slack: float) -> Mask:
    """Whether each envelope lies in some disc. From up to `slack` metres outside one, it may head back in."""
    centres, radii = centres @ NORMALS.T, radii / _CORNER_REACH
    now = (stop - centres).max(axis=1)
    usable = now <= radii + slack
    farthest = (supports[:, None] - centres[usable]).max(axis=2)
    return (farthest <= np.maximum(radii, now)[usable] + _ROUNDING).any(axis=1)


class Guard:
    """Slows or refuses a command. It never adds motion. Tell `rollout` of every command that goes to the base."""

    def __init__(self, buffer: SensorBuffer) -> None:
        self._buffer = buffer
        self.rollout, self._fence_gap = Rollout(buffer), 0.0

    def check(self, t: float, wanted: Twist, unanswered: float = 0.0, overdue: bool = False) -> tuple[Twist, str]:
        """The most of the speed and of the turn in `wanted` that is safe, and why, if that holds the robot.

        The robot may be up to `unanswered` metres from where odometry has it; once they are `overdue`, in any heading.
        """
        self._fence_gap = self._buffer.settings.margin + unanswered
        if wanted == Twist():
            return wanted, ""
        if overdue and not self._safe_anywhere_within(unanswered, t, wanted):
            return Twist(), UNANSWERED
        if self._far_from_all(t, wanted):
            return wanted, ""
        whole = self.rollout.envelopes(t, wanted, _WHOLE_OR_STOP, _WHOLE_OR_STOP)
        first, stop = whole.supports[0, :1], whole.supports[-1, -1]
        in_time, proved = bool(self._rests_in_time(t, whole)[0, 0]), bool(self._within_the_limit(whole)[0, 0])
        may_back = bool(self._may_back(wanted, whole)[0, 0])
        if in_time and proved and may_back and self._first_free(first, stop) is not None:
            return wanted, ""
        twist = self._largest_share(t, wanted)
        if twist.speed or (twist.turn and not wanted.speed):
            return twist, ""
        if not proved:
            return twist, self._buffer.hazard.alarm or NOT_PROVED
        if not self._within_fence(first, stop)[0]:
            return twist, AT_THE_FENCE
        return twist, NO_REVERSE if not may_back else NOT_FREE if in_time else WAITING

    def _safe_anywhere_within(self, unanswered: float, t: float, wanted: Twist) -> bool:
        """The fence and the discs are placed by odometry alone. A scan moves with the robot, and needs no such care."""
        buffer, s, here = self._buffer, self._buffer.settings, self._buffer.pose[:2]
        reach = unanswered + self.rollout.farthest(t, wanted)
        if buffer.fence.depth(here) < reach + s.body.radius:
            return False

        def room(centres: Array, radii: Array) -> float:
            """A disc may itself have been placed by the frozen odometry."""
            return float((radii - lengths(centres - here)).max(initial=-math.inf)) - unanswered

        if s.has_hazard and room(*buffer.hazard.discs(s)) < reach + math.hypot(*s.hazard_place):
            return False
        return bool(buffer.views) or room(*self._free_discs()) > reach + s.body.radius

    def _may_back(self, wanted: Twist, envelopes: Envelopes) -> Mask:
        """Whether each envelope stays within what is left of `max_reverse`."""
        backward, left = envelopes.travel[..., _BACKWARD], self._buffer.settings.reverse_limit - self._buffer.reversed
        return (backward <= np.maximum(left, backward[-1])) | (wanted.forward >= 0)

    def _largest_share(self, t: float, wanted: Twist) -> Twist:
        """Of the safe pairs of a share of the speed and a share of the turn, the one that loses least."""
        envelopes = self.rollout.envelopes(t, wanted, _SPEED_SHARES, _TURN_SHARES)
        speeds, turns = np.meshgrid(_SPEED_SHARES, _TURN_SHARES, indexing="ij")
        obeyed = (speeds * wanted.speed >= self._buffer.settings.least_speed) | (speeds == 0) | (speeds == 1)
        # Where nothing is asked of one, all its shares are alike.
        distinct = ((speeds == 1) | bool(wanted.speed)) & ((turns == 1) | bool(wanted.turn))
        tried = obeyed & distinct & self._rests_in_time(t, envelopes) & self._within_the_limit(envelopes)
        tried &= self._may_back(wanted, envelopes)
        vehicle = vehicle_of(self._buffer.settings)
        tried &= (speeds > 0) | (not self._buffer.settings.min_turn_radius)
        order = np.argsort(((1 - speeds) ** 2 + vehicle.turn_weight * (1 - turns) ** 2)[tried], kind="stable")
        best = self._first_free(envelopes.supports[tried][order], envelopes.supports[-1, -1])
        if best is None:
            return Twist()
        return vehicle.scaled(wanted, float(speeds[tried][order[best]]), float(turns[tried][order[best]]))

    def _far_from_all(self, t: float, wanted: Twist) -> bool:
        """A quick and sufficient test: a disc that holds the envelope and its margin is empty, and nothing moves."""
        buffer, s, surroundings = self._buffer, self._buffer.settings, self._buffer.surroundings
        limited = s.has_hazard or (wanted.forward < 0 and s.reverse_limit < math.inf)
        if surroundings.movers is not None or limited or not buffer.views:
            return False
        reach, here = s.keep_out + self.rollout.farthest(t, wanted), buffer.pose[:2]
        if buffer.fence.depth(here) < reach + self._fence_gap:
            return False
        remembered = lengths(surroundings.vanished - here).min(initial=math.inf)
        return remembered > reach + surroundings.drift() and surroundings.shows_disc(here, reach)

    def _first_free(self, candidates: Array, stop: Array) -> int | None:
        """The first of the envelopes that lies in free space. `stop` is that of stopping now."""
        scans = bool(self._buffer.views)
        clear = self._clear_of_hits(candidates, stop) if scans else self._within_a_disc(candidates, stop)
        passed = np.flatnonzero(clear & self._within_fence(candidates, stop))
        # The small ones at the end are the likeliest to pass, so a long list is thinned and not cut short.
        for index in passed[:: 1 + len(passed) // _MOST_OUTLINES]:
            if not scans or self._seen(candidates[index], stop):
                return int(index)
        return None

    def _clear_of_hits(self, supports: Array, stop: Array) -> Mask:
        """A robot that is inside the margin already may slide along, or leave, but may not come nearer."""
        buffer, s, pose = self._buffer, self._buffer.settings, self._buffer.pose
        if buffer.surroundings.sight is None:
            return np.zeros(len(supports), dtype=bool)
        drift = buffer.surroundings.drift()
        hits = to_base(buffer.surroundings.possible_hits(), pose)
        hits = hits[lengths(hits) < supports.max(initial=0) * _CORNER_REACH + s.margin + drift]
        hits = hits[gaps_to(supports.max(axis=0, initial=0), hits) < s.margin + drift]
        if not len(hits):
            return np.ones(len(supports), dtype=bool)
        now, outside = gaps_to(stop, hits), s.body.gaps(hits) > 0
        if (outside & (now <= 0)).any():
            return np.zeros(len(supports), dtype=bool)
        needed = np.clip(now[outside].min(initial=math.inf), s.margin / 2 + drift, s.margin + drift)
        # An envelope is clear of a hit if, along some bearing, it ends short of this.
        limits = NORMALS @ hits.T - np.minimum(now, needed) + _ROUNDING
        clear = np.ones(len(supports), dtype=bool)
        for some in (limits[:, ::_FIRST_LOOK], limits):
            clear[clear] = (supports[clear].T[..., None] <= some[:, None]).any(axis=0).all(axis=1)
        return clear

    def _seen(self, support: Array, stop: Array) -> bool:
        """Whether the envelope's outline, where it goes beyond the stop's, runs through space that was seen empty."""
        buffer, pose = self._buffer, self._buffer.pose
        if buffer.surroundings.shows_disc(pose[:2], float(support.max()) * _CORNER_REACH):
            return True
        outline = outline_of(corners_of(support), max(buffer.settings.thinnest_obstacle, 0.01))
        doubted = outline[~buffer.surroundings.shows(transform_points(outline, pose))]
        return not len(doubted) or bool((gaps_to(stop, doubted) < _ROUNDING).all())

    def _free_discs(self) -> tuple[Array, Array]:
        """The centres and radii of the discs that the distances show to be free, less the margin."""
        buffer, s, discs = self._buffer, self._buffer.settings, self._buffer.discs.rows
        return discs[:, :2], discs[:, 2] - s.margin - s.odometry_drift * (buffer.poses.rows[-1, 3] - discs[:, 3])

    def _within_a_disc(self, supports: Array, stop: Array) -> Mask:
        """From up to half the margin outside a disc, the robot may head back in."""
        buffer, (centres, radii) = self._buffer, self._free_discs()
        return _in_one_disc(supports, stop, to_base(centres, buffer.pose), radii, buffer.settings.margin / 2)

    def _within_the_limit(self, envelopes: Envelopes) -> Mask:
        """Whether the hazard's sensor can stop inside a proved disc. If none holds it, it may only go back."""
        buffer, s, hazard = self._buffer, self._buffer.settings, self._buffer.hazard
        if not s.has_hazard:
            return np.ones(envelopes.rest_at.shape, dtype=bool)
        # Past the limit, the sensor must be free to swing as the base turns round.
        mount = (0.0, 0.0) if hazard.is_past else s.hazard_place
        supports, (centres, radii) = envelopes.of_point(mount).reshape(-1, len(BEARINGS)), hazard.discs(s)
        allowed = _in_one_disc(supports, supports[-1], to_base(centres, buffer.pose), radii, RESERVE)
        if not allowed[-1] and hazard.going_back and (way := hazard.way_back()) is not None:
            lever = np.array([math.hypot(*mount)])
            allowed = _in_one_disc(supports, supports[-1], to_base(way[None], buffer.pose), lever, math.inf)
        return allowed.reshape(envelopes.rest_at.shape)

    def _within_fence(self, supports: Array, stop: Array) -> Mask:
        """The margin covers odometry's error. A robot that is within it already, or outside, may go no farther out."""
        if not self._buffer.settings.fence:
            return np.ones(len(supports), dtype=bool)
        depths = self._buffer.fence.gaps(np.vstack((supports, stop)), self._buffer.pose)
        return (depths[:-1] >= np.minimum(depths[-1], self._fence_gap) - _ROUNDING).all(axis=1)

    def _rests_in_time(self, t: float, envelopes: Envelopes) -> Mask:
        """Whether the robot is at rest before any tracked mover can reach each envelope."""
        supports, rest_at = envelopes.supports, envelopes.rest_at
        movers = self._buffer.surroundings.movers
        if movers is None:
            return np.ones(rest_at.shape, dtype=bool)
        places, reach = self._reach(movers, t + (rest_at.max() - t) * np.linspace(0, 1, 2 * len(_MOMENTS)))
        near = (lengths(places) < reach + supports.max() * _CORNER_REACH + self._buffer.settings.margin).any(axis=0)
        if not near.any():
            return np.ones(rest_at.shape, dtype=bool)
        places, reach = self._reach(movers.only(near), t + (rest_at[..., None] - t) * _MOMENTS)
        return (gaps_to(supports[:, :, None], places) - reach).min(axis=(2, 3)) > 0

    def _reach(self, movers: Obstacles, times: Array) -> tuple[Array, Array]:
        """In the base's frame, where each mover (last axis) is expected at `times`, and how far from that it may be."""
        pose, ahead = self._buffer.pose, np.maximum(times - movers.time, 0)[..., None]
        places = to_base(movers.places, pose) + ahead[..., None] * rotate(movers.velocities, -pose[2])
        return places, movers.radii + straying(movers.velocity_errors, ahead)
