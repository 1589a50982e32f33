"""What the readings show of a leak with no model of the air: where its gas is strongest, and how steady that gas is.

A flat model cannot tell a leak from a doorway that gas comes out of, so the rule for `found` also asks these.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..geometry import directions, lengths, square_distances
from ..inputs.samples import Samples
from ..model import Array, Mask
from .routes import Routes

_NEARLY = 0.5  # share of the strongest gas
_SAME_PLACE, _ANOTHER_VISIT = 0.3, 10.0  # in units of the scale; and seconds
_PATIENCE = 8.0  # seconds of reading that tell the mean at a place, where two visits agree by half
_NEAR = 2.0  # rings within which a reading tells of a place
_BEYOND, _PASSED = 3.0, 1.65  # rings: from the top to what must be read; and from there to where the robot may pass
_BEARINGS = directions(np.arange(16) * np.pi / 8)
_WALL = 0.1  # metres from a hit within which a line of sight ends


def strongest_gas(gas: Array) -> float:
    """The mean of the three strongest samples, since one puff says little."""
    return float(np.sort(gas)[-3:].mean())


def in_sight(starts: Array, ends: Array, routes: Routes) -> Mask:
    """Whether the map shows no obstacle on each straight way."""
    ways = np.linspace(starts, ends, 2 + int(lengths(ends - starts).max(initial=0) / _WALL))
    return routes.clearance(ways.reshape(-1, 2)).reshape(ways.shape[:2]).min(axis=0) > _WALL


class GasTop(NamedTuple):
    places: Array
    """Where the gas was nearly the strongest."""
    patience: float
    """Seconds of reading near a place, after which more would not tell whether the leak is there."""

    @classmethod
    def of(cls, samples: Samples, gas: Array, scale: float) -> GasTop:
        """`gas` is what no known leak accounts for, by sample."""
        pairs = np.exp(square_distances(samples.places, samples.places) / (-2 * (_SAME_PLACE * scale) ** 2))
        pairs *= np.abs(samples.times - samples.times[:, None]) > _ANOTHER_VISIT
        top = strongest_gas(gas)
        # Until a place has had two visits, they are taken to agree by half.
        differing = (pairs * np.abs(gas - gas[:, None])).sum() + top / 2
        shared = (pairs * np.minimum(gas, gas[:, None])).sum() + top / 2
        return cls(samples.places[gas > _NEARLY * top], _PATIENCE * float(differing / max(shared, 1e-9)) ** 2)

    def spread(self, place: Array) -> float:
        """Metres round `place`. Gas is strongest at its leak, so a broad top leaves room for one anywhere above it."""
        return float(lengths(self.places - place).max(initial=0))

    def is_known(self, places: Array, read: Array, step: float, ring: float) -> Mask:
        """Whether each place has had that `patience`, from a path that was `read` every `step` seconds."""
        return KDTree(read).query_ball_point(places, _NEAR * ring, return_length=True) * step > self.patience

    def unread_beyond(self, paths: tuple[Array, ...], ring: float, routes: Routes) -> list[Array]:
        """The places beside the top that each path misses. Gas may be stronger there, and come from elsewhere."""
        stands = routes.approach((self.places[:, None] + _BEYOND * ring * _BEARINGS).reshape(-1, 2))[0]
        stands = stands[in_sight(self.places.repeat(len(_BEARINGS), axis=0), stands, routes) & routes.is_easy(stands)]
        return [stands[KDTree(path).query(stands)[0] > _PASSED * ring] for path in paths]
