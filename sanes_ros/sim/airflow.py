"""A building's steady airflow on a 3-D grid, and how it carries a point."""

from __future__ import annotations

from itertools import product

import numpy as np
from scipy.ndimage import distance_transform_edt

from ..core.model import Array, Indices, Mask

_OUTLET = 0.15  # share of the fastest gain of air at the outer wall, above which a gain is an outlet and no rounding


class Airflow:
    """Arrays are indexed by x, y and z, from the corner at `origin`; z is 0 on the floor.

    `velocity` is in m/s, `fluid` says which cells hold air, and `is_open[axis]` whether a cell's face towards +axis is
    open. The outermost cells hold no air.
    """

    def __init__(self, velocity: Array, fluid: Mask, is_open: Mask, cell: Array, origin: Array) -> None:
        self.cell, self.origin, self._fluid = cell, origin, fluid
        self._strides = np.array([fluid.shape[1] * fluid.shape[2], fluid.shape[2], 1])
        self.velocity = (velocity * fluid[..., None]).reshape(-1, 3).astype(np.float32)
        self._open = np.array([is_open[axis] & fluid & np.roll(fluid, -1, axis) for axis in range(3)]).reshape(3, -1)
        self._nearest_air = distance_transform_edt(~fluid, cell, return_distances=False, return_indices=True)
        self.outflow = self._outflow()
        """By cell: the share of its air that leaves the building in a second."""
        self._passes = self._passages()

    def _outflow(self) -> Array:
        """Outlets are not marked: air leaves where a cell at the outer wall gains it."""
        gain, outer = np.zeros(self._fluid.size), np.zeros_like(self._fluid)
        for axis, stride in enumerate(self._strides):
            along = self.velocity[:, axis] / self.cell[axis]
            flux = self._open[axis] * (along + np.roll(along, -stride)) / 2
            gain += np.roll(flux, stride) - flux
            before = self._fluid.cumsum(axis)
            outer |= (before == 1) | (before == before.max(axis, keepdims=True))
        gain *= (outer & self._fluid).ravel()
        return np.where(gain > _OUTLET * gain.max(), gain, 0.0)

    def _passages(self) -> Mask:
        """By cell, and by each of the 27 steps to a neighbour: whether the way is open."""
        passes = np.ones((self._fluid.size, 27), bool)
        for code, steps in enumerate(product((-1, 0, 1), repeat=3)):
            at = np.arange(self._fluid.size)
            for axis in np.flatnonzero(steps):
                after = at + steps[axis] * self._strides[axis]
                passes[:, code] &= self._open[axis].take(np.minimum(at, after), mode="clip")
                at = after
        return passes

    def _cells(self, points: Array) -> Indices:
        return np.clip(((points - self.origin) / self.cell).astype(int), 0, np.array(self._fluid.shape) - 1)

    def index(self, points: Array) -> Indices:
        """The flat index of the cell that holds each point (a row)."""
        return self._cells(points) @ self._strides

    def holds_air(self, points: Array) -> Mask:
        return self._fluid.ravel()[self.index(points)]

    def in_the_air(self, points: Array) -> Array:
        """Each point, or the middle of the nearest cell of air: the grid is coarser than the furniture."""
        nearest = self._nearest_air.reshape(3, -1)[:, self.index(points)].T
        return np.where(self.holds_air(points)[:, None], points, self.origin + (nearest + 0.5) * self.cell)

    def moved(self, points: Array, steps: Array) -> Array:
        """Each point after its step. It slides along a closed face."""
        scaled, steps = ((points - self.origin) / self.cell).T.copy(), (steps / self.cell).T
        at = self._strides @ scaled.astype(int)
        for share in [1 / (parts := 1 + int(np.abs(steps).max(initial=0)))] * parts:
            for axis, stride in enumerate(self._strides):
                after = scaled[axis] + share * steps[axis]
                to = at + stride * (after.astype(int) - scaled[axis].astype(int))
                free = (to == at) | self._open[axis].take(np.minimum(at, to))
                scaled[axis], at = np.where(free, after, scaled[axis]), np.where(free, to, at)
        return self.origin + scaled.T * self.cell

    def in_sight(self, starts: Array, ends: Array) -> Mask:
        """Whether the straight line between each pair of points in the air crosses no closed face."""
        starts, spans = ((starts - self.origin) / self.cell).T, ((ends - starts) / self.cell).T
        shares = np.linspace(0, 1, 2 + int(np.abs(spans).max(initial=0)))[:, None]
        x, y, z = (starts[:, None] + shares * spans[:, None]).astype(np.int32)
        at, code = self._strides[0] * x + self._strides[1] * y + z, 9 * x + 3 * y + z
        return self._passes.take(27 * at[:-1] + 13 + code[1:] - code[:-1]).all(axis=0)
