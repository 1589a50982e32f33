"""Hits that a lidar has stopped reporting, where it cannot be sure that they are gone."""

from __future__ import annotations

import numpy as np

from ..geometry import lengths, to_base, transform_points
from ..inputs.scan import View
from ..model import Array, Mask

_CELL = 0.04  # metres: one hit is kept in each, so the gaps between them are far narrower than any robot
_REACH = 4.0  # metres from the robot within which hits are kept
_STANDING = 1.0  # seconds in one place that tell furniture from someone who walks past
_BREAK = 0.5  # seconds unseen after which that count starts again
_PASSING_LIFE = 10.0  # seconds for which a hit that never stood is kept
_STANDING_LIFE = 15.0  # metres of driving for which one that did is kept; odometry has drifted by then
_MAX_SMEAR = 0.1  # metres by which a turn during the sweep may have moved a hit, if it is to be kept
_X, _Y, _FIRST_SEEN, _LAST_SEEN, _DRIVEN = range(5)


class HitMemory:
    """Many drivers write the same for open space, for a black surface and for something too near; many lidars have
    blind parts too. So a hit goes only when a beam has measured something behind it, or when it has grown old.
    """

    def __init__(self) -> None:
        self._rows: Array = np.zeros((0, 5))
        self.vanished: Array = np.zeros((0, 2))
        """In the odometry frame, the remembered hits that lie where the newest scan has no sure answer."""

    @property
    def places(self) -> Array:
        """Every remembered hit."""
        return self._rows[:, :2]

    def update(self, t: float, view: View, pose: Array, wanted: Mask, smear: float) -> None:
        """Take in the `wanted` hits of a scan from `pose` (x, y, yaw, metres driven), off by up to `smear` radians."""
        rows = self._rows
        stood = rows[:, _LAST_SEEN] - rows[:, _FIRST_SEEN] >= _STANDING
        places = to_base(rows[:, :2], pose)
        doubted = view.doubts(places)
        # Where the lidar cannot look at all, time tells nothing.
        fresh = (t - rows[:, _LAST_SEEN] < _PASSING_LIFE) | view.is_blind_to(places)
        young = (stood | fresh) & (pose[3] - rows[:, _DRIVEN] < _STANDING_LIFE)
        kept = young & (lengths(places) < _REACH) & (doubted | ~view.sees_past(places, 1.5 * _CELL))
        self.vanished, rows, stood = rows[kept & doubted, :2], rows[kept], stood[kept]

        sharp = view.hit_distances < min(_REACH, _MAX_SMEAR / max(smear, 1e-9))
        hits = transform_points(view.hits[sharp & wanted], pose)
        rows = np.vstack((np.column_stack((hits, np.tile((t, t, pose[3]), (len(hits), 1)))), rows))
        cells = np.floor(rows[:, :2] / _CELL).astype(np.int64) @ [1 << 32, 1]
        _, newest, cell_of = np.unique(cells, return_index=True, return_inverse=True)
        unbroken = len(hits) + np.flatnonzero(stood | (t - rows[len(hits) :, _LAST_SEEN] < _BREAK))
        self._rows = rows[newest]
        self._rows[cell_of[unbroken], _FIRST_SEEN] = rows[unbroken, _FIRST_SEEN]
