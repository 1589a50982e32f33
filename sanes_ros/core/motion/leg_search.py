"""A search over position and heading, for a body that cannot turn everywhere."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import distance_transform_edt

from ..footprint import corners_of, outline_of
from ..geometry import directions, distances, lengths, wrap
from ..model import Array, Indices
from ..settings import MobileSettings

_CELL = 0.04  # metres, of the table of nearest hits
_OUTLINE_SPACING = 0.06  # metres
_STEP, _HEADINGS = 0.1, 48  # metres of one move, and moves in a full turn
_MOVES = np.array([[_STEP, 0], [-_STEP, 0], [0, math.tau / _HEADINGS], [0, -math.tau / _HEADINGS]])
_BACKING_TOLL, _TURNING_TOLL = 1.8, 0.7  # what a metre backwards costs, and a metre that a corner swings
_CHANGE_TOLL = 0.15  # metres that it costs to stop and start another kind of move
_SPARE, _COMFORT = 0.015, 0.12  # metres beyond `margin`: what a plan must keep, and what it would like to
_CRAMPED_TOLL = 0.25  # metres that a move costs more where it has none of that comfort
_ARRIVED = 0.08  # metres
_GREED, _OFF_THE_WAY = 1.5, 1.3  # weights of the estimate of what is left, and in that, of the metres off the way
_BATCH, _ROUNDS = 40, 70  # poses expanded at once, and how often at most
_WORTH_MOVING = 0.1  # metres by which a plan that does not arrive must come nearer


@dataclass(frozen=True)
class Leg:
    """Turn on the spot to `yaw`, then drive straight to `end`."""

    end: Array
    yaw: float
    reverse: bool


class _Gaps:
    """From the outline at a pose to the nearest hit. The search starts clear and moves little, so none gets inside."""

    def __init__(self, hits: Array, centre: Array, reach: float, settings: MobileSettings) -> None:
        self._outline = outline_of(corners_of(settings.body.support), _OUTLINE_SPACING) @ [1, 1j]
        self._corner, self._side = complex(*(centre - reach)), math.ceil(2 * reach / _CELL)
        places = hits[np.abs(hits - centre).max(axis=1) < reach] @ [1, 1j]
        table = np.full(self._side**2, complex(*centre) + 1e3)
        empty = np.ones(self._side**2, dtype=bool)
        table[self._index(places)], empty[self._index(places)] = places, False
        rows, columns = distance_transform_edt(
            empty.reshape(self._side, -1), return_distances=False, return_indices=True
        )
        self._nearest = table[(rows * self._side + columns).ravel()] if len(places) else table

    def _index(self, places: Array) -> Indices:
        cells = (places - self._corner) / _CELL
        row, column = (np.clip(part.astype(int), 0, self._side - 1) for part in (cells.real, cells.imag))
        return row * self._side + column

    def at(self, poses: Array) -> Array:
        outlines = (poses[:, :2] @ [1, 1j])[:, None] + np.exp(1j * poses[:, 2:]) * self._outline
        return np.abs(outlines - self._nearest[self._index(outlines)]).min(axis=1)


def _left_to_go(poses: Array, way: Array, radius: float) -> Array:
    """An estimate of the cost from each pose to the end of `way`, facing along it."""
    rest = np.append(lengths(np.diff(way, axis=0))[::-1].cumsum()[::-1], 0.0)
    costs = _OFF_THE_WAY * distances(poses[:, :2], way) + rest
    ahead = way[np.minimum(costs.argmin(axis=1) + 3, len(way) - 1)] - poses[:, :2]
    turns = np.abs(wrap(np.arctan2(ahead[:, 1], ahead[:, 0]) - poses[:, 2]))
    metres = costs.min(axis=1)
    # Backing all the way is the other choice.
    turning = np.minimum(
        _TURNING_TOLL * radius * turns, _TURNING_TOLL * radius * (math.pi - turns) + (_BACKING_TOLL - 1) * metres
    )
    return metres + turning * (metres > _ARRIVED)


def search_legs(pose: Array, way: Array, hits: Array, settings: MobileSettings) -> list[Leg]:
    """Legs from `pose` to the end of `way`, or as near as the search came; none if it came no nearer.

    It is weighted A*, a batch of poses at a time. `way` is the route of a point, and only guides it.
    """
    radius = settings.body.radius
    gaps = _Gaps(hits, pose[:2], float(lengths(way - pose[:2]).max()) + 3 * radius, settings)
    needed = min(settings.margin + _SPARE, float(gaps.at(pose[None])[0]) - _SPARE / 3)
    tolls = np.abs(_MOVES) @ [1, _TURNING_TOLL * radius] * [1, _BACKING_TOLL, 1, 1]
    poses, parents, moves = pose[None], np.array([-1]), np.array([-1])
    costs, left = np.zeros(1), _left_to_go(poses, way, radius)
    priorities, known = left.copy(), {0}
    for _ in range(_ROUNDS):
        batch = np.argsort(priorities, kind="stable")[:_BATCH]
        batch = batch[np.isfinite(priorities[batch])]
        if not len(batch) or left[batch].min() < _OFF_THE_WAY * _ARRIVED:
            break
        priorities[batch] = math.inf
        parent, move = batch.repeat(len(_MOVES)), np.tile(np.arange(len(_MOVES)), len(batch))
        if settings.reverse_limit < math.inf:  # such a base backs too little for a manoeuvre
            parent, move = parent[_MOVES[move, 0] >= 0], move[_MOVES[move, 0] >= 0]
        new = poses[parent] + np.column_stack((_MOVES[move, :1] * directions(poses[parent, 2]), _MOVES[move, 1]))
        gap = gaps.at(new)
        cramped = np.clip(1 - (gap - settings.margin) / _COMFORT, 0, None) ** 2
        cost = costs[parent] + tolls[move] + _CHANGE_TOLL * (move != moves[parent]) + _CRAMPED_TOLL * cramped
        cells = np.rint((new - pose) / [_STEP / 2, _STEP / 2, math.tau / _HEADINGS]).astype(int)
        keys = (cells[:, 0] * 10_000 + cells[:, 1]) * _HEADINGS + cells[:, 2] % _HEADINGS
        kept = []
        for index in np.argsort(cost, kind="stable").tolist():
            if gap[index] >= needed and keys[index] not in known:
                known.add(keys[index])
                kept.append(index)
        estimate = _left_to_go(new[kept], way, radius)
        poses, parents, moves = (
            np.vstack((poses, new[kept])),
            np.append(parents, parent[kept]),
            np.append(moves, move[kept]),
        )
        costs, left = np.append(costs, cost[kept]), np.append(left, estimate)
        priorities = np.append(priorities, cost[kept] + _GREED * estimate)

    arrived = left < _OFF_THE_WAY * _ARRIVED
    node = int(np.where(arrived, costs, math.inf).argmin() if arrived.any() else left.argmin())
    legs: list[Leg] = []
    following = -1
    while node > 0 and (legs or arrived.any() or left[node] < left[0] - _WORTH_MOVING):
        if _MOVES[moves[node], 0] and moves[node] != following:
            legs.insert(0, Leg(poses[node, :2], float(poses[node, 2]), bool(_MOVES[moves[node], 0] < 0)))
        following, node = moves[node], parents[node]
    return legs
