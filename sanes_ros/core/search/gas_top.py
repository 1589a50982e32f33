"""What the readings show of a leak with no model of the air: where its gas is strongest, and how steady that gas is.

A flat model cannot tell a leak from a doorway that gas comes out of, so the rule for `found` also asks these.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..geometry import directions, lengths, square_distances
from ..inputs.samples import Samples
from ..model import Array, Mask
from .routes import Routes

_NEARLY = 0.4  # share of the strongest gas
_SAME_PLACE, _ANOTHER_VISIT = 0.3, 10.0  # in units of the scale; and seconds
_PATIENCE = 8.0  # seconds of reading that tell the mean at a place, where two visits agree by half
_TOP_SHARE = 0.9  # of the top's places, which the region must reach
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
        differing, shared = (
            (pairs * each).sum() + top / 2 + 1e-9 for each in (abs(gas - gas[:, None]), np.minimum(gas, gas[:, None]))
        )
        return cls(samples.places[gas > _NEARLY * top], _PATIENCE * float(differing / shared))

    def spread(self, place: Array) -> float:
        """Metres round `place`. Gas is strongest at its leak, so a broad top leaves room for one anywhere above it."""
        return float(np.quantile(lengths(self.places - place), _TOP_SHARE)) if len(self.places) else 0.0

    def surroundings(self, reach: float, routes: Routes) -> Array:
        """The places that lie `reach` metres beyond the top. Gas may be stronger there, and come from elsewhere."""
        stands = routes.approach((self.places[:, None] + reach * _BEARINGS).reshape(-1, 2))[0]
        return stands[in_sight(self.places.repeat(len(_BEARINGS), axis=0), stands, routes) & routes.is_easy(stands)]
