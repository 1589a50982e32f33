"""What is round the robot, in the odometry frame: the hits, which of them move, and the space that is empty."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..geometry import lengths, to_base, to_odometry
from ..history import History
from ..model import Array, Mask
from ..safety.tracks import Tracker
from ..settings import MobileSettings
from ..values import Obstacles
from .blobs import find_blobs
from .hit_memory import HitMemory
from .scan import LONGEST_SWEEP, View
from .seen_floor import SeenFloor

_LEAST_SPACING = 0.07  # seconds between two scans that are used; a faster lidar would only cost more
_ODOMETRY_SLACK = 0.01  # seconds by which a scan may be newer than odometry and still be placed by it
_EARLY_SHARE = 0.25  # of its sweep: a scan that arrives so much before its last beam was stamped at its end
_PAST_SPACING, _PAST_KEPT = 0.14, 8  # seconds between the earlier scans that are kept, and how many
_INTRUSION, _INTRUSION_SHARE = 0.07, 0.015  # metres, and share of the range, by which a hit must be in seen space
_YAW_ERROR = math.radians(2)  # between two scans, by odometry
_SETTLED = 0.4  # m/s: a blob that seems faster is left off the map, though it has not shown that it moves
_BRISK = 0.3  # m/s by which a walker is faster than a wrong mount could make a post seem
_ABOUT_TO_VANISH = 0.3  # metres outside `range_min` within which even a mover's hits are remembered


@dataclass(frozen=True)
class Sight:
    """One scan, placed by odometry."""

    time: float
    pose: Array
    """x, y, yaw and metres driven."""
    view: View
    hits: Array
    smear: Array
    """Where the base was, less `pose`, when the oldest beam may have been taken. Zero if each beam's time is known."""
    moving: Mask
    settled: Mask
    """The hits that belong on a map."""


class Surroundings:
    """A scan waits until odometry has reached its last beam, so each input counts at its own age."""

    def __init__(self, poses: History) -> None:
        self._poses, self._tracker = poses, Tracker()
        self.sight: Sight | None = None
        """The newest."""
        self.movers: Obstacles | None = None
        self.without_walkers: View | None = None
        """The same scan as it came, less those who clearly walk, to check against odometry."""
        self.hit_memory = HitMemory()
        self._floor: SeenFloor | None = None
        self._past: deque[Sight] = deque(maxlen=_PAST_KEPT)
        self._stamp, self._stamps_the_end, self._remembers, self._drift = -math.inf, False, False, 0.0

    def update(self, views: Sequence[View], now: float, scan_period: float, settings: MobileSettings) -> None:
        if not views or not len(self._poses):
            return
        self._stamps_the_end |= views[-1].time + (1 - _EARLY_SHARE) * views[-1].sweep > now and views[-1].sweep > 0
        for view in reversed(views):
            if view.time < self._stamp + _LEAST_SPACING:
                return
            sweep = 0.0 if self._stamps_the_end else view.sweep
            if view.usable and view.time + max(sweep, 0) <= self._poses.times[-1] + _ODOMETRY_SLACK:
                untimed = 0.0 if sweep else min(view.sweep or scan_period or LONGEST_SWEEP, LONGEST_SWEEP)
                self._stamp, self._drift = view.time, settings.odometry_drift
                self._take(view, sweep, untimed, settings)
                return

    def standing_hits(self) -> Array:
        """The newest scan's hits that do not move, and those that it may have lost."""
        if self.sight is None:
            return np.zeros((0, 2))
        return np.vstack((self.sight.hits[~self.sight.moving], self.hit_memory.vanished))

    def possible_hits(self) -> Array:
        """Every hit. Those of a scan whose beams have no times come twice: as if taken last, and first."""
        if self.sight is None:
            return np.zeros((0, 2))
        return np.vstack((self.sight.hits, self.sight.hits + self.sight.smear[:2], self.hit_memory.vanished))

    def drift(self) -> float:
        """Metres by which odometry may have gone wrong since the newest scan."""
        return 0.0 if self.sight is None else self._drift * float(self._poses.rows[-1, 3] - self.sight.pose[3])

    def shows(self, places: Array) -> Mask:
        """Whether each place is empty in the newest scan or, where that cannot look, was in an earlier one."""
        if (sight := self.sight) is None:
            return np.zeros(len(places), dtype=bool)
        empty = sight.view.shows(to_base(places, sight.pose), self._uncertainty(sight))
        return empty if self._floor is None else empty | self._floor.shows(places, self._poses.rows[-1, 3])

    def shows_disc(self, centre: Array, radius: float) -> bool:
        """A quick and sufficient test of the same, for a whole disc."""
        if (sight := self.sight) is None:
            return False
        reach = math.dist(centre, sight.pose[:2]) + math.hypot(*sight.view.origin) + radius
        return reach + self._uncertainty(sight) < sight.view.empty_range

    def _uncertainty(self, sight: Sight) -> float:
        return self.drift() + math.hypot(*sight.smear[:2])

    def _take(self, raw: View, sweep: float, untimed: float, settings: MobileSettings) -> None:
        t, poses, view = raw.time + sweep / 2, self._poses, raw
        pose = poses.at(t)
        if sweep:
            path = poses.at(raw.time + np.linspace(0, sweep, len(raw.scan.ranges)))
            view = View(raw.scan, settings, np.column_stack((to_base(path[:, :2], pose), path[:, 2] - pose[2])))
        if view.blind_range:
            view = view.shaded_by(to_base(self.hit_memory.places, pose))
        hits, smear = to_odometry(view.hits, pose), (poses.at(t - untimed) - pose)[:3]
        origin = to_odometry(view.origin, pose)
        blobs = find_blobs(hits, origin, view.step, self._intruding(hits, origin, smear[2]) & view.measured)
        moves, speeds = self._tracker.update(t, blobs, lambda places: view.sees_past(to_base(places, pose), _INTRUSION))
        # Index −1 is a wall's.
        moving, speeds = np.append(moves, False)[blobs.of_hit], np.append(speeds, 0.0)[blobs.of_hit]
        self.sight = sight = Sight(t, pose, view, hits, smear, moving, ~moving & (speeds < _SETTLED))
        self.movers = self._tracker.movers
        self.without_walkers = self._less_walkers(raw, sight, speeds, settings)
        self._remember(sight, settings)
        if not self._past or t - self._past[-1].time > _PAST_SPACING:
            self._past.append(sight)

    def _intruding(self, hits: Array, origin: Array, smear: float) -> Mask:
        """Whether each hit lies where one of three earlier scans saw empty space. The oldest shows the slowest."""
        intruding, depths = np.zeros(len(hits), dtype=bool), _INTRUSION + _INTRUSION_SHARE * lengths(hits - origin)
        for index in {0, len(self._past) * 2 // 3, len(self._past) - 1} if self._past else ():
            past = self._past[index]
            spread = _YAW_ERROR + max(abs(smear), abs(past.smear[2]), abs(smear - past.smear[2]))
            intruding |= past.view.sees_round(to_base(hits, past.pose), depths + math.hypot(*past.smear[:2]), spread)
        return intruding

    def _less_walkers(self, raw: View, sight: Sight, speeds: Array, settings: MobileSettings) -> View:
        """Under a wrong mount, a post seems to move at up to twice the speed at which the lidar passes it."""
        if not sight.moving.any():
            return raw
        change = np.abs(sight.pose - self._poses.at(sight.time - 2 * LONGEST_SWEEP)) / (2 * LONGEST_SWEEP)
        walks = sight.moving & (speeds > _BRISK + 2 * (change[3] + change[2] * sight.view.hit_distances))
        ranges = raw.scan.ranges.copy()
        ranges[sight.view.hit_beams[walks]] = -1.0  # invalid in every dialect
        return View(replace(raw.scan, ranges=ranges), settings) if walks.any() else raw

    def _remember(self, newest: Sight, settings: MobileSettings) -> None:
        """Most lidars never need a memory, so each starts when it is first needed, from the scans at hand."""
        sights = [*self._past, newest]
        if self._floor is not None:
            self._floor.update(newest.view, newest.pose, settings)
        elif newest.view.has_blind_parts:
            self._floor = SeenFloor(settings, newest.pose)
            for sight in sights[-3:]:
                self._floor.update(sight.view, sight.pose, settings)
        if self._remembers or newest.view.has_doubts or newest.view.has_blind_parts:
            for sight in [newest] if self._remembers else sights:
                view = sight.view
                vanishing = lengths(view.hits - view.origin) < (
                    view.blind_range and view.blind_range + _ABOUT_TO_VANISH
                )
                kept = view.measured & (~sight.moving | vanishing)
                self.hit_memory.update(sight.time, view, sight.pose, kept, abs(sight.smear[2]))
            self._remembers = True
