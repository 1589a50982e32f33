"""A live lidar's scans change as the robot moves, and what it saw a moment ago is still there."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from ..geometry import distances, lengths, to_base, transform_points
from ..history import History
from ..model import Array, Indices
from ..settings import MobileSettings
from ..values import Obstacles
from .liveness import Doubt, Repeats
from .scan import LONGEST_SWEEP, PROFILE_BINS, View

REPEATED = Doubt("scan repeats itself with fresh stamps: the lidar's driver is frozen, so restart it", 0.5)
UNPROVED = Doubt("scan has hit nothing yet: uncover the lidar, or walk past it to show that it sees", 0.0)
VANISHED = Doubt("every hit on scan vanished at once: check that the lidar turns and is not covered", 0.0)
PARTLY_BLIND = Doubt("the hits on one side of scan vanished: uncover the lidar, or call start if they are gone", 0.0)
_MEMORY = 5.0  # seconds for which a hit is expected again; a cover may slide on so slowly
_NEARBY = 0.5  # metres that a thing may have moved by the next scan
_SURELY_MOVED = 0.3  # metres: more than odometry that lags the scans can show
_STANDING, _SAME_PLACE = 1.2, 0.1  # seconds for which a thing that stands stays within so many metres
_SECTORS = 36  # round the lidar, with one landmark a scan in each
_BLIND_SECTORS = _SECTORS // 4  # a person who steps away, or a dark patch, empties fewer
_NOISY_SHARE, _NOISY_BEAMS = 0.25, 8  # of the hits, and at least so many, whose change differs in sign from the next
_X, _Y, _REACH, _SEEN_AT, _SECTORS_SEEN, _FOLLOWED = range(6)


def _bins(offsets: Array, count: int) -> Indices:
    """Which of `count` bearings, from −π, is nearest to each offset."""
    return np.rint((np.arctan2(offsets[:, 1], offsets[:, 0]) + math.pi) * count / math.tau).astype(int) % count


class LidarLiveness:
    """A scan with no hit is believed only of a lidar that has seen something, and while nothing known is in range."""

    def __init__(self, poses: History) -> None:
        self._poses, self._repeats = poses, Repeats(poses)
        self._is_noisy = self._has_seen = self._went_blind = False
        self.forget_landmarks()

    def forget_landmarks(self) -> None:
        """Call it when they can no longer be placed, or a person has looked."""
        if not self._is_noisy and self._repeats.farthest <= _SURELY_MOVED:
            self._repeats = Repeats(self._poses)
        self._landmarks: Array = np.zeros((0, 6))
        """Recent hits in the odometry frame, each with the range within which the lidar must still see it."""
        self._recent: deque[tuple[float, Array]] = deque()

    def doubt(self, view: View, movers: Obstacles | None, settings: MobileSettings) -> Doubt | None:
        """Take the next scan."""
        if self._is_repeated(view):
            is_sure = self._is_noisy or self._repeats.farthest > _SURELY_MOVED
            return REPEATED if is_sure else REPEATED._replace(patience=math.inf)
        if view.scan.cloud is not None:  # it shows nothing to be free without a return
            return None
        surfaces = view.hits[view.on_surfaces]
        missing = self._missing(view, movers)
        if not len(surfaces):
            self._went_blind |= bool(len(missing))
            is_open = np.isposinf(view.scan.ranges).mean() > 0.5 and not settings.inf_may_be_blind
            return VANISHED if self._went_blind else None if self._has_seen or is_open else UNPROVED
        self._has_seen, self._went_blind = True, False
        sectors, firsts = np.unique(_bins(surfaces - view.origin, _SECTORS), return_index=True)
        if (view.has_doubts or settings.inf_may_be_blind) and self._is_partly_blind(view, missing, len(sectors)):
            return PARTLY_BLIND
        self._remember(view, surfaces, firsts)
        return None

    def _is_repeated(self, view: View) -> bool:
        """A lidar with noise never repeats a scan. One without, in a simulator, does while the robot stands."""
        ranges, before = view.scan.ranges, self._repeats.last
        if self._repeats.take(view.time, ranges, lever=1.0):
            return bool(view.in_the_room.any()) and (self._is_noisy or self._repeats.moved)
        if not self._is_noisy and np.shape(before) == ranges.shape:
            beams = view.hit_beams[view.in_the_room]
            signs = np.sign(ranges[beams] - np.asarray(before)[beams])
            self._is_noisy = (signs[1:] * signs[:-1] < 0).sum() >= max(_NOISY_SHARE * len(beams), _NOISY_BEAMS)
        return False

    def _missing(self, view: View, movers: Obstacles | None) -> Array:
        """In the base's frame, the landmarks that the scan should show and does not."""
        if not len(self._landmarks):
            return np.zeros((0, 2))
        if movers is not None:
            gaps = distances(self._landmarks[:, :2], movers.places) - movers.radii
            self._landmarks = self._landmarks[gaps.min(axis=1) > _NEARBY]
        places = to_base(self._landmarks[:, :2], self._poses.at(view.time))
        expected = (lengths(places - view.origin) < self._landmarks[:, _REACH]) & ~view.is_blind_to(places)
        if view.on_surfaces.any():
            expected &= np.isposinf(view.profile[_bins(places - view.origin, PROFILE_BINS)])
        else:
            expected &= self._landmarks[:, _FOLLOWED] == 0
        places = places[expected]
        # A turn during this sweep, or the one that saw the landmark, swings a hit aside.
        turn = np.ptp(self._poses.at(view.time - LONGEST_SWEEP * np.arange(4))[:, 2])
        gaps = distances(places, view.hits[view.in_the_room]).min(axis=1, initial=math.inf)
        return places[gaps > _NEARBY + turn * lengths(places)]

    def _is_partly_blind(self, view: View, missing: Array, seeing: int) -> bool:
        """A wrong mount or wrong odometry also misplaces landmarks, but leaves as many sectors with hits."""
        if len(np.unique(_bins(missing - view.origin, _SECTORS))) < _BLIND_SECTORS:
            return False
        return self._landmarks[:, _SECTORS_SEEN].max() - seeing >= _BLIND_SECTORS

    def _remember(self, view: View, surfaces: Array, firsts: Indices) -> None:
        """Keep the `firsts` of a scan's `surfaces`. What three beams hit, one still hits from twice as far."""
        if not len(self._poses):
            return
        ranges, places = lengths(surfaces[firsts] - view.origin), transform_points(surfaces, self._poses.at(view.time))
        self._recent.append((view.time, places))
        while view.time - self._recent[0][0] > 1.5 * _STANDING:
            self._recent.popleft()
        # Someone at the edge of the lidar's range may simply walk out of it.
        stays = ranges < view.range_max - _NEARBY
        if view.time - self._recent[0][0] >= _STANDING and not stays.all():
            earlier = self._recent[0][1], self._recent[len(self._recent) // 2][1]
            moved = np.max([distances(places[firsts], hits).min(axis=1) for hits in earlier], axis=0)
            stays |= (moved < _SAME_PLACE) & (ranges < view.range_max - _SAME_PLACE)
        reach = np.minimum(2 * ranges, view.range_max - _NEARBY)
        new = np.column_stack((places[firsts], reach, np.tile((view.time, len(firsts), 0), (len(firsts), 1))))[stays]
        old = self._landmarks[view.time - self._landmarks[:, _SEEN_AT] < _MEMORY]
        gaps = distances(old[:, :2], places).min(axis=1)
        # With a hit near it, a landmark may have moved there; or it lies just under the edge of a sliding cover.
        old[gaps < _NEARBY, _FOLLOWED] = 1
        self._landmarks = np.vstack((old[gaps > _SAME_PLACE], new))
