"""The hits of one scan, grouped into things of about a person's size."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..geometry import lengths
from ..model import Array, Indices, Mask

_BREAK = 0.14  # metres between two hits, beyond twice the beams' spacing, at which one thing ends
_WIDEST = 0.7  # metres across one person; anything wider is a wall, or a group
_PIECE = 0.55  # metres: a group is cut into pieces no wider
_LEG, _STRIDE = 0.22, 0.8  # metres across one leg, and across both
_DEPTH = 0.15  # metres by which a person's middle lies behind the side that the lidar sees
_LEAST_RADIUS = 0.2  # metres: a person, of whom only a part may show
_INTRUDING_SHARE = 0.25  # of its hits; fewer are noise at an edge
_STANDING_SHARE = 0.7  # of its hits; someone who walks slowly still covers part of where they were


@dataclass(frozen=True)
class Blobs:
    """One row a blob, in the frame of the hits."""

    centres: Array
    radii: Array
    widths: Array
    intruding: Mask
    """It stands where an earlier scan saw empty space."""
    standing: Mask
    """It is where something stood still a second ago."""
    of_hit: Indices
    """The blob that each hit belongs to; −1 for a wall's."""


def find_blobs(hits: Array, origin: Array, beam_step: float, intruding: Mask, standing: Mask) -> Blobs:
    """`hits` are in order round the lidar at `origin`, whose beams are `beam_step` radians apart."""
    of_hit = np.full(len(hits), -1)
    members, firsts = _members(hits, origin, beam_step, intruding)
    if not len(members):
        return Blobs(np.zeros((0, 2)), np.zeros(0), np.zeros(0), intruding[:0], standing[:0], of_hit)
    points, counts = hits[members], np.diff(firsts, append=len(members))
    of_hit[members] = blob = np.repeat(np.arange(len(firsts)), counts)
    offsets = np.add.reduceat(points, firsts) / counts[:, None] - origin
    centres = origin + offsets * (1 + _DEPTH / np.maximum(lengths(offsets), _DEPTH))[:, None]
    radii = np.maximum(np.maximum.reduceat(lengths(points - centres[blob]), firsts), _LEAST_RADIUS)
    intruders, standers = (np.add.reduceat(kind[members], firsts, dtype=int) for kind in (intruding, standing))
    stands = standers > _STANDING_SHARE * counts
    intrudes = (intruders >= np.maximum(_INTRUDING_SHARE * counts, 2)) & ~stands
    return Blobs(centres, radii, _widths(points, firsts), intrudes, stands, of_hit)


def _widths(points: Array, firsts: Indices) -> Array:
    return lengths(np.maximum.reduceat(points, firsts) - np.minimum.reduceat(points, firsts))


def _members(hits: Array, origin: Array, beam_step: float, intruding: Mask) -> tuple[Indices, Indices]:
    """The hits of every blob in turn, and where in that list each blob begins."""
    if not len(hits):
        return np.zeros(0, dtype=int), np.zeros(0, dtype=int)
    order = np.arange(len(hits))
    breaks = lengths(hits - hits[order - 1]) > _BREAK + 2 * beam_step * lengths(hits - origin)
    # Start at a break, so that nothing is cut where the scan's two ends meet.
    order = (order + breaks.argmax()) % len(hits)
    breaks, intruding = breaks[order], intruding[order]
    breaks[0] = True
    firsts, segment = np.flatnonzero(breaks), breaks.cumsum() - 1
    share = np.bincount(segment, intruding) / np.bincount(segment)
    # Someone who brushes past a wall joins its segment, and shows only by the hits that intrude.
    kept = np.flatnonzero(((_widths(hits[order], firsts) < _WIDEST) | (share > _INTRUDING_SHARE))[segment] | intruding)
    members = order[kept]
    if not len(members):
        return members, members
    runs = np.flatnonzero(breaks[kept] | (np.diff(kept, prepend=-math.inf) > 2))
    return members, _regrouped(hits[members], runs)


def _regrouped(points: Array, runs: Indices) -> Indices:
    """Cut up the runs that are too wide for one person, and join two legs."""
    firsts: list[int] = []
    leg = None
    ends = [*runs[1:].tolist(), len(points)]
    for first, end, width in zip(runs.tolist(), ends, _widths(points, runs).tolist(), strict=True):
        if width < _LEG and leg is not None and math.dist(leg, points[end - 1]) < _STRIDE:
            leg = None
            continue
        pieces = min(math.ceil(width / _PIECE), end - first) if width > _WIDEST else 1
        firsts += [first + (end - first) * piece // pieces for piece in range(pieces)]
        leg = points[first] if width < _LEG else None
    return np.array(firsts)
