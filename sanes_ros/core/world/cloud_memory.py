"""The obstacles and drops that clouds have shown. A sensor loses what is low or high as the robot comes near it."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import minimum_filter1d

from ..geometry import distances, lengths, moved_rows, to_base, unit_vectors
from ..inputs.cloud import COLUMNS, RANGE, Cloud
from ..model import Array, Mask
from ..settings import MobileSettings

BLIND = "the cloud on scan holds no point outside the robot: uncover the sensor, or check cloud_mount"
_CELL = 0.04  # metres: one hit of each kind is kept in each
_LIFE = 15.0  # metres of driving, after which odometry has drifted too far
_PAST = 0.1  # metres by which a ray must pass a hit to show that it has gone
_UPRIGHT, _UPRIGHT_SHARE = 0.05, 0.02  # metres, and share of the range, within which two hits are on one upright face
_STRIDE = 0.3  # metres from someone's legs within which a hit is theirs too
_TOO_NEAR = 0.6  # metres within which a sensor may give no return
_SHADE = 31  # columns that such a thing hides round each of its hits
_Z, _IS_UPRIGHT, _DRIVEN = 2, 3, 4


class CloudMemory:
    """In the odometry frame. An upright thing goes once a level ray has passed it; others take rays all round."""

    def __init__(self) -> None:
        self._rows: Array = np.zeros((0, 5))
        self.fault = ""

    @property
    def vanished(self) -> Array:
        """As in `HitMemory`: the hits that the level slice of the newest cloud may lack."""
        return self._rows[:, :2]

    @property
    def upright_and_low(self) -> tuple[Array, Array]:
        """The same, parted into what reaches the sensor's height and the rest."""
        is_upright = self._rows[:, _IS_UPRIGHT] > 0
        return self._rows[is_upright, :2], self._rows[~is_upright, :2]

    def update(self, cloud: Cloud, pose: Array, moving: Array, s: MobileSettings) -> None:
        """Take in a cloud from `pose` (x, y, yaw, metres driven). `moving` are its level hits that do not stand."""
        old = np.column_stack((to_base(self._rows[:, :2], pose), self._rows[:, 2:]))
        old = old[(pose[3] - old[:, _DRIVEN] < _LIFE) & (lengths(old) < RANGE)]
        old = old[~self._has_gone(old, cloud, s)]
        # What stands too near to give a return also hides the floor behind it.
        (away, columns), shaded = cloud.polar(old), np.full(COLUMNS, np.inf)
        np.minimum.at(shaded, columns[old[:, _Z] > 0], away[old[:, _Z] > 0])
        self.fault = "" if cloud.kinds.any() or shaded.min() <= _TOO_NEAR else BLIND
        unexplained = minimum_filter1d(shaded, _SHADE, mode="wrap")[cloud.polar(cloud.missing)[1]] > _TOO_NEAR
        faces = old[(old[:, _IS_UPRIGHT] > 0) & (away < _TOO_NEAR), :2]
        hits = np.vstack((cloud.hits, np.pad(cloud.missing[unexplained], ((0, 0), (0, 1)))))

        (away, columns), is_moving = cloud.polar(hits), np.zeros(COLUMNS, bool)
        is_moving[cloud.polar(moving)[1]] = True
        # The columns on each side count too, since a level ray may have failed in this one.
        beside = (columns + np.array([[-1], [0], [1]])) % COLUMNS
        apart = np.where(hits[:, _Z] > 0, np.abs(away - cloud.level[beside]), np.inf)
        is_upright = cloud.is_upright[beside].any(axis=0) & (apart < _UPRIGHT + _UPRIGHT_SHARE * away).any(axis=0)
        # A face that has come too near for the level rays is still that face.
        if len(faces):
            near = np.flatnonzero(~is_upright & (away < _TOO_NEAR) & (hits[:, _Z] > 0))
            is_upright[near] = distances(hits[near, :2], faces).min(axis=1) < _UPRIGHT
        new = np.column_stack((hits, is_upright, np.full(len(hits), pose[3])))
        rows = moved_rows(np.vstack((new[~(is_moving[columns] & (apart[1] < _STRIDE))], old)), pose)
        cells = np.floor(rows[:, :2] / _CELL).astype(np.int64) @ [1 << 33, 2] + rows[:, _IS_UPRIGHT].astype(int)
        self._rows = rows[np.unique(cells, return_index=True)[1]]

    def _has_gone(self, rows: Array, cloud: Cloud, s: MobileSettings) -> Mask:
        (away, columns), outwards = cloud.polar(rows), unit_vectors(rows[:, :2] - cloud.origin[:2])
        # With no level return, the way is open as far as any other ray went; or the thing is too near.
        free = np.where(np.isinf(cloud.level), cloud.reach, np.nan_to_num(cloud.level, nan=np.inf))
        free = minimum_filter1d(free, 3, mode="wrap")[columns]
        is_sure = np.isfinite(free) & ((away > _TOO_NEAR) | np.isfinite(cloud.level[columns]))
        gone = np.where(
            rows[:, _IS_UPRIGHT] > 0,
            is_sure & (free > away + _PAST),
            cloud.sees_through(rows[:, :3], _PAST, s.thinnest_obstacle),
        )
        drops = rows[:, _Z] == 0
        gone[drops] = np.all([cloud.shows_floor(rows[drops, :2] + n * _PAST * outwards[drops]) for n in (-1, 0, 1)], 0)
        return gone
