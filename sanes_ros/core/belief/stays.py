"""The odds against a gas source at places that were circled for long, though their gas never stood out.

The far part of a plume is level and patchy. With no wind to say which way to go on, its shape alone can keep a robot
at one patch for good.
"""

from __future__ import annotations

import numpy as np

from ..geometry import lengths, square_distances
from ..model import Array
from .upwind import AFAR, PUFFS

_STANDS_OUT = 2.0  # times stronger that the gas at a source is than that further off
_CIRCLED = 2.0  # peak radii: the width of the ground that a stay counts for
_PATIENCE, _LOSS_OF_HOPE = 25.0, 6.0  # blocks there before gas should stand out; and for each fall of the odds by e


class FruitlessStays:
    """`gas` and the places `read` have one row a block."""

    def __init__(self, gas: Array, read: Array, peak_radius: float) -> None:
        self._width = _CIRCLED * peak_radius
        near = lengths(read - read[gas.argmax()]) < AFAR * peak_radius
        stands_out = np.sort(gas[near])[-PUFFS:][0] > _STANDS_OUT * np.sort(gas[~near])[-2:-1].sum()
        fruitless = read[~(near & stands_out)]
        cells, self._blocks = np.unique(np.round(fruitless / peak_radius), axis=0, return_counts=True)
        self._places = cells * peak_radius

    def log_odds(self, places: Array) -> Array:
        stayed = np.exp(square_distances(places, self._places) / (-2 * self._width**2)) @ self._blocks
        return -np.maximum(stayed - _PATIENCE, 0) / _LOSS_OF_HOPE
