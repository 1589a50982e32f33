"""The model that assumes no shape: the source is wherever the field may still be stronger than at its best."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import ndtr

from ..geometry import directions, lengths
from ..model import Array
from ..world.occupancy_map import OccupancyMap
from .gaussian_process import GaussianProcess

_RADII = 0.4 * 1.6 ** np.arange(8)  # in peak radii
_BEARINGS = directions(np.arange(24) * math.tau / 24)
_BEHIND_A_WALL = 0.05  # the prior there, since the process knows nothing of walls and extrapolates through them
_REACH = 5.0  # peak radii over which a place's prior falls by e


def shape_free_density(process: GaussianProcess, grid: OccupancyMap, candidates: Array, peak_radius: float) -> Array:
    """Up to a factor. A single peak rises all the way to its top, so a place counts no more than the way to it does."""
    best = process.samples.places[process.top]
    probes = best + peak_radius * _RADII[:, None, None] * _BEARINGS
    drop, error = process.drop(best, probes)
    chance = np.minimum.accumulate(ndtr(-drop / error), axis=0) ** 2
    chance *= np.where(peak_radius * _RADII[:, None] < grid.sight(best, probes[-1]), 1.0, _BEHIND_A_WALL)
    offsets = candidates - best
    distance = lengths(offsets) / peak_radius
    ring = np.abs(np.log(np.maximum(distance, 1e-9)[:, None] / _RADII)).argmin(axis=1)
    bearing = np.rint(np.arctan2(offsets[:, 1], offsets[:, 0]) * len(_BEARINGS) / math.tau).astype(int)
    # The expected improvement prefers, of two places that may both be stronger, the one that may be much so.
    improvement = error * np.exp(-((drop / error) ** 2) / 2) / math.sqrt(math.tau) - drop * ndtr(-drop / error)
    return (chance * np.sqrt(np.maximum(improvement, 0)))[ring, bearing % len(_BEARINGS)] * np.exp(
        -distance / _REACH
    ) + 1e-300
