"""A point cloud as an image of ranges: one column for each degree of bearing, and one row for each of elevation."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from scipy.ndimage import maximum_filter, minimum_filter1d
from scipy.spatial.transform import Rotation

from ..errors import InputError
from ..geometry import directions, lengths
from ..model import Array, Indices, Mask
from ..settings import MobileSettings

MOST_POINTS = 5_000_000
RANGE = 4.0
"""Metres beyond which a point only shows that the way to it is free. A depth camera is rough from there on."""
COLUMNS, _ROWS, _HORIZON = 360, 181, 90
_RAYS = directions(np.radians(np.arange(COLUMNS) - 180.0))
SILENT, FLOOR, OBSTACLE, DROP, OVERHEAD = range(5)
NO_MOUNT = "a cloud's sensor must be above the floor: set cloud_mount, or publish it on TF from a frame on the floor"
_TOO_NARROW = "the cloud does not show both the floor and the robot's height nearby: tilt the sensor, or check height"
_TILT = 0.01  # radians by which the base's pitch may lift or lower the floor
_HEADROOM, _TALLEST = 0.1, 1.8  # metres, with no `height`: above the sensor, that must be seen; and that are avoided
_WIDEST_GAP, _LONGEST_GAP = 4, 0.5  # rows and metres between two rays, between which the floor counts as seen
_GAP_SHARE = 0.25  # of the blind range, that those metres may be for a sensor that is mounted high
_FLOOR_RANGE, _BAND = 3.0, 0.7  # metres within which the floor is judged; and of it beyond the blind range, at least
_USUAL = 3  # clouds in which a ray must have met the floor, for its silence to mean something
_PATCH = (5, 3)  # columns and rows that must all be silent
_ALIKE = 1.05  # times the nearer of two ranges on one upright face
_NOISE = 0.03  # metres
Bytes: TypeAlias = "np.ndarray[Any, np.dtype[np.uint8]]"


def require_few_enough(count: int) -> None:
    if count > MOST_POINTS:
        raise InputError(f"the cloud on scan has {count} points: the limit is {MOST_POINTS}, so thin it out")


def _floor_range(blind_range: float) -> float:
    return min(max(_FLOOR_RANGE, blind_range + 2 * _BAND), RANGE)


def _filled(image: Any, silent: Mask) -> Any:
    """A silent pixel takes its neighbour's value, since a sensor may have fewer rays than there are columns."""
    return np.where(silent, np.where(np.roll(silent, 1, 0), np.roll(image, -1, 0), np.roll(image, 1, 0)), image)


@dataclass(frozen=True, eq=False)
class Cloud:
    """In the base's frame. Each pixel holds its nearest point, and a range is measured along the floor."""

    origin: Array
    """x, y and z of the sensor."""
    ranges: Array
    kinds: Bytes
    level: Array
    """By column: the range of the obstacle at the sensor's own height; inf if there is none, NaN with no return."""
    is_upright: Mask
    """By column: two rays met that obstacle alike. Where one ray meets a table top, the place moves with the robot."""
    is_grounded: Mask
    """By column: its lowest ray met the floor or that obstacle, so nothing reaches into view from the blind range."""
    hits: Array
    """Rows of x, y and z of the obstacles. A drop has z = 0."""
    missing: Array
    """Where rays that usually meet the floor would have met it, if they have given no return."""
    blind_range: float
    """Within which it cannot see both the floor and the robot's height; 0 if it has never seen the floor."""
    fault: str = ""

    def polar(self, points: Array) -> tuple[Array, Indices]:
        """The range and the column of each point."""
        x, y = (points[:, :2] - self.origin[:2]).T
        return np.hypot(x, y), np.rint(np.degrees(np.arctan2(y, x)) + 180).astype(int) % COLUMNS

    @cached_property
    def reach(self) -> Array:
        """By column: the farthest return."""
        return np.minimum(np.where(self.kinds == SILENT, 0, self.ranges).max(axis=1), RANGE).astype(float)

    @cached_property
    def _image(self) -> tuple[Array, Bytes, Indices, Indices]:
        """Ranges and kinds with the gaps filled; and the nearest rows with a return, at or below and at or above."""
        ranges, kinds = (_filled(each, self.kinds == SILENT) for each in (self.ranges, self.kinds))
        rows = np.arange(_ROWS, dtype=np.int16)
        below = np.maximum.accumulate(np.where(kinds == SILENT, 0, rows), axis=1)
        above = np.minimum.accumulate(np.where(kinds == SILENT, _ROWS - 1, rows)[:, ::-1], axis=1)[:, ::-1]
        return ranges, kinds, below, above

    def _rows(self, heights: Any, ranges: Array) -> Array:
        return np.clip(np.degrees(np.arctan2(heights - self.origin[2], ranges)) + _HORIZON, 1, _ROWS - 2)

    def shows_floor(self, points: Array) -> Mask:
        """Whether the rays on both sides of each place met the floor, or the farther one an obstacle beyond it."""
        (away, column), (ranges, kinds, below, above) = self.polar(points), self._image
        row = self._rows(0.0, away).astype(int)
        low, high = below[column, row], above[column, row + 1]
        near, far, kind = ranges[column, low], np.minimum(ranges[column, high], 1e3), kinds[column, high]
        seen = (kinds[column, low] == FLOOR) & (near < away + _NOISE) & (high - low <= _WIDEST_GAP)
        seen &= ((kind == FLOOR) | ((kind == OBSTACLE) & (far > away))) & (
            far - near < np.maximum(_LONGEST_GAP, _GAP_SHARE * self.blind_range)
        )
        return seen & (away > self.blind_range) & (away < _floor_range(self.blind_range))

    def sees_through(self, points: Array, by: float, thinnest: float) -> Mask:
        """Whether the rays all round each x, y, z went `by` metres past it, with no room for a table top between."""
        (away, column), (ranges, kinds, below, above) = self.polar(points), self._image
        row = np.rint(self._rows(points[:, 2], away)).astype(int)
        low, high = below[column, row - 1], above[column, row + 1]
        is_dense = (high - low == 2) & (kinds[column, row] != SILENT)
        nearest = minimum_filter1d(ranges, 3, axis=0, mode="wrap")
        passed = np.minimum(nearest[column, row], nearest[column, high]) > away + by
        passed &= (nearest[column, low] > away + by) | (is_dense & (kinds[column, low] == FLOOR))
        answered = (kinds[column, low] != SILENT) & (kinds[column, high] != SILENT)
        return passed & answered & (is_dense | (away * np.radians(high - low) < thinnest))


class CloudReader:
    """Reads one sensor's clouds. It learns from them which way the sensor's rays go."""

    def __init__(self) -> None:
        self._mount: tuple[float, ...] = ()

    def _start(self, mount: tuple[float, ...]) -> None:
        self._mount, self._turn = mount, Rotation.from_euler("xyz", mount[3:]).as_matrix().astype(np.float32)
        self._floors = np.zeros((COLUMNS, _ROWS), np.uint8)
        self._rows, self._was_silent = np.zeros(_ROWS, bool), np.zeros((COLUMNS, _ROWS), bool)

    def read(self, points: Any, s: MobileSettings) -> Cloud:
        """`points` are rows of x, y, z in the sensor's frame."""
        require_few_enough(len(points))
        if s.cloud_mount != self._mount:
            self._start(s.cloud_mount)
        origin, (pixels, offsets, away) = np.array(s.cloud_mount[:3]), self._nearest(points)
        found = origin + offsets
        outside = s.body.gaps(found[:, :2]) > 0  # the rest are the robot's own parts
        pixels, offsets, away, found = pixels[outside], offsets[outside], away[outside], found[outside]
        step, top = s.highest_step + _TILT * away, max(s.height or _TALLEST, origin[2]) + s.margin
        kind = np.select(
            [found[:, 2] < -step, found[:, 2] <= step, found[:, 2] <= top], [DROP, FLOOR, OBSTACLE], OVERHEAD
        )
        ranges, kinds = np.full((COLUMNS, _ROWS), np.inf, np.float32), np.zeros((COLUMNS, _ROWS), np.uint8)
        ranges.flat[pixels], kinds.flat[pixels] = away, kind
        self._rows |= kinds.any(axis=0)
        self._floors += (kinds == FLOOR) & (self._floors < _USUAL)

        # A drop begins where the ray passed the floor's level, and reaches at least to where the ray ended.
        ends = offsets[(kind == DROP) & (away < RANGE)]
        drops = np.vstack((ends, offsets[kind == DROP] * origin[2] / -offsets[kind == DROP, 2:]))
        drops = (origin + drops[lengths(drops) < _floor_range(blind := self._blind_range(s))]) * [1, 1, 0]
        hits = np.vstack((found[(kind == OBSTACLE) & (away < RANGE)], drops))
        (level, is_upright), usual = self._level(ranges, kinds), self._usual_floor(kinds)
        filled_kinds, filled_ranges = (_filled(each, kinds == SILENT) for each in (kinds, ranges))
        lowest = np.arange(COLUMNS), np.minimum((filled_kinds != SILENT).argmax(axis=1), _HORIZON)
        met, metres = filled_kinds[lowest], filled_ranges[lowest]
        is_grounded = ((met == FLOOR) | (metres > level - _LONGEST_GAP / 4)) & (met != DROP)
        is_grounded &= (lowest[1] <= usual.argmax(axis=1) + 1) | ~usual.any(axis=1)
        fault = NO_MOUNT if origin[2] <= s.highest_step else _TOO_NARROW * (blind > RANGE - _BAND)
        missing = self._missing(kinds, usual, origin, _floor_range(blind))
        return Cloud(
            origin,
            ranges,
            kinds,
            level,
            is_upright,
            is_grounded,
            hits,
            missing,
            blind,
            fault,
        )

    def _nearest(self, points: Any) -> tuple[Indices, Array, Array]:
        """Each pixel that has a point, that point's offset from the sensor on the base's axes, and its range."""
        with np.errstate(all="ignore"):
            x, y, z = offsets = self._turn @ np.asarray(points, np.float32).T
            away = np.sqrt(x * x + y * y)
            columns = np.rint(np.arctan2(y, x) * np.float32(180 / math.pi) + 180)
            rows = np.rint(np.arctan(z / away) * np.float32(180 / math.pi) + _HORIZON)
            # Some drivers write zeros for no return.
            usable = np.flatnonzero((away > 1e-3) & (away + np.abs(z) < 1e6))
        pixels, away = (columns * _ROWS + rows)[usable].astype(np.intp) % (COLUMNS * _ROWS), away[usable]
        # A range above an index sorts by range, since positive floats sort as their bits do.
        best = np.full(COLUMNS * _ROWS, np.iinfo(np.int64).max)
        np.minimum.at(best, pixels, away.view(np.int32).astype(np.int64) << 32 | np.arange(len(away)))
        pixels = np.flatnonzero(best < np.iinfo(np.int64).max)
        chosen = best[pixels] & 0xFFFFFFFF
        return pixels, offsets[:, usable[chosen]].T.astype(float), away[chosen].astype(float)

    def _level(self, ranges: Array, kinds: Bytes) -> tuple[Array, Mask]:
        tilts = np.abs(np.arange(_ROWS) - _HORIZON)
        rows = tilts <= max(tilts[self._rows].min(initial=_HORIZON), 1)
        hits = np.where(kinds[:, rows] == OBSTACLE, ranges[:, rows], np.inf).astype(float)
        nearest = hits.min(axis=1)
        level = np.where(kinds.any(axis=1), np.where(nearest < RANGE, nearest, np.inf), np.nan)
        return level, (hits < _ALIKE * nearest[:, None] + _NOISE).sum(axis=1) > 1

    def _usual_floor(self, kinds: Bytes) -> Mask:
        """The pixels that show the floor, where there is one. A ring of a lidar does so all the way round."""
        in_view, rings = kinds.any(axis=1), _filled(self._floors, self._floors == 0).astype(bool).mean(axis=0) > 1 / 2
        return (self._floors >= _USUAL) | (np.outer(in_view, rings))

    def _blind_range(self, s: MobileSettings) -> float:
        if not self._floors.any():
            return 0.0
        lowest, z = math.radians(_HORIZON - self._floors.any(axis=0).argmax()), s.cloud_mount[2]
        # With nothing tall in sight, it is taken to see as far above its axis as below. That is x, or a camera's z.
        axis = math.asin(min(self._turn[2, ::2], key=abs))
        highest = max(math.radians(np.flatnonzero(self._rows)[-1] - _HORIZON), 2 * axis + lowest)
        above = s.height - z if s.height else _HEADROOM
        return max(z / math.tan(max(lowest, 1e-3)), above / math.tan(min(max(highest, 1e-3), math.pi / 2)))

    def _missing(self, kinds: Bytes, usual: Mask, origin: Array, within: float) -> Array:
        """A deep drop gives no return. One ray may fail by chance, but hardly all round it, and twice running.

        By then the edge has come nearer, so each place is that of the row below.
        """
        silent = maximum_filter(usual & ~maximum_filter(kinds != SILENT, _PATCH, mode="wrap"), _PATCH, mode="wrap")
        columns, rows = np.nonzero(silent & self._was_silent & usual)
        self._was_silent, away = silent, origin[2] / np.tan(np.radians(np.maximum(_HORIZON - rows + 1, 1e-3)))
        return (origin[:2] + away[:, None] * _RAYS[columns])[away < within]
