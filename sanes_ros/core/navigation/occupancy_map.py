"""Memory of the obstacles seen, in a window that follows the robot. It guides routes; safety never rests on it."""

from __future__ import annotations

import math

import numpy as np
from scipy.ndimage import distance_transform_edt

from ..geometry import directions, distances, lengths, to_base, to_odometry
from ..model import Array, Indices
from ..safety.fence import Fence
from ..sensing.buffer import SensorBuffer

SIZE = 144
"""Cells along each side."""
_RIM = directions(np.arange(36) * math.tau / 36)
_STRETCH = np.linspace(-0.3, 0.3, 7)[:, None]
_INDICES = np.indices((SIZE, SIZE)).reshape(2, -1).T.copy()
_NOTHING_NEAR: Array = np.full((SIZE * SIZE, 2), 1e9)


class OccupancyMap:
    """Each cell keeps the exact place of the last hit in it, so clearance is finer than the cells."""

    def __init__(self, buffer: SensorBuffer) -> None:
        self._buffer, s = buffer, buffer.settings
        self.cell = max(0.125, 0.6 * s.radius, s.peak_radius / 3)
        self._fence = Fence(s.fence)
        self._hits = np.full((SIZE, SIZE, 2), np.nan)
        self._corner = np.zeros(2, dtype=int)
        self.places: Array = _INDICES * self.cell
        """The middle of each cell, by flat index."""
        self._nearest = _NOTHING_NEAR
        self._read_until = -math.inf

    @property
    def points(self) -> Array:
        """Every remembered hit."""
        flat = self._hits.reshape(-1, 2)
        return flat.compress(~np.isnan(flat[:, 0]), axis=0)

    def index(self, places: Array) -> Indices:
        """The flat index of the cell that is nearest each place."""
        cells = np.minimum(np.maximum(np.rint(places / self.cell).astype(int) - self._corner, 0), SIZE - 1)
        return cells[..., 0] * SIZE + cells[..., 1]

    def clearance(self, places: Array | None = None) -> Array:
        """Metres from each place, or else from each cell, to the nearest remembered obstacle or fence."""
        if places is None:
            places, nearest = self.places, self._nearest
        else:
            nearest = self._nearest.take(self.index(places), axis=0)
        gap = lengths(places - nearest)
        return np.minimum(gap, self._fence.depths(places).min(axis=-1)) if len(self._fence.normals) else gap

    def update(self) -> None:
        """Take in what was measured since the last call."""
        self._follow(self._buffer.pose[:2])
        if self._buffer.views:
            self._read_scans()
        else:
            self._read_discs()
        empty = np.isnan(self._hits[..., 0])
        self._nearest = _NOTHING_NEAR
        if not empty.all():
            rows, columns = distance_transform_edt(empty, return_distances=False, return_indices=True)
            self._nearest = self._hits.reshape(-1, 2).take((rows * SIZE + columns).ravel(), axis=0)

    def _follow(self, position: Array) -> None:
        corner = np.rint(position / self.cell).astype(int) - SIZE // 2
        if np.abs(corner - self._corner).max() > SIZE // 8:
            points = self.points
            self._hits[:], self._corner = np.nan, corner
            self.places = (_INDICES + corner) * self.cell
            self._mark(points)

    def note_block(self, point: Array) -> None:
        """Remember a place that could not be driven to, though nothing was seen there."""
        self._mark(point[None])

    def forget_near(self, place: Array, reach: float) -> None:
        points = self.points
        self._erase(points[lengths(points - place) < reach])

    def _mark(self, points: Array) -> None:
        cells = self.index(points)
        inside = lengths(self.places[cells] - points) < self.cell
        self._hits.reshape(-1, 2)[cells[inside]] = points[inside]

    def _erase(self, points: Array) -> None:
        self._hits.reshape(-1, 2)[self.index(points)] = np.nan

    def _read_scans(self) -> None:
        poses = self._buffer.poses
        # A scan waits until odometry has reached its stamp: a late pose would smear it.
        ready = [v for v in self._buffer.views if v.usable and self._read_until < v.time <= poses.times[-1] + 0.05]
        if ready:
            view, points = ready[-1], self.points
            pose, self._read_until = poses.at(view.time), view.time
            self._erase(points[view.sees_past(to_base(points, pose), self.cell)])
            self._mark(np.vstack((self._buffer.hit_memory.vanished, to_odometry(view.hits, pose))))

    def _read_discs(self) -> None:
        """The obstacle lies down the slope of the distance, once the path has bent enough to show that slope."""
        s, discs, times = self._buffer.settings, self._buffer.discs.rows[-150:], self._buffer.discs.times[-150:]
        centres, ranges, points = discs[:, :2], discs[:, 4], self.points
        self._erase(points[(distances(points, centres[-60:]) < ranges[-60:] - 0.08).any(axis=1)])
        ready = np.flatnonzero((times > self._read_until) & (times < times[-1] - 0.5))
        for disc in ready[-6::3]:
            self._read_until = times[ready[-1]]
            near = lengths(centres - centres[disc]) < 0.3
            if ranges[disc] > s.keep_out + 0.7 or near.sum() < 5:
                continue
            residuals = ranges[near] + _RIM @ (centres[near] - centres[disc]).T
            misfit = residuals.var(axis=1)
            best = int(misfit.argmin())
            plausible = misfit < misfit[best] + 6 * max(misfit[best], 1e-4) / min(near.sum(), 15)
            if (_RIM[plausible] @ _RIM[best]).min() > 0.75 and misfit[best] < 0.03**2:
                # Taken as a short stretch of wall; later discs erase what is not there.
                self._mark(centres[disc] + ranges[disc] * _RIM[best] + _STRETCH * _RIM[best - len(_RIM) // 4])
