"""A laser scan, read by REP 117, as what it hit and what it leaves unknown."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ..geometry import directions, lengths, travel_before, wrap
from ..model import Array, Indices, Mask
from ..settings import MobileSettings

_LOOK_AHEAD = 2.5  # seconds of driving beyond which unknown space cannot matter to the guard
_FILL_STEP = math.radians(2)
_FARTHEST = 100.0  # metres beyond which a range counts as no return
_MAX_ANGLE = 1e3  # radians: anything larger is garbage
_ALL_ROUND = math.radians(355)  # a scan this wide has no blind sector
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


class View:
    """One scan in the frame of the base at the moment when it was taken."""

    def __init__(self, scan: Scan, settings: MobileSettings) -> None:
        self.time, self.range_max, self._settings = scan.time, min(scan.range_max, _FARTHEST), settings
        self._scan, self._step = scan, abs(scan.angle_increment)
        self.origin = np.array(settings.scan_mount[:2])
        ranges = scan.ranges
        has_angles = self._step > 0 and abs(scan.angle_min) + self._step < _MAX_ANGLE
        self._has_limits = has_angles and self.range_max > max(scan.range_min, 0)
        angles = scan.angle_min + scan.angle_increment * np.arange(len(ranges)) if has_angles else np.zeros(len(ranges))
        angles = settings.scan_mount[2] + (-angles if settings.scan_upside_down else angles)
        hit = (ranges > 0) & (ranges >= scan.range_min * 0.999) & (ranges < self.range_max)
        too_close = ranges == -math.inf
        # Drivers write these for open space, but also for a black surface or for something too near.
        doubtful = (ranges >= self.range_max) & (ranges < math.inf)
        if settings.invalid_is_free:
            doubtful |= np.isnan(ranges) | (ranges == 0)
        clear = doubtful | (ranges == math.inf)
        valid = (hit | too_close | clear) & self._has_limits
        self.usable = bool(2 * valid.sum() >= max(len(ranges), 4))
        self.has_doubts = bool(doubtful.any())
        self.hit_share = float(hit.mean()) if len(ranges) else 0.0

        # Valid beams only, anticlockwise from behind the robot, however the driver ordered them.
        angles = wrap(angles[valid])
        by_angle = angles.argsort(kind="stable")
        order, self._angles = valid.nonzero()[0][by_angle], angles[by_angle]
        nearest = max(scan.range_min, 0.01)
        self._free = np.where(hit, ranges, np.where(clear, self.range_max, nearest))[order]
        self._gaps = np.concatenate((self._angles[1:], self._angles[:1] + math.tau)) - self._angles
        self.outline: Array = self.origin + self._free[:, None] * directions(self._angles)
        """The corners of the polygon that the scan shows to be free."""
        self._clear = clear[order]
        self._doubtful = doubtful[order]
        self.hits: Array = self.outline.compress(~self._clear, axis=0)
        self.hit_distances = lengths(self.hits)
        """From the base's origin."""

    @cached_property
    def fault(self) -> str:
        """Why the robot cannot drive on such a scan; empty if it can."""
        scan, s = self._scan, self._settings
        if not self._has_limits:
            return "scan has no sound angle_increment, range_min and range_max: check the lidar's driver"
        if not self.usable:
            hint = "" if s.invalid_is_free else ", or set invalid_is_free if it writes 0 or NaN for no return"
            return f"most beams on scan are invalid: check the lidar{hint}"
        span = self._step * len(scan.ranges)
        if span < _ALL_ROUND and _never_sees_its_way(scan.angle_min, scan.angle_increment, len(scan.ranges), s):
            return (
                f"from scan_mount, the lidar's {math.degrees(span):.0f}° field of view misses part of the robot's way: "
                "it must face ahead, and sit at or behind the axle to see the flanks"
            )
        return ""

    @cached_property
    def unknown(self) -> Array:
        """Points where unmeasured space begins: in the gaps between valid beams, and at the end of their range."""
        s = self._settings
        horizon = s.keep_out + _LOOK_AHEAD * s.top_speed + s.braking_distance(s.top_speed)
        # Nearer than this, the thinnest obstacle would have met one of the two beams.
        depth = s.thinnest_obstacle / np.maximum(self._gaps, 1e-9)
        wide, ends = np.flatnonzero(depth < horizon), self.outline[self._clear & (self._free < horizon)]
        if not len(wide):
            return ends
        counts = np.ceil(self._gaps[wide] / _FILL_STEP).astype(int)
        gap = np.repeat(wide, counts)
        share = (np.arange(len(gap)) - np.repeat(np.cumsum(counts) - counts, counts) + 0.5) / np.repeat(counts, counts)
        rays = directions(self._angles[gap] + share * self._gaps[gap])
        # The space that the robot itself fills is known to be free.
        along = rays @ self.origin
        body = -along + np.sqrt(np.maximum(along**2 - self.origin @ self.origin + s.radius**2, 0))
        return np.concatenate((self.origin + np.maximum(depth[gap], body)[:, None] * rays, ends))

    @cached_property
    def profile(self) -> Array:
        """The range at each degree round the lidar, on the base's axes from −π: +inf for no return, NaN if unknown."""
        after = np.searchsorted(self._angles, _PROFILE_ANGLES - self._step / 2) % len(self._angles)
        on_beam = np.abs(wrap(self._angles[after] - _PROFILE_ANGLES)) <= self._step
        # Hits on the robot itself travel with it, and say nothing of the room.
        in_room = self._clear | (lengths(self.outline) > self._settings.radius)
        return np.where(on_beam & in_room[after], np.where(self._clear, np.inf, self._free)[after], np.nan)

    def _beam_before(self, offsets: Array) -> Indices:
        return np.searchsorted(self._angles, np.arctan2(offsets[:, 1], offsets[:, 0])) - 1

    def doubts(self, points: Array) -> Mask:
        """Whether a beam beside each point, given in the base's frame, is only taken to be open space."""
        before = self._beam_before(points - self.origin)
        return self._doubtful[before] | self._doubtful[(before + 1) % len(self._free)]

    def sees_past(self, points: Array, by: float) -> Mask:
        """Whether the beams on both sides of each point, given in the base's frame, went `by` metres beyond it."""
        offsets = points - self.origin
        before = self._beam_before(offsets)
        reach = np.minimum(self._free[before], self._free[(before + 1) % len(self._free)])
        distance = np.hypot(*offsets.T)
        return (distance + by < reach) & (distance * self._gaps[before] < 2 * self._settings.thinnest_obstacle)


@lru_cache(maxsize=16)
def _never_sees_its_way(angle_min: float, angle_increment: float, beams: int, settings: MobileSettings) -> bool:
    """Whether a lidar's blind sector would hold the robot even on an empty floor."""
    unknown = View(Scan(0.0, angle_min, angle_increment, np.full(beams, np.inf), 0.0, 100.0), settings).unknown
    bearings = np.linspace(0, math.tau, 72 if settings.base == "holonomic" else 1, endpoint=False)
    return all(travel_before(unknown, bearing, 0.0, settings.radius) < 1e-3 for bearing in bearings)
