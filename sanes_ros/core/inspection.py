"""All that a report shows of a search: the path, the readings, the plan, the sources and what may have been missed."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from .chart import Chart
from .geometry import transform_points
from .history import History
from .model import Array, Indices

RECENT = 90.0
"""Seconds of its trail that an inspection keeps whole when it is `thinned`."""
_OLDER_ROWS = 600
_UNSETTLED = 10.0  # seconds at the end of a trail whose readings may yet change


@dataclass(frozen=True)
class Inspection:
    """Places are in the memory frame, and strengths and readings in the sensor's unit."""

    state: str
    """A word of the topic `state`, or how a simulation or a recording ended."""
    reason: str = ""
    began: float = 0.0
    """On the robot's clock. It also tells one search from another."""
    seconds: float = 0.0
    """Of driving."""
    frame: str = "odom"
    origin: Array = field(default_factory=lambda: np.zeros(3))
    """The pose of the memory frame in `frame`."""
    trail: Array = field(default_factory=lambda: np.zeros((0, 4)))
    """A row a second: the time, the sensor's x and y, and the mean of the readings that arrived, or NaN."""
    delay: float = 0.0
    unit: str = ""
    """`counts`, `dBm`, or empty where it is not known."""
    hits: Array = field(default_factory=lambda: np.zeros((0, 2)))
    sources: Array = field(default_factory=lambda: np.zeros((0, 7)))
    """Rows as in `Drive`, less their degrees."""
    least_strength: float = math.nan
    signals: str = ""
    """The kinds of source for which the limits hold."""
    lattice: Array = field(default_factory=lambda: np.array([0.0, 0.0, 1.0]))
    """x and y of the first place of `statuses` and `limits`, and the metres between two."""
    statuses: Indices = field(default_factory=lambda: np.zeros((0, 0), np.uint8))
    limits: Array = field(default_factory=lambda: np.zeros((0, 0)))
    """The weakest source that would have been noticed at each place within reach; NaN elsewhere."""
    worst_limit: float = math.nan
    """Over the places that are checked."""
    earth: Array = field(default_factory=lambda: np.full(5, math.nan))
    """The longitude and latitude of a `Chart`, and the pose of the memory frame on it; NaN with no fix."""
    teammates: Array = field(default_factory=lambda: np.zeros((0, 3)))
    """Rows of another robot's number, from 1, and the x and y of a place where it read."""

    @property
    def has_a_fix(self) -> bool:
        return bool(np.isfinite(self.earth).all())

    def degrees(self, places: Array) -> Array:
        """Longitudes and latitudes, if it `has_a_fix`."""
        return Chart(*self.earth[:2].tolist()).to_degrees(transform_points(places, self.earth[2:]))

    @property
    def readings(self) -> Array:
        """Rows of the time at which each arrived, the x and y where it was taken, and its value."""
        rows = self.trail[np.isfinite(self.trail[:, 3])]
        if len(rows):
            rows[:, 1:3] = History.of(self.trail[:, 0], self.trail[:, 1:3]).at(rows[:, 0] - self.delay)
        return rows

    def thinned(self) -> Inspection:
        """Small enough to send every few seconds. `after` puts such pieces together again."""
        older, recent = np.split(self.trail, [max(len(self.trail) - round(RECENT), 0)])
        return replace(self, trail=np.vstack((older[:: 1 + len(older) // _OLDER_ROWS], recent)))

    def after(self, earlier: Inspection | None) -> Inspection:
        """With the trail that an `earlier` one of the same search holds."""
        if earlier is None or earlier.began != self.began or not len(earlier.trail):
            return self
        seam = math.floor(earlier.trail[-1, 0] - _UNSETTLED)
        rows = earlier.trail[: earlier.trail[:, 0].searchsorted(seam)], self.trail[self.trail[:, 0] >= seam]
        return replace(self, trail=np.vstack(rows))


def trail_of(track: History, times: Array, readings: Array) -> Array:
    """From the sensor's places and the readings, each by time."""
    first, last = math.floor(track.times[0]), math.floor(track.times[-1])
    kept = (times >= first) & (times < last + 1) & np.isfinite(readings)
    seconds = (times[kept] - first).astype(int)
    counts, stamps, sums = (
        np.bincount(seconds, each, last - first + 1) for each in (None, times[kept], readings[kept])
    )
    middles: Array = np.where(counts, stamps / np.maximum(counts, 1), np.arange(first, last + 1) + 0.5)
    return np.column_stack((middles, track.at(middles), np.where(counts, sums / np.maximum(counts, 1), np.nan)))
