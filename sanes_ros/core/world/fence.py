"""A convex area that the robot stays in."""

from __future__ import annotations

import copy

import numpy as np

from ..errors import InputError
from ..geometry import rotate, to_base
from ..model import Array

OUTSIDE = "the robot is outside the fence: drive it in, or change the fence"
AT_THE_FENCE = "held: the fence is too near that way"
_WAY_BACK = 0.25  # metres outside the fence from which routes still lead back in


class Fence:
    """Half-planes from two opposite corners or a convex polygon's corners; none at all for an empty list."""

    def __init__(self, numbers: tuple[float, ...]) -> None:
        if len(numbers) % 2 or len(numbers) == 2:
            raise InputError("fence needs x, y pairs: two opposite corners, or three or more of a convex polygon")
        corners = np.reshape(numbers, (-1, 2))
        if len(corners) == 2:
            (left, bottom), (right, top) = corners
            corners = np.array([[left, bottom], [right, bottom], [right, top], [left, top]])
        # A closed ring, as GeoJSON and many tools write it, repeats a corner.
        distinct = corners[(corners != np.roll(corners, -1, axis=0)).any(axis=1)]
        self.corners: Array = (corners := distinct if len(distinct) >= 3 else corners)
        edges = np.roll(corners, -1, axis=0) - corners
        lengths = np.linalg.norm(edges, axis=1, keepdims=True)
        normals = edges[:, ::-1] * [-1, 1] / np.maximum(lengths, 1e-12)
        depth = (normals * (corners.sum(axis=0) / max(len(corners), 1) - corners)).sum(axis=1)
        self.normals: Array = normals * np.sign(depth)[:, None]
        """Unit vectors that point inwards."""
        self._offsets = (self.normals * corners).sum(axis=1)
        if (np.abs(depth) < 1e-9).any() or (self.depths(corners) < -1e-9).any():
            raise InputError("fence is not a convex area: list its corners once each, in order round it")

    def seen_from(self, pose: Array, error: float) -> Fence:
        """The same fence in a frame that has `pose` in this one's, with each side `error` metres farther in."""
        moved = copy.copy(self)
        moved.corners, moved.normals = to_base(self.corners, pose), rotate(self.normals, -float(pose[2]))
        moved._offsets = (moved.normals * moved.corners).sum(axis=1) + error
        return moved

    def depths(self, places: Array) -> Array:
        """How far inside each side each place is, in metres."""
        return places @ self.normals.T - self._offsets

    def outside_by(self, place: Array) -> float:
        """Metres beyond the side that `place` is farthest beyond; 0 inside."""
        return -float(self.depths(place).min(initial=0.0))

    def shuts_out(self, place: Array) -> bool:
        """Whether a robot at `place` is too far outside to find its own way in."""
        return self.outside_by(place) > _WAY_BACK

    def nearest_points(self, place: Array) -> Array:
        """The foot of each side, as an obstacle point. A side that has been crossed stays on the outward hand."""
        return place - self.normals * np.maximum(self.depths(place), 1e-3)[:, None]
