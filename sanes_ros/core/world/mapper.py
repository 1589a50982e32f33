"""From scans, distances and a given map to the occupancy map."""

from __future__ import annotations

import math
from bisect import bisect

import numpy as np

from ..geometry import directions, distances, lengths, to_base, transform_points
from ..inputs.given_map import GivenMap
from ..model import Array
from .buffer import SensorBuffer
from .hazard_map import HazardMap
from .localisation import Localisation
from .occupancy_map import BUILDING, NOWHERE, OccupancyMap

_SCAN_PERIOD, _DISC_PERIOD = 1.0, 0.5  # seconds between two updates
_LONGEST_BEAM = 8.0  # metres: farther out, a small error in yaw smears a wall across a door
_MOST_SMEAR = 0.15  # metres
_GIVEN_PERIOD = 10.0  # seconds between two imports of a map that SLAM keeps sending
_BEARINGS = directions(np.arange(36) * math.tau / 36)

# A site.
NEARBY = 7.0
"""Metres round the robot over which the fine map guides it there."""
# The scale grows in steps, since each costs a new map: by the most metres across, for each but the last.
_SCALES, _EXTENTS = (4.0, 16.0, 64.0), (100.0, 800.0)
_OPEN_PATH = 25.0  # metres that a beam goes before it hits, on average, in the open; in a hall it is about 10
_FINE_SIDE = 2 * _LONGEST_BEAM  # metres of the fine map that are kept at hand
_LEAST_WALL = 4.0  # metres: the fine map finds the way round anything shorter

# One distance and no scan.
_DISCS_KEPT, _DISCS_THAT_CLEAR = 150, 60
_DISC_NOISE = 0.03  # metres of scatter about a flat wall, above which the readings show no one wall
_DISC_REACH = 0.7  # metres beyond `keep_out` within which an obstacle is worth placing
_DISC_PATCH = 0.3  # metres of path that are fitted together, and half the length of the wall that results
_SAME_WAY = 0.75  # cosine within which all plausible bearings must agree


class Mapper:
    """Keeps `map` up to date. Whoever needs the map calls `update`, which does its work only when that is due.

    Outdoors `map` covers only the robot's surroundings, and `site` is a coarse map of the rest. Indoors they are one.
    """

    def __init__(self, buffer: SensorBuffer) -> None:
        self._buffer = buffer
        self.frame = Localisation(buffer)
        self.map = self.site = OccupancyMap(buffer.settings)
        self._corners, self._beams = np.zeros((2, 2)), np.zeros(2)
        """Of the track; and the metres that beams went, and how many of them hit."""
        self.hazards = HazardMap(buffer, self.frame)
        self._updated_at = self._read_until = self._imported_at = -math.inf
        self._imported: tuple[GivenMap | None, Array | None] = (None, None)
        self._borrowed: dict[int, tuple[float, int]] = {}
        """When each teammate's map was last taken on, and the count of that message."""

    @property
    def has_scans(self) -> bool:
        """Otherwise the map is made from one distance."""
        return bool(self._buffer.views)

    def update(self, t: float) -> None:
        buffer = self._buffer
        if t - self._updated_at < (_SCAN_PERIOD if buffer.views else _DISC_PERIOD) - 1e-3:
            return
        self._updated_at = t
        self.frame.update()
        robot = self.frame.to_memory(buffer.pose[None, :2])
        self._include(robot)
        self.map.cover(robot + NEARBY * np.array([[-1], [1]]) * (self.site is not self.map))
        self._import_given(t)
        self._borrow(t, robot[0])
        if buffer.views:
            self._read_scan()
        elif len(buffer.discs):
            self._read_discs()

    def _include(self, robot: Array) -> None:
        """Let the scale grow to take in the track and the fence, once two of three things say that this is no building.

        With no fence, a site is taken to be larger than a yard.
        """
        track = np.vstack((self._corners, robot))
        self._corners = np.array([track.min(axis=0), track.max(axis=0)])
        known = np.vstack((self._corners, *map(self.frame.to_memory, self._buffer.fence.rings[:1])))
        extent, (metres, hits) = float(np.ptp(known, axis=0).max()), self._beams
        signs = extent > BUILDING, metres > _OPEN_PATH * hits, self._buffer.fixes.chart is not None
        if self.site is not self.map or (sum(map(bool, signs)) >= 2 and self._buffer.given_map is None):
            self.widen(_SCALES[max(bisect(_EXTENTS, extent), not self._buffer.settings.fence)])
            self.site.cover(known)

    def widen(self, scale: float) -> None:
        if scale > (old := self.site).scale:
            self.site, self.map.side = OccupancyMap(self._buffer.settings, scale), _FINE_SIDE
            self.site.edit(old.walls(_LEAST_WALL) if old is self.map else old.hits, NOWHERE, old.seen_places)

    def hits_in_odometry(self) -> Array:
        """Every hit on the map, for drawing."""
        return self.frame.to_odometry(self.map.hits)

    def _edit(self, hits: Array, cleared: Array, free: Array, low: Array = NOWHERE) -> None:
        self.map.edit(hits, cleared, free, low)
        if self.site is not self.map:
            known = self.site.hits_near(robot := self.frame.to_memory(self._buffer.pose[:2]), NEARBY)
            gone = (self.map.clearance(known) > 2 * self.map.cell) & (lengths(known - robot) < NEARBY)
            self.site.edit(self.map.walls(_LEAST_WALL), known[gone], free[::7])

    def _import_given(self, t: float) -> None:
        given, anchor = self._buffer.given_map, self.frame.from_map
        if given is None or anchor is None:
            return
        moved = anchor is not self._imported[1]
        if moved or (given is not self._imported[0] and t - self._imported_at > _GIVEN_PERIOD):
            self._imported, self._imported_at = (given, anchor), t
            hits, free = (transform_points(points, anchor) for points in given.points(0.7 * self.map.cell))
            self.map.replace_given(hits, free, self.frame.to_memory(self._buffer.pose[:2]))

    def _borrow(self, t: float, robot: Array) -> None:
        """The map of one teammate at a time, so that a large team costs no more."""
        mates = [m for m in self._buffer.team.mates(self.frame.from_map, t) if m.news.cells.values.size]
        if mates := [m for m in mates if self._borrowed.get(m.news.robot, (0, 0))[1] != m.news.count]:
            news, frame, _ = min(mates, key=lambda m: self._borrowed.get(m.news.robot, (-math.inf,))[0])
            self._borrowed[news.robot] = t, news.count
            if news.cells.lattice[2] < 2 * self.site.cell:  # the coarse map of a site would shut a building's doors
                self.site.borrow(news.cells, frame, robot)

    def _read_scan(self) -> None:
        buffer, cell = self._buffer, self.map.cell
        sight = buffer.surroundings.sight
        if sight is None or sight.time <= self._read_until:
            return
        # A turn during a sweep whose beams have no times misplaces the far hits, which could close a door on the map.
        trusted = min(_LONGEST_BEAM, _MOST_SMEAR / max(abs(sight.smear[2]), 1e-9))
        view, reach = sight.view, min(sight.view.range_max, trusted)
        pose, self._read_until = self.frame.pose_at(sight.time), sight.time
        known = self.map.hits_near(pose[:2], reach)
        beams = (view.outline - view.origin)[:: 1 + len(view.outline) // 400]
        steps, spans = np.arange(0, reach, cell), lengths(beams)
        beam, step = np.nonzero(steps < spans[:, None])
        free = view.origin + beams[beam] * (steps[step] / spans[beam])[:, None]
        hits = transform_points(view.hits[sight.settled & view.measured & (view.hit_distances < trusted)], pose)
        hits = np.vstack((self.frame.to_memory(buffer.surroundings.vanished), hits))
        low = NOWHERE
        if view.scan.cloud is not None:
            hits, low = map(self.frame.to_memory, buffer.surroundings.cloud_memory.upright_and_low)
        self._beams += np.minimum(spans, reach).mean(), (view.hit_distances < reach).sum() / len(view.scan.ranges)
        self._edit(hits, known[view.sees_past(to_base(known, pose), cell)], transform_points(free, pose), low)

    def _read_discs(self) -> None:
        """The obstacle lies down the slope of the distance, once the path has bent enough to show that slope."""
        discs, times = self._buffer.discs.rows[-_DISCS_KEPT:], self._buffer.discs.times[-_DISCS_KEPT:]
        centres, ranges = self.frame.to_memory(discs[:, :2]), discs[:, 4]
        known, recent = self.map.hits_near(centres[-1], _LONGEST_BEAM), slice(-_DISCS_THAT_CLEAR, None)
        cleared = known[(distances(known, centres[recent]) < ranges[recent] - 2.7 * _DISC_NOISE).any(axis=1)]
        radii = np.arange(0, min(ranges[-1], _LONGEST_BEAM), self.map.cell)
        free = centres[-1] + (radii[:, None, None] * directions(np.arange(0, math.tau, 0.05))).reshape(-1, 2)
        ready = np.flatnonzero((times > self._read_until) & (times < times[-1] - _DISC_PERIOD))
        self._read_until = times[ready].max(initial=self._read_until)
        walls = [self._wall_at(disc, centres, ranges) for disc in ready[-6::3]]
        self._edit(np.vstack((NOWHERE, *walls)), cleared, free)

    def _wall_at(self, disc: int, centres: Array, ranges: Array) -> Array:
        """A short stretch of wall that explains the distances near one disc; later discs erase what is not there."""
        near = lengths(centres - centres[disc]) < _DISC_PATCH
        if ranges[disc] > self._buffer.settings.keep_out + _DISC_REACH or near.sum() < 5:
            return NOWHERE
        misfit = (ranges[near] + _BEARINGS @ (centres[near] - centres[disc]).T).var(axis=1)
        best = int(misfit.argmin())
        plausible = misfit < misfit[best] + 6 * max(misfit[best], 1e-4) / min(near.sum(), 15)
        if (_BEARINGS[plausible] @ _BEARINGS[best]).min() < _SAME_WAY or misfit[best] > _DISC_NOISE**2:
            return NOWHERE
        along = np.linspace(-_DISC_PATCH, _DISC_PATCH, 7)[:, None] * _BEARINGS[best - len(_BEARINGS) // 4]
        return centres[disc] + ranges[disc] * _BEARINGS[best] + along
