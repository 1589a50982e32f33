"""What is round the robot, in the odometry frame: the hits, which of them move, and the space that is empty."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..geometry import distances, into_frame, lengths, to_base, transform_points
from ..history import History
from ..inputs.blobs import find_blobs
from ..inputs.scan import LONGEST_SWEEP, View
from ..model import Array, Indices, Mask
from ..settings import MobileSettings
from ..values import Obstacles
from .cloud_memory import CloudMemory
from .hit_memory import HitMemory
from .seen_floor import SeenFloor
from .tracks import Kinds, Tracker

LEAST_SPACING = 0.07
"""Seconds between two scans that are used; a faster sensor would only cost more."""
_ODOMETRY_SLACK = 0.01  # seconds by which a scan may be newer than odometry and still be placed by it
_EARLY_SHARE = 0.25  # of its sweep: a scan that arrives so much before its last beam was stamped at its end
_VOTERS = 30  # scans, of which a third must arrive so early; the rest may just have been slow on their way
_PAST_SPACING, _PAST_KEPT = 0.14, 8  # seconds between the earlier scans that are kept, and how many
_INTRUSION, _INTRUSION_SHARE = 0.07, 0.015  # metres, and share of the range, by which a hit must be in seen space
_YAW_ERROR = math.radians(2)  # between two scans, by odometry
_ILLUSION_LASTS = 0.4  # seconds of the robot's own motion that a track's velocity reflects
_STILL, _FEW = 0.005, 0.2  # metres or radians that count as no motion; the share of the hits that a person makes
_SAME_HIT, _WITNESSES = 0.05, 4  # metres within which a lone hit is where another was; earlier scans that are asked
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
    specks: Array
    """Lone hits where the last scans had none, as sunlight and dust give. Their beams count as invalid."""


class Surroundings:
    """A scan waits until odometry has reached its last beam, so each input counts at its own age."""

    def __init__(self, poses: History) -> None:
        self._poses, self._tracker = poses, Tracker()
        self.sight: Sight | None = None
        """The newest."""
        self.movers: Obstacles | None = None
        self.without_walkers: View | None = None
        """The same scan as it came, less those who clearly walk, to check against odometry."""
        self.hit_memory, self.cloud_memory = HitMemory(), CloudMemory()
        self._floor: SeenFloor | None = None
        self._past: deque[Sight] = deque(maxlen=_PAST_KEPT)
        self._came_early: deque[bool] = deque(maxlen=_VOTERS)
        self._stamp = self._heard = -math.inf
        self._remembers, self._drift = False, 0.0

    def update(self, views: Sequence[View], now: float, scan_period: float, settings: MobileSettings) -> None:
        if not views or not len(self._poses):
            return
        if (newest := views[-1]).time > self._heard:
            self._heard = newest.time
            self._came_early.append(newest.sweep > 0 and newest.time + (1 - _EARLY_SHARE) * newest.sweep > now)
        stamps_the_end = 3 * sum(self._came_early) > len(self._came_early)
        for view in reversed(views):
            if view.time < self._stamp + LEAST_SPACING:
                return
            sweep = 0.0 if stamps_the_end else view.sweep
            if view.usable and view.time + max(sweep, 0) <= self._poses.times[-1] + _ODOMETRY_SLACK:
                untimed = (
                    0.0 if sweep or view.scan.cloud else min(view.sweep or scan_period or LONGEST_SWEEP, LONGEST_SWEEP)
                )
                self._stamp, self._drift = view.time, settings.odometry_drift
                self._take(view, sweep, untimed, settings)
                return

    @property
    def vanished(self) -> Array:
        """The remembered hits that the newest scan may lack."""
        return self.cloud_memory.vanished if self.sight and self.sight.view.scan.cloud else self.hit_memory.vanished

    def standing_hits(self) -> Array:
        """The newest scan's hits that do not move, and those that it may have lost."""
        if self.sight is None:
            return np.zeros((0, 2))
        return np.vstack((self.sight.hits[~self.sight.moving], self.vanished))

    def possible_hits(self) -> Array:
        """Every hit. Those of a scan whose beams have no times come twice: as if taken last, and first."""
        if self.sight is None:
            return np.zeros((0, 2))
        hits, shift = self.sight.hits, self.sight.smear[:2]
        return np.vstack((hits, *[hits + shift] * bool(shift.any()), self.vanished))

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
        t, poses = raw.time + sweep / 2, self._poses
        pose, (beams, specks) = poses.at(t), self._specks(raw, sweep)
        view = raw = raw.without(beams)
        if sweep:
            path = poses.at(raw.time + np.linspace(0, sweep, len(raw.scan.ranges)))
            view = View(raw.scan, settings, np.column_stack((to_base(path[:, :2], pose), path[:, 2] - pose[2])))
        if view.blind_range:
            view = view.shaded_by(to_base(self.hit_memory.places, pose))
        hits, smear = transform_points(view.hits, pose), (poses.at(t - untimed) - pose)[:3]
        moving, walking, unsettled = self._track(t, view, pose, hits, smear[2])
        self.sight = sight = Sight(t, pose, view, hits, smear, moving, ~unsettled, specks)
        self.movers, self.without_walkers = self._tracker.movers, raw.without(view.hit_beams[walking])
        self._remember(sight, settings)
        if not self._past or t - self._past[-1].time > _PAST_SPACING:
            self._past.append(sight)

    def _specks(self, view: View, sweep: float) -> tuple[Indices, Array]:
        """Their beams and places. A thin thing that stands is hit again in the same place; once may be chance."""
        spikes = view.spikes & (len(self._past) > 1 and view.scan.cloud is None)
        if not spikes.any():
            return np.zeros(0, dtype=int), np.zeros((0, 2))
        beams = view.hit_beams[spikes]
        poses = self._poses.at(view.time + sweep * beams / len(view.scan.ranges))
        places = into_frame(view.hits[spikes], -poses[:, 2]) + poses[:, :2]
        earlier = [np.vstack((past.hits, past.specks)) for past in self._past][-_WITNESSES:]
        new = sum(distances(places, hits).min(axis=1, initial=math.inf) < _SAME_HIT for hits in earlier) < 2
        return beams[new], places[new]

    def _track(self, t: float, view: View, pose: Array, hits: Array, smear: float) -> Kinds:
        """Show the tracker a scan, and give the kind of each hit."""
        origin = transform_points(view.origin, pose)
        depths = _INTRUSION + _INTRUSION_SHARE * lengths(hits - origin)
        intruding = self._intruding(hits, depths, smear) & view.measured
        standing = self._standing(hits, depths) if intruding.any() or self.movers is not None else intruding
        blobs = find_blobs(hits, origin, view.step, intruding & ~standing, standing)
        # Under a wrong mount, a post seems to move at up to twice the speed at which the lidar passes it.
        _, _, turn_rate, speed = np.abs(pose - self._poses.at(t - _ILLUSION_LASTS)) / _ILLUSION_LASTS
        illusions = 2 * (speed + turn_rate * lengths(blobs.centres - origin))
        # Nothing seems to intrude on a robot that has stood all the while, unless its odometry is frozen and all does.
        if self._past and np.abs(pose - self._past[0].pose).max() < _STILL and intruding.sum() < _FEW * len(hits):
            illusions[blobs.intruding] = -math.inf
        kinds = self._tracker.update(t, blobs, illusions, lambda at: view.sees_past(to_base(at, pose), _INTRUSION))
        # Index −1 is a wall's.
        return Kinds(*(np.append(kind, False)[blobs.of_hit] for kind in kinds))

    def _standing(self, hits: Array, depths: Array) -> Mask:
        """Whether each hit lies where one of the two oldest scans hit something that did not move."""
        standing = np.zeros(len(hits), dtype=bool)
        for past in list(self._past)[: max(len(self._past) - _PAST_KEPT + 2, 0)]:
            standing |= np.append(past.settled, False)[past.view.hit_at(to_base(hits, past.pose), depths)]
        return standing

    def _intruding(self, hits: Array, depths: Array, smear: float) -> Mask:
        """Whether each hit lies where one of three earlier scans saw empty space. The oldest shows the slowest."""
        intruding = np.zeros(len(hits), dtype=bool)
        for index in {0, len(self._past) * 2 // 3, len(self._past) - 1} if self._past else ():
            past = self._past[index]
            spread = _YAW_ERROR + max(abs(smear), abs(past.smear[2]), abs(smear - past.smear[2]))
            intruding |= past.view.sees_round(to_base(hits, past.pose), depths + math.hypot(*past.smear[:2]), spread)
        return intruding

    def _remember(self, newest: Sight, settings: MobileSettings) -> None:
        """Most lidars never need a memory, so each starts when it is first needed, from the scans at hand."""
        sights = [*self._past, newest]
        if self._floor is not None:
            self._floor.update(newest.view, newest.pose, settings)
        elif newest.view.has_blind_parts:
            self._floor = SeenFloor(settings, newest.pose)
            for sight in sights[-3:]:
                self._floor.update(sight.view, sight.pose, settings)
        if (cloud := newest.view.scan.cloud) is not None:
            self.cloud_memory.update(cloud, newest.pose, newest.view.hits[newest.moving], settings)
        elif self._remembers or newest.view.has_doubts or newest.view.has_blind_parts:
            for sight in [newest] if self._remembers else sights:
                view = sight.view
                vanishing = lengths(view.hits - view.origin) < view.blind_range + _ABOUT_TO_VANISH
                vanishing &= bool(view.blind_range)
                kept = view.measured & (~sight.moving | vanishing)
                self.hit_memory.update(sight.time, view, sight.pose, kept, abs(sight.smear[2]))
            self._remembers = True
