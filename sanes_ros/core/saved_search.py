"""What is kept of a search to go on with it later: what was measured, and nothing that can be worked out from that."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from .geometry import compose, inverse, to_base, transform_points
from .inputs.given_map import GivenMap
from .inspection import Inspection
from .model import Array, Indices, Mask
from .settings import MobileSettings
from .values import IDLE
from .world.buffer import SensorBuffer
from .world.fence import numbers_of
from .world.mapper import Mapper
from .world.occupancy_map import OccupancyMap

NO_ANCHOR = "the saved search had no map pose, nor north from a fix, so it cannot be placed: start a new search"
NO_MAP_POSE = "waiting for a map pose, which ties the saved search to where the robot is: start SLAM or AMCL"
NO_FIX = "waiting for a fix, which ties the saved search to where the robot is: check the receiver, and the topic fix"
ANOTHER_SITE = "the saved search is from another site, over 5 km away: start a new search"
ANOTHER_MAP = "the saved search is from another map than the one given: load its own map, or start a new search"
ELSEWHERE = (
    "the saved search does not fit what the robot sees: it is from another map, the map pose is wrong, "
    "or the robot is where that search had not been"
)
_SAME_WALL = 0.3  # metres by which two sights of one wall may differ
_SIGHT = 6.0  # metres within which a scan is compared
_MOST_CHANGED, _FEWEST_CHANGED = 0.3, 15  # of the points that can be compared, as by people and moved furniture
_MOST_UNMAPPED = 0.65  # of the saved obstacles that a given map may lack, as a floor plan lacks furniture
_FARTHEST = 5000.0  # metres
_PAUSE = 2.0  # seconds between the saved readings and the longest delay of the new ones


@dataclass(frozen=True)
class SavedSearch:
    """Times are on the clock that it had, and places in its memory frame."""

    settings: MobileSettings
    inspection: Inspection
    """It also holds the map's hits, and where the memory frame lies in the map's."""
    cell: float
    corner: Indices
    seen: Mask
    """These three are as in `OccupancyMap`; outdoors, they are the coarse map's."""
    track: Array
    """Rows of the time, and then as in `Localisation`."""
    blocks: Array
    """As in `Conditioner`."""
    wind: Array
    """Rows of the time, and the air's velocity past the base."""
    scale: float = 1.0
    """Of the site."""
    is_on_earth: bool = False
    """Whether fixes, and no map pose, tie it to a later run. They must have shown where north is."""

    @classmethod
    def of(cls, buffer: SensorBuffer, mapper: Mapper, blocks: Array, inspection: Inspection) -> SavedSearch:
        """It shares no array with the running search."""
        s, grid = buffer.settings, mapper.site
        is_on_earth = inspection.frame != "map" and inspection.has_a_fix and mapper.frame.is_anchored
        if s.fence and s.fence_frame == "odom" and buffer.map_correction is not None:  # odometry will start anew
            rings = [transform_points(ring, buffer.map_correction) for ring in buffer.fence.rings]
            s = replace(s, fence=numbers_of(rings), fence_frame="map")
        elif s.fence and s.fence_frame == "odom" and is_on_earth and (chart := buffer.fixes.chart) is not None:
            rings = [chart.to_degrees(transform_points(ring, buffer.fixes.correction)) for ring in buffer.fence.rings]
            s = replace(s, fence=numbers_of(rings), fence_frame="earth")
        track, wind = (np.column_stack((each.times, each.rows)) for each in (mapper.frame.track, buffer.wind))
        drawn = grid.cell, grid.corner.copy(), grid.seen.copy()
        return cls(s, inspection, *drawn, track, blocks.copy(), wind, grid.scale, is_on_earth)

    @classmethod
    def unbegun(cls, settings: MobileSettings) -> SavedSearch:
        rows = np.zeros((0, 5))
        return cls(settings, Inspection(IDLE), 1.0, np.zeros(2, int), np.zeros((0, 0), bool), rows, rows, rows[:, :3])

    def anchor(self, buffer: SensorBuffer) -> Array:
        """The pose in its memory frame of the map, or of the chart that `buffer`'s fixes have now."""
        if not self.is_on_earth or (chart := buffer.fixes.chart) is None:
            return inverse(self.inspection.origin)
        return inverse(self.inspection.earth[2:] + np.append(chart.to_metres(self.inspection.earth[:2]), 0))

    @property
    def drawn(self) -> tuple[Array, Array, Array]:
        """What `OccupancyMap.edit` takes. Outdoors, walls go back on the coarse map as the robot comes near them."""
        hits = self.inspection.hits[: 0 if self.scale > 1 else None].astype(float)
        return hits, hits[:0], self.cell * (np.argwhere(self.seen) + self.corner)

    def draw_on(self, mapper: Mapper) -> None:
        mapper.widen(self.scale)
        mapper.site.edit(*self.drawn)
        mapper.map.keep(self.inspection.hits[: None if self.scale > 1 else 0])

    def shift_to(self, buffer: SensorBuffer) -> float:
        """Whole seconds to add to its times, so that it ends before anything that `buffer` holds was measured."""
        s = buffer.settings
        first = min(each.times[0] for each in (buffer.poses, buffer.readings, buffer.wind) if len(each))
        last = max(rows[-1, 0] for rows in (self.track, self.blocks, self.wind) if len(rows))
        return math.floor(first - (s.max_delay if isinstance(s.delay, str) else s.delay) - _PAUSE - last)


class Resumption:
    """Judges whether a saved search belongs where the robot is now."""

    def __init__(self, saved: SavedSearch) -> None:
        self.saved, self._grid = saved, OccupancyMap(saved.settings, saved.scale)
        self._grid.edit(*saved.drawn)
        self._judged: tuple[GivenMap | None, bool] = (None, True)

    def fault(self, buffer: SensorBuffer) -> str:
        """Why it cannot go on yet; empty if it can. A better map pose may mend it, so ask again."""
        origin, grid, sight = self.saved.inspection.origin, self._grid, buffer.surroundings.sight
        if self.saved.is_on_earth:
            if buffer.fixes.chart is None:
                return NO_FIX
            return ANOTHER_SITE if math.hypot(*self.saved.anchor(buffer)[:2]) > _FARTHEST else ""
        if self.saved.inspection.frame != "map":
            return NO_ANCHOR
        if buffer.map_correction is None:
            return NO_MAP_POSE
        if buffer.given_map is not None and not self._lies_on(buffer.given_map):
            return ANOTHER_MAP
        pose = compose(buffer.map_correction, buffer.pose if sight is None else sight.pose[:3])
        pose = np.append(to_base(pose[:2], origin), pose[2] - origin[2])
        if not grid.was_seen(pose[:2]):
            return ELSEWHERE
        if grid.scale > 1:  # too coarse to compare a scan with
            return ""
        if sight is None:
            return "waiting for a scan, to compare with the saved search" if buffer.views else ""
        hits = transform_points(sight.view.hits[sight.view.hit_distances < _SIGHT], pose)
        on_a_wall = grid.clearance(hits) < _SAME_WALL
        gone = sight.view.sees_past(to_base(grid.hits_near(pose[:2], _SIGHT), pose), 2 * _SAME_WALL).sum()
        changed = gone + (grid.was_seen(hits) & ~on_a_wall).sum()
        return ELSEWHERE if changed > max(_MOST_CHANGED * (changed + on_a_wall.sum()), _FEWEST_CHANGED) else ""

    def _lies_on(self, given: GivenMap) -> bool:
        if given is not self._judged[0]:
            hits = transform_points(self.saved.inspection.hits, self.saved.inspection.origin)
            on_a_wall, in_the_open = (KDTree(each).query(hits)[0] < _SAME_WALL for each in given.points(_SAME_WALL))
            unmapped = (in_the_open & ~on_a_wall).sum()
            self._judged = given, unmapped <= max(_MOST_UNMAPPED * (unmapped + on_a_wall.sum()), _FEWEST_CHANGED)
        return self._judged[1]
