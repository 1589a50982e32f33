"""A search over position and heading, for a body that cannot turn everywhere."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import distance_transform_edt

from ..footprint import corners_of, outline_of
from ..geometry import directions, distances, lengths
from ..model import Array, Indices
from ..settings import MobileSettings

HEADINGS = 48
"""That are told apart in a full turn."""
_CELL = 0.04  # metres, of the table of nearest hits
_OUTLINE_SPACING = 0.06  # metres
_COMFORT = 0.12  # metres beyond `margin` that a plan would like to keep
_CRAMPED_TOLL = 0.25  # metres that a move costs more where it has none of that comfort
_GREED, OFF_THE_WAY = 1.5, 1.3  # weights of the estimate of what is left, and in that, of the metres off the way
_BATCH, _ROUNDS = 40, 70  # poses expanded at once, and how often at most
_WORTH_MOVING = 0.1  # metres by which a plan that does not arrive must come nearer


@dataclass(frozen=True)
class Lattice:
    """The moves that a base can make, and what they cost in metres."""

    moves: Array
    """Rows of the metres ahead and the radians turned."""
    tolls: Array
    changes: Array
    """For each move (column) after each other one (row). The last row is for the first move."""
    left_to_go: Callable[[Array], Array]
    """An estimate of the cost from each pose to the end."""
    arrived: float
    """The estimate below which a pose is at the end."""
    spare: float
    """Metres beyond `margin` that a plan must keep."""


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


def along_the_way(poses: Array, way: Array) -> tuple[Array, Indices]:
    """For each pose: the weighted metres to the end of `way`, and the place at which it would join that."""
    rest = np.append(lengths(np.diff(way, axis=0))[::-1].cumsum()[::-1], 0.0)
    costs = OFF_THE_WAY * distances(poses[:, :2], way) + rest
    return costs.min(axis=1), costs.argmin(axis=1)


def search_poses(pose: Array, way: Array, hits: Array, lattice: Lattice, s: MobileSettings) -> tuple[Array, Indices]:
    """Poses from `pose` to the end of `way`, or as near as the search came, and the move that led to each.

    There are none if it came no nearer. It is weighted A*, a batch of poses at a time; `way` only guides it.
    """
    steps, cell = lattice.moves, float(lattice.moves[:, 0].max()) / 2
    gaps = _Gaps(hits, pose[:2], float(lengths(way - pose[:2]).max()) + 3 * s.body.radius + s.min_turn_radius, s)
    needed = min(s.margin + lattice.spare, float(gaps.at(pose[None])[0]) - lattice.spare / 3)
    poses, parents, moves = pose[None], np.array([-1]), np.array([-1])
    costs, left = np.zeros(1), lattice.left_to_go(poses)
    priorities, known = left.copy(), {0}
    for _ in range(_ROUNDS):
        batch = np.argsort(priorities, kind="stable")[:_BATCH]
        batch = batch[np.isfinite(priorities[batch])]
        if not len(batch) or left[batch].min() < lattice.arrived:
            break
        priorities[batch] = math.inf
        parent, move = batch.repeat(len(steps)), np.tile(np.arange(len(steps)), len(batch))
        if s.reverse_limit < math.inf:  # such a base backs too little for a manoeuvre
            parent, move = parent[steps[move, 0] >= 0], move[steps[move, 0] >= 0]
        chords = steps[move, :1] * directions(poses[parent, 2] + steps[move, 1] / 2)
        gap = gaps.at(new := poses[parent] + np.column_stack((chords, steps[move, 1])))
        cramped = np.clip(1 - (gap - s.margin) / _COMFORT, 0, None) ** 2
        cost = costs[parent] + lattice.tolls[move] + lattice.changes[moves[parent], move] + _CRAMPED_TOLL * cramped
        cells = np.rint((new - pose) / [cell, cell, math.tau / HEADINGS]).astype(int)
        keys = (cells[:, 0] * 10_000 + cells[:, 1]) * HEADINGS + cells[:, 2] % HEADINGS
        kept = []
        for index in np.argsort(cost, kind="stable").tolist():
            if gap[index] >= needed and keys[index] not in known:
                known.add(keys[index])
                kept.append(index)
        estimate = lattice.left_to_go(new[kept])
        poses, parents, moves = (
            np.vstack((poses, new[kept])),
            np.append(parents, parent[kept]),
            np.append(moves, move[kept]),
        )
        costs, left = np.append(costs, cost[kept]), np.append(left, estimate)
        priorities = np.append(priorities, cost[kept] + _GREED * estimate)

    arrived = left < lattice.arrived
    node, path = int(np.where(arrived, costs, math.inf).argmin() if arrived.any() else left.argmin()), list[int]()
    while node > 0 and (path or arrived.any() or left[node] < left[0] - _WORTH_MOVING):
        path.insert(0, node)
        node = parents[node]
    return poses[path], moves[path]
