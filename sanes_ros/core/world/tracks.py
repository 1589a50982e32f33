"""What moves in the scans: a constant-velocity Kalman filter for each blob."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..geometry import distances, lengths
from ..inputs.blobs import Blobs
from ..model import Array, Indices, Mask
from ..values import Obstacles

SWERVE = 1.0
"""m/s²: the hardest that a mover is taken to speed up or turn while the robot stops."""
_AGILITY = 0.1  # m²/s³: the spectral density of a walker's acceleration
_SCATTER, _GLIMPSE_SCATTER = 0.04, 0.1  # metres by which a blob's centre is off, when whole and when partly hidden
_WHOLE = 0.25  # metres across a blob that shows a whole person
_UNKNOWN_SPEED = 1.4  # m/s: the standard error of a new track's velocity, so a walking pace
_GATE, _WIDEST_GATE = 0.25, 1.0  # metres from its prediction within which a track may take a blob
_CREEPING, _WALKING = 0.12, 0.3  # m/s that confirm an intruder, and that keep a mover one without intrusion
_STANDING = 2.0  # seconds at rest after which a mover counts as furniture
_ON_TRIAL = 0.3  # seconds for which a new intruder counts as moving, until its velocity is known
_SLIVER = 0.12  # metres across a new intruder; a thinner one may be a table leg that the beams had missed
_HIDDEN, _FLICKER = 1.0, 0.3  # seconds for which a mover that is not seen is carried on, and anything else
_X, _Y, _VX, _VY, _PLACE_VARIANCE, _COVARIANCE, _SPEED_VARIANCE, _RADIUS, _SEEN_AT, _MOVING_UNTIL, _WALKS = range(11)
_PLACE, _VELOCITY = slice(_X, _Y + 1), slice(_VX, _VY + 1)


def straying(velocity_errors: Array, seconds: Array) -> Array:
    """Metres by which a mover may be off its predicted place after `seconds`."""
    return velocity_errors * seconds + SWERVE / 2 * seconds**2


class Kinds(NamedTuple):
    """What is known of each blob."""

    moving: Mask
    walking: Mask
    """It moves even if the lidar is not mounted as told."""
    unsettled: Mask
    """It moves, or may yet turn out to."""


class Tracker:
    """Every blob is followed, so that its velocity is known as soon as it turns out to move.

    A blob moves if it has a speed and also enters space that was seen empty. The speed alone would not do: the
    visible part of a wall slides as the robot drives.
    """

    def __init__(self) -> None:
        self._rows: Array = np.zeros((0, _WALKS + 1))
        self._time = -math.inf

    @property
    def movers(self) -> Obstacles | None:
        rows = self._rows[self._rows[:, _MOVING_UNTIL] >= self._time]
        if not len(rows):
            return None
        radii = rows[:, _RADIUS] + np.sqrt(rows[:, _PLACE_VARIANCE])
        return Obstacles(self._time, rows[:, _PLACE], rows[:, _VELOCITY], radii, np.sqrt(rows[:, _SPEED_VARIANCE]))

    def update(self, t: float, blobs: Blobs, illusions: Array, seen_empty: Callable[[Array], Mask]) -> Kinds:
        """Take the blobs of a scan. `illusions` is the speed that a wrong mount could give each, in m/s.

        It is −inf for a blob whose motion is beyond doubt.
        """
        self._predict(t)
        tracks, matched = self._pair(blobs)
        old, scatter = self._rows, np.where(blobs.widths > _WHOLE, _SCATTER, _GLIMPSE_SCATTER) ** 2
        rows = np.zeros((len(scatter), old.shape[1]))
        rows[:, _PLACE], rows[:, _PLACE_VARIANCE], rows[:, _SPEED_VARIANCE] = blobs.centres, scatter, _UNKNOWN_SPEED**2
        rows[:, _MOVING_UNTIL] = np.where(blobs.intruding & (blobs.widths > _SLIVER), t + _ON_TRIAL, -math.inf)
        rows[matched] = _corrected(old[tracks], blobs.centres[matched], scatter[matched])
        rows[:, _RADIUS], rows[:, _SEEN_AT] = blobs.radii, t
        speeds = np.full(len(rows), np.nan)
        speeds[matched] = lengths(rows[matched, _VELOCITY])
        moves = (blobs.intruding & (speeds > _CREEPING)) | ((rows[:, _MOVING_UNTIL] >= t) & (speeds > _WALKING))
        rows[moves, _MOVING_UNTIL] = t + _STANDING
        moving = rows[:, _MOVING_UNTIL] >= t
        rows[:, _WALKS] = moving & ((rows[:, _WALKS] > 0) | (speeds > illusions + _WALKING))

        unseen = np.delete(old, tracks, axis=0)
        hidden = unseen[:, _MOVING_UNTIL] >= t
        if hidden.any():
            hidden &= ~seen_empty(unseen[:, _PLACE])
        self._rows = np.vstack((rows, unseen[t - unseen[:, _SEEN_AT] < np.where(hidden, _HIDDEN, _FLICKER)]))
        # Among walkers, what has only just come into sight is most likely another.
        walking = (rows[:, _WALKS] > 0) | (np.isnan(speeds) & self._rows[:, _WALKS].any())
        return Kinds(moving, walking, moving | ~(speeds < _WALKING))

    def _predict(self, t: float) -> None:
        rows, span, self._time = self._rows, min(t - self._time, 2 * _HIDDEN), t
        rows[:, _PLACE] += span * rows[:, _VELOCITY]
        rows[:, _PLACE_VARIANCE] += span * (2 * rows[:, _COVARIANCE] + span * rows[:, _SPEED_VARIANCE])
        rows[:, _COVARIANCE] += span * rows[:, _SPEED_VARIANCE]
        rows[:, _PLACE_VARIANCE : _SPEED_VARIANCE + 1] += _AGILITY * np.array([span**3 / 3, span**2 / 2, span])

    def _pair(self, blobs: Blobs) -> tuple[Indices, Indices]:
        """Tracks and the blobs that they take, nearest first. A mover does not take the furniture that it passes."""
        apart = distances(self._rows[:, _PLACE], blobs.centres)
        apart[(self._rows[:, _MOVING_UNTIL, None] >= self._time) & blobs.standing] = math.inf
        gates = np.minimum(_GATE + 2 * np.sqrt(self._rows[:, _PLACE_VARIANCE]), _WIDEST_GATE)
        tracks, taken = np.nonzero(apart < gates[:, None])
        order = apart[tracks, taken].argsort(kind="stable")
        pairs: dict[int, int] = {}
        for track, blob in zip(tracks[order].tolist(), taken[order].tolist(), strict=True):
            if track not in pairs and blob not in pairs.values():
                pairs[track] = blob
        return np.array(list(pairs), dtype=int), np.array(list(pairs.values()), dtype=int)


def _corrected(rows: Array, centres: Array, variances: Array) -> Array:
    """The Kalman update. Both axes share one covariance."""
    gains = rows[:, [_PLACE_VARIANCE, _COVARIANCE]] / (rows[:, _PLACE_VARIANCE] + variances)[:, None]
    surprise = centres - rows[:, _PLACE]
    rows[:, _PLACE] += gains[:, :1] * surprise
    rows[:, _VELOCITY] += gains[:, 1:] * surprise
    rows[:, _SPEED_VARIANCE] -= gains[:, 1] * rows[:, _COVARIANCE]
    rows[:, [_PLACE_VARIANCE, _COVARIANCE]] *= 1 - gains[:, :1]
    return rows
