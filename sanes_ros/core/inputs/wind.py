"""The draught over the ground, from an anemometer that moves with the robot."""

from __future__ import annotations

import numpy as np

from ..geometry import into_frame, lengths, mounted_at, unit_vectors
from ..history import History
from ..model import Array

CALM = 0.05
"""m/s of mean draught below which it has no direction."""
_LOCAL, _PREVAILING = 3.0, 60.0  # seconds over which the draught is averaged: where the robot is, and in the room
_CHANGE = 8  # readings over which a change of the robot's velocity is compared with that of the wind
_SURE = 40.0  # twice the log odds that it takes to believe that the anemometer does not feel the robot's motion
_FEWEST = 3  # readings in the shorter of those, below which the longer stands in


def over_ground(wind: History, track: History, mount: tuple[float, ...]) -> Array:
    """Each reading in the base's frame, as the air's velocity in the frame of `track`.

    A real anemometer feels the robot's own motion. A simulated one may not, which shows whenever the robot turns.
    """
    early, late = (mounted_at(track.at(wind.times + shift), mount) for shift in (-0.2, 0.0))
    air, own = into_frame(wind.rows, -track.at(wind.times)[:, 2]), (late - early) / 0.2
    felt, made = (each[_CHANGE:] - each[:-_CHANGE] for each in (air, own))
    # Twice the log-likelihood ratio of the two cases, times the variance of a change.
    evidence = ((felt + made) ** 2).sum() - (felt**2).sum()
    return air if evidence * felt.size > _SURE * (felt**2 + CALM**2).sum() else air + own


def wind_rows(times: Array, places: Array, velocities: Array) -> Array:
    """A row a reading: its place, the air's velocity, and the seconds that it stands for, up to one."""
    return np.column_stack((places, velocities, np.minimum(np.diff(times, prepend=-np.inf), 1)))


def recent_wind(wind: History, times: Array) -> Array:
    """The mean velocity over a few seconds at each of `times`; 0 where the anemometer was silent."""
    seconds = np.minimum(np.diff(wind.times, prepend=-np.inf), 1)
    carried = History.of(wind.times, np.cumsum(wind.rows * seconds[:, None], axis=0))
    return (carried.at(times + _LOCAL / 3) - carried.at(times - 2 * _LOCAL / 3)) / _LOCAL


def headings(times: Array, velocities: Array, at: Array) -> Array | None:
    """Unit vectors down the wind at the times `at`: the local one, and the prevailing one. None in still air."""
    mean = velocities.mean(axis=0) if len(times) >= _FEWEST else np.zeros(2)
    sums, found = np.vstack((np.zeros(2), velocities.cumsum(axis=0))), np.tile(mean, (1, len(at), 1))
    for span in (_PREVAILING, _LOCAL):
        first, last = np.searchsorted(times, at - span * 2 / 3), np.searchsorted(times, at + span / 3)
        counts = (last - first)[:, None]
        means = np.where(counts >= _FEWEST, (sums[last] - sums[first]) / np.maximum(counts, 1), found[0])
        found = np.concatenate((means[None], found))
    return unit_vectors(found[:2]) if np.median(lengths(found[1])) > CALM else None
