"""A laser scan, read by REP 117, as what it hit and what it leaves unknown."""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy.ndimage import median_filter, minimum_filter1d

from ..footprint import NORMALS, corners_of, outline_of
from ..geometry import directions, into_frame, lengths, wrap
from ..model import Array, Indices, Mask
from ..settings import MobileSettings
from .cloud import RANGE, Cloud

_FARTHEST = 100.0  # metres beyond which a range counts as no return
_MAX_ANGLE = 1e3  # radians: anything larger is garbage
_ALL_ROUND = math.radians(355)  # a scan this wide has no blind sector
_BLIND_GAP = math.radians(6)  # between two valid beams: wider than a few that drop out
_SHADE = 0.05  # metres beside a remembered hit within which a beam is taken to end on it
_SAME_SURFACE = 0.06  # metres by which noise makes two neighbouring ranges differ, at most
_LEG = 0.08  # metres across a person's thinnest part at the lidar's height
_SLOWEST_SWEEP = 1.0  # seconds: a longer `time_increment` is a driver's mistake
_FIRST_STEP, _SLIVER = 0.1, 0.01  # metres of a first move, and of unseen floor beside the body that it may cover
LONGEST_SWEEP = 0.2
"""Seconds for one turn of the slowest lidar in common use, the LDS-01."""
PROFILE_BINS = 360
_PROFILE_ANGLES = np.arange(PROFILE_BINS) * math.tau / PROFILE_BINS - math.pi


@dataclass(frozen=True)
class Scan:
    """The raw beams. `time` is when they were taken; angles are in the lidar's frame."""

    time: float
    angle_min: float
    angle_increment: float
    ranges: Array
    range_min: float
    range_max: float
    time_increment: float = 0.0
    """Seconds from one beam to the next; 0 if that is not known."""
    cloud: Cloud | None = None

    @classmethod
    def of_cloud(cls, t: float, cloud: Cloud) -> Scan:
        """Its level slice, on the base's axes. One beam is always valid, though it may reach nowhere."""
        ranges = cloud.level.copy()
        ranges[0] = np.inf if np.isnan(ranges).all() else ranges[0]
        return cls(t, -math.pi, math.tau / len(ranges), ranges, 0.0, RANGE, cloud=cloud)


class View:
    """One scan in the frame of the base at the moment when it was taken.

    With `path`, the base's x, y and yaw in that frame at each beam, the motion during the sweep is undone.
    """

    def __init__(self, scan: Scan, settings: MobileSettings, path: Array | None = None) -> None:
        self.time, self.range_max, self._settings = scan.time, min(scan.range_max, _FARTHEST), settings
        self.scan, self.step = scan, abs(scan.angle_increment)
        self._cloud = cloud = scan.cloud
        self.origin = np.array(settings.scan_mount[:2]) if cloud is None else cloud.origin[:2]
        ranges, sweep = scan.ranges, scan.time_increment * (len(scan.ranges) - 1)
        self.sweep = sweep if abs(sweep) < _SLOWEST_SWEEP else 0.0
        """Seconds from the first beam to the last, as the driver tells it."""
        has_angles = self.step > 0 and abs(scan.angle_min) + self.step < _MAX_ANGLE
        self._has_limits = has_angles and self.range_max > max(scan.range_min, 0)
        angles = scan.angle_min + scan.angle_increment * np.arange(len(ranges)) if has_angles else np.zeros(len(ranges))
        if cloud is None:
            angles = settings.scan_mount[2] + (-angles if settings.scan_upside_down else angles)
        hit = (ranges > 0) & (ranges >= scan.range_min * 0.999) & (ranges < self.range_max)
        too_close = ranges == -math.inf
        # Drivers write these for open space, but also for a black surface or for something too near.
        doubtful = (ranges >= self.range_max) & (ranges < math.inf)
        if settings.invalid_is_free and cloud is None:
            doubtful |= np.isnan(ranges) | (ranges == 0)
        clear = doubtful | (ranges == math.inf)
        valid = (hit | too_close | clear) & self._has_limits
        self.usable = bool(2 * valid.sum() >= max(len(ranges), 4)) or (cloud is not None and valid.any())
        self.has_doubts = bool(doubtful.any())

        nearest = max(scan.range_min, 0.01)
        free = np.where(hit, ranges, np.where(clear, self.range_max if cloud is None else cloud.reach, nearest))
        shift = 0.0
        if path is not None and self._has_limits:
            ends = into_frame(self.origin + free[:, None] * directions(angles), -path[:, 2]) + path[:, :2] - self.origin
            angles, shift = np.arctan2(ends[:, 1], ends[:, 0]), float(lengths(path).max())
            free = np.where(clear, self.range_max - shift, lengths(ends))
        blind = self._has_limits and nearest > settings.margin - settings.body.gaps(self.origin[None])[0] and not cloud
        self.blind_range = nearest + shift if blind else 0.0
        """`range_min`, where that reaches beyond the margin round the body; else 0."""

        # Valid beams only, anticlockwise from behind the robot, however the driver ordered them.
        angles = wrap(angles[valid])
        by_angle = angles.argsort(kind="stable")
        self._beams, self._angles = valid.nonzero()[0][by_angle], angles[by_angle]
        self._gaps = np.concatenate((self._angles[1:], self._angles[:1] + math.tau)) - self._angles
        self._clear, self._doubtful, self._too_close = clear[self._beams], doubtful[self._beams], too_close[self._beams]
        self._end_at(free[self._beams], ~self._clear)

    @classmethod
    def of_open_space(cls, t: float, settings: MobileSettings) -> View:
        """What a perfect lidar would show where nothing stands."""
        scan = Scan(t, 0.0, math.tau / PROFILE_BINS, np.full(PROFILE_BINS, np.inf), 0.0, _FARTHEST)
        return cls(scan, replace(settings, thinnest_obstacle=math.inf, scan_mount=(0.0, 0.0, 0.0)))

    def _end_at(self, free: Array, is_hit: Mask) -> None:
        self._free, self._hit_of_beam = free, np.where(is_hit, is_hit.cumsum() - 1, -1)
        self.outline: Array = self.origin + free[:, None] * directions(self._angles)
        """The corners of the polygon that the scan shows to be free."""
        self.hits: Array = self.outline.compress(is_hit, axis=0)
        self.hit_distances = lengths(self.hits)
        """From the base's origin."""
        self.hit_beams: Indices = self._beams[is_hit]
        self.measured: Mask = ~(self._too_close[is_hit] & bool(self.blind_range))
        """The hits whose place is known; the others are somewhere nearer than `blind_range`."""

    def without(self, beams: Indices) -> View:
        """The scan as it came, with those beams invalid."""
        if not len(beams):
            return self
        ranges = self.scan.ranges.copy()
        ranges[beams] = -1.0  # invalid in every dialect
        return View(replace(self.scan, ranges=ranges), self._settings)

    def shaded_by(self, remembered: Array) -> View:
        """A beam that passes a `remembered` hit too near to measure shows nothing, whatever it reads.

        A beam that reads too near with no such hit to explain it is taken to end just outside the body.
        """
        offsets, rays = remembered - self.origin, directions(self._angles)
        offsets = offsets[lengths(offsets) < self.blind_range + _SHADE]
        beside, along = np.abs(rays @ (offsets[:, ::-1] * [1, -1]).T), rays @ offsets.T
        shaded = ((beside < _SHADE) & (along > 0)).any(axis=1)
        s, slants = self._settings, np.maximum(rays @ NORMALS.T, 1e-9)
        edges = ((s.body.support - NORMALS @ self.origin) / slants).min(axis=1).clip(0, self.blind_range)
        free = np.where(self._too_close, edges + s.margin / 2, self._free)
        ended = shaded & (self._clear | self._too_close)
        view = copy.copy(self)
        view._end_at(np.where(ended, 0.0, free), ~self._clear & ~ended)
        return view

    @property
    def in_the_room(self) -> Mask:
        """The hits that have a range, and are not on the robot itself."""
        return ~self._too_close[self._hit_of_beam >= 0] & (self._settings.body.gaps(self.hits) > 0)

    @cached_property
    def on_surfaces(self) -> Mask:
        """Of those, the ones in a run of three or more neighbouring beams at much the same range."""
        ranges = np.full(len(self._free), np.nan)
        ranges[np.flatnonzero(self._hit_of_beam >= 0)[self.in_the_room]] = self._free[self._hit_of_beam >= 0][
            self.in_the_room
        ]
        joined = np.abs(ranges - np.roll(ranges, 1)) < _SAME_SURFACE + 2 * self.step * ranges
        middles = joined & np.roll(joined, -1)
        return (middles | np.roll(middles, 1) | np.roll(middles, -1))[self._hit_of_beam >= 0]

    @property
    def spikes(self) -> Mask:
        """The hits of one beam that stand out before those round it, so near that a leg would take two."""
        free = self._free
        lone = np.minimum(np.abs(np.roll(free, 1) - free), np.abs(np.roll(free, -1) - free)) > _SAME_SURFACE
        nearer = free < median_filter(free, 5, mode="wrap") - _SAME_SURFACE
        return (lone & nearer & (2 * self.step * free < _LEG) & ~self._too_close)[self._hit_of_beam >= 0]

    @property
    def has_blind_parts(self) -> bool:
        return bool(self.blind_range or self._cloud) or self._gaps.max() > _BLIND_GAP

    @property
    def empty_range(self) -> float:
        """Metres round the lidar within which `shows` holds everywhere."""
        s = self._settings
        reach = min(self._free.min(), self.range_max - s.margin, s.thinnest_obstacle / self._gaps.max())
        return 0.0 if self.blind_range or self._cloud else float(reach)

    @cached_property
    def fault(self) -> str:
        """Why the robot cannot drive on such a scan; empty if it can."""
        scan, s = self.scan, self._settings
        if scan.cloud is not None:
            return scan.cloud.fault
        if not self._has_limits:
            return "scan has no sound angle_increment, range_min and range_max: check the lidar's driver"
        if not self.usable:
            hint = "" if s.invalid_is_free else ", or set invalid_is_free if it writes 0 or NaN for no return"
            return f"most beams on scan are invalid: check the lidar{hint}"
        span = self.step * len(scan.ranges)
        if span < _ALL_ROUND and _never_sees_its_way(scan.angle_min, scan.angle_increment, len(scan.ranges), s):
            return (
                f"from scan_mount, the lidar's {math.degrees(span):.0f}° field of view misses part of the robot's way: "
                "it must face ahead, and sit at or behind the axle to see the flanks"
            )
        return ""

    @cached_property
    def profile(self) -> Array:
        """The range at each degree round the lidar, on the base's axes from −π: +inf for no return, NaN if unknown."""
        after = np.searchsorted(self._angles, _PROFILE_ANGLES - self.step / 2) % len(self._angles)
        on_beam = np.abs(wrap(self._angles[after] - _PROFILE_ANGLES)) <= self.step
        # Hits on the robot itself travel with it, and say nothing of the room.
        in_room = self._clear | (self._settings.body.gaps(self.outline) > 0)
        if self._cloud is not None:
            in_room &= self._clear | self._cloud.is_upright[self._beams]
        return np.where(on_beam & in_room[after], np.where(self._clear, np.inf, self._free)[after], np.nan)

    def _polar(self, points: Array) -> tuple[Array, Indices, Indices]:
        """For points in the base's frame: the distance from the lidar, and the beams before and after."""
        offsets = points - self.origin
        before = np.searchsorted(self._angles, np.arctan2(offsets[:, 1], offsets[:, 0])) - 1
        return lengths(offsets), before, (before + 1) % len(self._free)

    def is_blind_to(self, points: Array) -> Mask:
        """Whether each point is too near to be measured, or in a sector with no valid beam."""
        return self._is_blind(*self._polar(points)[:2])

    def _is_blind(self, distance: Array, before: Indices) -> Mask:
        return (distance < self.blind_range + _SHADE * bool(self.blind_range)) | (self._gaps[before] > _BLIND_GAP)

    def doubts(self, points: Array) -> Mask:
        """Whether it is blind to each point, or a beam beside it is only taken to be open space."""
        distance, before, after = self._polar(points)
        unsure = self._doubtful | (self._free == 0)
        return unsure[before] | unsure[after] | self._is_blind(distance, before)

    def shows(self, points: Array, uncertainty: float = 0.0, from_the_lidar: bool = False) -> Mask:
        """Whether each point is measured to be empty: nothing as thick as `thinnest_obstacle` can hide there.

        The lidar's place is known to `uncertainty` metres. With `from_the_lidar`, `range_min` and a cloud's floor
        are ignored.
        """
        s, (distance, before, after) = self._settings, self._polar(points)
        # Noise can put a hit beyond the lidar's range, and then no hit marks it.
        reach = self._free - self._clear * (s.margin + uncertainty)
        empty = distance < np.minimum(reach[before], reach[after])
        if self._cloud is None or not self._cloud.blind_range:
            empty &= distance * self._gaps[before] < s.thinnest_obstacle
        else:  # it may see the floor only from afar, and meets a thin thing as it comes nearer
            empty &= self._gaps[before] < _BLIND_GAP
            empty[empty] = from_the_lidar or self._cloud.shows_floor(points[empty])
        return empty if from_the_lidar else empty & (distance >= self.blind_range)

    def sees_past(self, points: Array, by: float) -> Mask:
        """Whether the beams on both sides of each point went `by` metres beyond it."""
        distance, before, after = self._polar(points)
        past = (distance + by < np.minimum(self._free[before], self._free[after])) & (distance >= self.blind_range)
        return past & (distance * self._gaps[before] < 2 * self._settings.thinnest_obstacle)

    def hit_at(self, points: Array, within: Array) -> Indices:
        """For each point, the index of a hit on a beam beside it and `within` so many metres of it; −1 if none is."""
        distance, before, after = self._polar(points)
        misses = [np.abs(self._free[beam] - distance) for beam in (before, after)]
        found = self._hit_of_beam[np.where(misses[0] < misses[1], before, after)]
        return np.where((np.minimum(*misses) < within) & (self._gaps[before] < _BLIND_GAP), found, -1)

    def sees_round(self, points: Array, by: Array, spread: float) -> Mask:
        """Whether every beam within `spread` radians of each point went `by` metres beyond it."""
        distance, before, _ = self._polar(points)
        beams = min(2 * math.ceil(spread / self.step) + 1, len(self._free))
        reach = minimum_filter1d(self._free * (self._gaps < _BLIND_GAP), beams, mode="wrap")
        return (distance + by < reach[before]) & (distance >= self.blind_range)


@lru_cache(maxsize=16)
def _never_sees_its_way(angle_min: float, angle_increment: float, beams: int, settings: MobileSettings) -> bool:
    """Whether a lidar's blind sector would hold the robot even on an empty floor."""
    view, body = (
        View(Scan(0.0, angle_min, angle_increment, np.full(beams, np.inf), 0.0, 100.0), settings),
        settings.body,
    )
    for way in NORMALS if settings.base == "holonomic" else NORMALS[:1]:
        swept = outline_of(corners_of(body.support + _FIRST_STEP * np.maximum(NORMALS @ way, 0)), _SLIVER)
        if not view.is_blind_to(swept[body.gaps(swept) > _SLIVER]).any():
            return False
    return True
