"""Where a survey is trusted less than a robot's own run, since nobody goes back to check its answer.

docs/results.md says how the constants were chosen.
"""

from __future__ import annotations

import numpy as np

from ..core.belief.candidates import Candidates
from ..core.belief.gaussian_process import WIDTHS, Kernels
from ..core.geometry import distances
from ..core.model import Array
from ..core.world.occupancy_map import OccupancyMap

_REACH, _RIM, _FADE = 0.3, 1 / 3, 1 / 30  # shares of the survey's extent; see SurveyCandidates
_OUTSIDE, _FAR = 0.005, 10.0  # the prior further out, against 1 at the survey; the least peak radii that it reaches
_LONGEST_STRETCH = 0.2  # share of the walk over which the widest part of the misfit is alike


class SurveyCandidates(Candidates):
    """The prior falls by e over `_REACH` from the nearest place read, and over `_FADE` beyond a `_RIM` round them.

    A little of it lies much further out, so that readings which rise to the survey's edge give a wide region.
    """

    splits, shapes_at_once = (50, 50, 40, 20), 1000

    def __init__(self, grid: OccupancyMap, peak_radius: float, read: Array, tempering: float) -> None:
        super().__init__(grid, peak_radius)
        self._read, self._extent, self.tempering = read, max(np.ptp(read, axis=0).max(), peak_radius), tempering

    def _prior(self, places: Array) -> Array:
        rim = _RIM * self._extent
        beyond = np.abs(places - np.clip(places, self._read.min(axis=0) - rim, self._read.max(axis=0) + rim)).max(
            axis=1
        )
        gaps, far = distances(places, self._read).min(axis=1), max(self._extent, _FAR * self._radius)
        inside = np.exp(-(gaps / _REACH + beyond / _FADE) / self._extent)
        return (inside + _OUTSIDE * np.exp(-gaps / far) * (self._extent / far) ** 2) * self._room_for(places)


def along_the_walk(kernels: Kernels) -> None:
    """A carried sensor turns and is shaded by its bearer, so its errors last for a stretch of the walk."""
    order = np.linspace(0, 1, len(kernels.samples.values))
    gaps = np.abs(order - order[:, None]) / _LONGEST_STRETCH
    kernels.spatial = [np.exp(-gaps * 2**halvings) for halvings in range(WIDTHS)]
