"""The cells in which air is modelled: those round the robot's track, with the map's obstacles on their faces."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.ndimage import distance_transform_edt
from scipy.sparse.linalg import splu

from ..model import Array, Indices
from ..world.occupancy_map import OccupancyMap

CELL = 0.25
"""In units of the search's scale."""
_REACH = 20  # cells from the track
_INTO_THE_UNSEEN = 8  # cells
_MOST_CELLS = 10_000  # and any that are as near to the track as the last of those
_WALL = 0.5  # cells from a face's middle within which a hit closes it
_SEEPAGE = 0.006  # the share of a closed face that is open, since air passes over furniture
_UNSEEN = 0.4  # and of an unseen one, which may hide a wall


def factor(matrix: Any) -> Any:
    """The LU factors of a matrix on the grid. Its diagonal dominates, so it needs no pivoting."""
    return splu(
        matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, relax=1, panel_size=1, options={"SymmetricMode": True}
    )


class AirGrid:
    """A face lies between the cells `behind` and `ahead` of it along its axis. The index `size` is the outside."""

    def __init__(self, plan: OccupancyMap, track: Array, scale: float) -> None:
        self.cell = cell = CELL * scale
        passed = np.rint(track / cell).astype(int)
        self._corner = passed.min(axis=0) - _REACH - 1
        off_track = np.ones(np.ptp(passed, axis=0) + 2 * _REACH + 3, bool)
        off_track[tuple((passed - self._corner).T)] = False
        places = cell * (np.moveaxis(np.indices(off_track.shape), 0, -1) + self._corner)
        remoteness, seen = distance_transform_edt(off_track), plan.was_seen(places)
        if seen.any():
            remoteness[distance_transform_edt(~seen & off_track) > _INTO_THE_UNSEEN] = np.inf
        last = min(_MOST_CELLS, remoteness.size - 1)
        inside = remoteness <= min(_REACH, np.partition(remoteness, last, axis=None)[last])
        self.places, self.size = places[inside], int(inside.sum())
        index = np.where(inside, inside.cumsum().reshape(inside.shape) - 1, self.size)
        self._nearest = index[tuple(distance_transform_edt(~inside, return_distances=False, return_indices=True))]
        faces = [np.argwhere(inside | np.roll(inside, -1, axis)) for axis in (0, 1)]
        self.axes, cells = np.repeat([0, 1], [len(each) for each in faces]), np.vstack(faces)
        across = np.eye(2, dtype=int)[self.axes]
        self.behind, self.ahead = index[tuple(cells.T)], index[tuple((cells + across).T)]
        middles = cell * (cells + self._corner + across / 2)
        self.openness = np.where(
            plan.clearance(middles) < _WALL * cell,
            _SEEPAGE,
            np.where(plan.was_seen(middles) | ~seen.any(), 1.0, _UNSEEN),
        )

    def index(self, places: Array) -> Indices:
        """The nearest cell to each place."""
        cells = np.clip(np.rint(places / self.cell).astype(int) - self._corner, 0, np.array(self._nearest.shape) - 1)
        return self._nearest[cells[..., 0], cells[..., 1]]

    def on_faces(self, values: Array) -> Array:
        """The mean of the two cells, with 0 outside."""
        padded = np.concatenate((values, 0 * values[:1]))
        return (padded[self.behind] + padded[self.ahead]) / 2

    def at_middles(self, flow: Array) -> Array:
        """The velocity in each cell, from that through each face."""
        sides = (np.bincount(2 * cells + self.axes, flow, 2 * self.size + 2) for cells in (self.behind, self.ahead))
        return np.add(*sides).reshape(-1, 2)[:-1] / 2

    def net(self, fluxes: Array) -> Array:
        """What leaves each cell."""
        leaving, entering = (np.bincount(each, fluxes, self.size + 1) for each in (self.behind, self.ahead))
        return np.subtract(leaving, entering, dtype=float)[:-1]

    def exchange(self, forwards: Array, backwards: Array, loss: Array | float) -> Any:
        """The matrix that pulls each cell to its neighbours, at a rate for each way through a face, and to 0."""
        rows, columns = np.append(self.ahead, self.behind), np.append(self.behind, self.ahead)
        rates, own = np.append(forwards, backwards), np.arange(self.size)
        diagonal, inner = np.bincount(rows, rates, self.size + 1)[:-1] + loss, np.maximum(rows, columns) < self.size
        entries = np.append(-rates[inner], diagonal), (np.append(rows[inner], own), np.append(columns[inner], own))
        return sparse.csc_matrix(entries, shape=(self.size, self.size))
