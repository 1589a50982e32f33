"""The area that the robot may not leave, less the areas that it must keep out of."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from ..errors import InputError
from ..footprint import NORMALS, corners_of
from ..geometry import lengths, to_base, unit_vectors
from ..model import Array, Mask

OUTSIDE = "the robot is outside the fence: drive it in, or change the fence"
MAYBE_OUTSIDE = "the robot may be outside the fence, since its place is in doubt: drive it farther in, or mend its fix"
AT_THE_FENCE = "held: the fence is too near that way"
MOST_CORNERS = 500
_WAY_BACK = 0.25  # metres outside the fence from which routes still lead back in
_WANDERS = 0.25  # share of its error by which a fence may move in on a robot that drives along it


def _cross(first: Array, second: Array) -> Array:
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]


def _checked(corners: Array, is_outer: bool) -> Array:
    """In the order that has the allowed area on the left of each side."""
    corners = corners[(corners != np.roll(corners, -1, axis=0)).any(axis=1)]
    sides = np.roll(corners, -1, axis=0) - corners
    hands = np.sign(_cross(sides[:, None], corners - corners[:, None]))
    straddles, area = hands * np.roll(hands, -1, axis=1) < 0, _cross(corners - corners[:1], sides).sum()
    if abs(area) <= 1e-9 * (sides**2).sum() or (straddles & straddles.T).any():
        raise InputError("fence crosses itself or has no area: list its corners in order round it")
    return corners if (area > 0) == is_outer else corners[::-1]


@lru_cache(maxsize=8)
def rings_of(numbers: tuple[float, ...]) -> list[Array]:
    """The outline, and then each area to keep out of. A ring ends where its first corner comes again."""
    if len(numbers) % 2 or len(numbers) == 2:
        raise InputError("fence needs x, y pairs: two opposite corners, or three or more of a polygon")
    if len(numbers) > 2 * MOST_CORNERS:
        raise InputError(f"fence has {len(numbers) // 2} corners, and the limit is {MOST_CORNERS}: simplify it")
    corners, rings = np.reshape(numbers, (-1, 2)), list[Array]()
    if len(corners) == 2:
        corners = np.column_stack((corners[[0, 1, 1, 0], 0], corners[[0, 0, 1, 1], 1]))
    while len(corners):
        is_first = (corners == corners[0]).all(axis=1)
        ends = np.flatnonzero(is_first & ~np.append(is_first[1:], False) & np.logical_or.accumulate(~is_first))
        ring, corners = np.split(corners, [ends[0] + 1 if len(ends) else len(corners)])
        rings.append(_checked(ring, is_outer=not rings))
    return rings


def numbers_of(rings: list[Array]) -> tuple[float, ...]:
    """The inverse of `rings_of`."""
    closed = [np.vstack((ring, ring[:1])) for ring in rings[:-1]]
    return tuple(np.vstack((*closed, rings[-1])).ravel().tolist())


class Fence:
    """`rings` are as `rings_of` gives them. Each side may be misplaced by `error` metres, so it counts as so near."""

    def __init__(self, rings: list[Array], error: float = 0.0) -> None:
        self.rings, self._error = rings, error
        self._starts = np.vstack([np.zeros((0, 2)), *rings])
        self._sides = np.vstack([np.zeros((0, 2)), *(np.roll(ring, -1, axis=0) - ring for ring in rings)])
        self._normals = unit_vectors(self._sides[:, ::-1] * [-1, 1])

    def _feet(self, places: Array, sides: Mask | slice = slice(None)) -> Array:
        """The nearest point of each of the `sides` to a place, or to its own place."""
        starts, vectors = self._starts[sides], self._sides[sides]
        shares = ((places - starts) * vectors).sum(axis=-1) / (vectors**2).sum(axis=-1)
        return starts + np.clip(shares, 0, 1)[..., None] * vectors

    def _allows(self, places: Array) -> Mask:
        """By how often the sides wind round each place: once inside the outline, and back inside a keep-out area."""
        (x, y), turns, ends = places.T, np.zeros(len(places), int), self._starts[:, 1] + self._sides[:, 1]
        level = (np.maximum(self._starts[:, 1], ends) >= y.min()) & (np.minimum(self._starts[:, 1], ends) <= y.max())
        for (x0, y0), (dx, dy), y1 in zip(self._starts[level], self._sides[level], ends[level], strict=True):
            turns += (((y0 <= y) != (y1 <= y)) & ((dx * (y - y0) - dy * (x - x0)) * dy > 0)) * int(np.sign(dy))
        return turns > 0

    def depth(self, places: Array) -> Array:
        """Metres from each place to the nearest side; negative outside."""
        rows = places.reshape(-1, 2)
        if not self.rings or not len(rows):
            return np.full(places.shape[:-1], np.inf)
        middle, squares, (x, y) = rows.mean(axis=0), np.full(len(rows), np.inf), rows.T.copy()
        away = lengths(self._feet(middle) - middle)
        near = away <= away.min() + 2 * lengths(rows - middle).max()
        for (x0, y0), (dx, dy) in zip(self._starts[near].tolist(), self._sides[near].tolist(), strict=True):
            across, up = x - x0, y - y0
            shares = np.minimum(np.maximum((across * dx + up * dy) / (dx * dx + dy * dy), 0), 1)
            squares = np.minimum(squares, (across - shares * dx) ** 2 + (up - shares * dy) ** 2)
        gaps = np.sqrt(squares)
        return (np.where(self._allows(rows), gaps, -gaps) - self._error).reshape(places.shape[:-1])

    def outside_by(self, places: Array) -> float:
        """In metres, for the farthest; 0 inside."""
        return -float(self.depth(places).min(initial=0.0))

    def why_shut_out(self, place: Array) -> str:
        """Empty unless a robot at `place` is too far outside to find its own way in."""
        if (outside := self.outside_by(place)) <= _WAY_BACK + _WANDERS * self._error:
            return ""
        return OUTSIDE if outside > self._error else MAYBE_OUTSIDE

    def _seen_from(self, place: Array) -> tuple[Array, Mask]:
        """The way from `place` to each side; and which sides it has just crossed."""
        offsets, beyond = self._feet(place) - place, -float(self.depth(place)) - self._error
        is_behind = ((place - self._starts) * self._normals).sum(axis=1) <= 0
        return offsets, is_behind & (lengths(offsets) < beyond + _WAY_BACK) & (beyond >= 0)

    def nearest_points(self, place: Array) -> Array:
        """One on each side, as an obstacle point. A side that has been crossed stays on the outward hand."""
        offsets, crossed = self._seen_from(place)
        gaps = np.maximum(np.where(crossed, 0, lengths(offsets) - self._error), 1e-3)
        return place + np.where(crossed[:, None], -self._normals, unit_vectors(offsets)) * gaps[:, None]

    def points_near(self, place: Array, reach: float, spacing: float) -> Array:
        """Along the sides, within about `reach` metres of `place`."""
        near = lengths(self._feet(place) - place) < reach + self._error
        steps = np.arange(-reach, reach, spacing)[:, None, None] * unit_vectors(self._sides[near])
        return (self._feet(self._feet(place, near) + steps, near) + self._error * self._normals[near]).reshape(-1, 2)

    def gaps(self, supports: Array, pose: Array) -> Array:
        """Metres from convex sets (rows, in the frame of `pose`) to each side (columns), never too many."""
        starts, crossed = to_base(self._starts, pose), self._seen_from(pose[:2])[1]
        ends, normals = to_base(self._starts + self._sides, pose), to_base(pose[:2] + self._normals, pose)
        depths = corners_of(supports) @ normals.T - (starts * normals).sum(axis=1)
        # Two convex shapes are apart if they are so along the side's normal, or along any other bearing.
        others = (np.minimum(starts @ NORMALS.T, ends @ NORMALS.T) - supports[:, None]).max(axis=-1)
        others = np.where(crossed, -np.inf, np.maximum(others, -depths.max(axis=1)))
        return np.maximum(depths.min(axis=1), others) - self._error
