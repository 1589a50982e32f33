"""What a supposed source would give at each sample."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..air.transport import Transport
from ..inputs.samples import DELAY_SCORES, Samples
from ..model import Array
from ..world.walls import WallCounter
from .models import LogNormal, Sightlines, SignalModel

_FAINTEST = 0.25  # a further source's strength, against the weakest that is known
_ABOVE_THE_FAINTEST = LogNormal(1.4, 2.0)  # nepers
_SPEED = 0.02  # of a source that moves, along each axis, in units of the scale a second


class Draw(NamedTuple):
    """One supposed source."""

    model: type[SignalModel]
    point: Array
    """x, y, and then standard scores.

    The first is of the delay or, once a known source has settled that, of the strength. Those of the priors follow.
    If the source moves, the last two are of its velocity, and its place is that at the newest sample.
    """
    log_strength: float
    slope: float


def drawn_values(model: type[SignalModel], points: Array, scale: float = 1.0) -> dict[str, Array]:
    return model.drawn(np.clip(points[:, 3:, None], -4, 4).astype(np.float32), scale)


class Scene:
    """The samples, the walls or the air, and the known sources. `scale` is 1 in a building, and more outdoors."""

    def __init__(
        self,
        samples: Samples,
        medium: WallCounter | Transport | None,
        scale: float,
        known: Sequence[Draw] = (),
        moves: bool = False,
    ) -> None:
        self.samples, self.scale, self.known, self.moves, self._medium = samples, scale, known, moves, medium
        self.is_unmapped = medium is None
        if isinstance(medium, Transport):
            self._columns = medium.columns(np.moveaxis(samples.tracks, 0, -1), samples.places)
        levels = (samples.trace or samples).levels
        self._rise = ((levels - levels.min()) ** 2).astype(np.float32)
        self.known_places = np.reshape([each.point[:2] for each in known], (-1, 2))
        self.weakest = min((each.log_strength for each in known), default=0.0)
        self.known_field = sum(
            float(np.exp((each.log_strength - self.weakest) / each.slope)) * self.field(each.model, each.point[None])[0]
            for each in known
        )
        """Where the weakest of them gives 1 at 1 m."""

    def field(self, model: type[SignalModel], points: Array) -> tuple[Array, dict[str, Array]]:
        """G at each sample for each of `points`, and their `drawn_values`."""
        samples, drawn, unit = self.samples, drawn_values(model, points, self.scale), model.length_unit(self.scale)
        x, y = (samples.places_at(points[:, 2]) - points.T[:2, :, None].astype(np.float32)) / np.float32(unit)
        if self.moves:
            ages = self.scale * (samples.times[-1] - samples.times)
            x, y = (x, y) + (_SPEED * points.T[-2:, :, None] * ages).astype(np.float32)
        (walls, unseen), gas = np.zeros((2, 1, 1), np.float32), None
        if isinstance(self._medium, Transport) and model.signal:
            delays = np.interp(points[:, 2], DELAY_SCORES, np.arange(len(DELAY_SCORES))).round().astype(int)
            gas = self._medium.gas(points[:, :2], self._columns[delays])
        elif isinstance(self._medium, WallCounter) and model.shadow_edge:
            walls, unseen = self._medium.count(points[:, :2])
        lines = Sightlines(x, y, walls, unseen, samples.times, self._rise, gas, samples.winds)
        return model().field(lines, drawn), drawn

    def strength_ratio(self, points: Array) -> Array:
        """A column: how many times as strong as the weakest known source each is; 1 if none is known."""
        ratios = _FAINTEST * np.exp(_ABOVE_THE_FAINTEST.at(np.minimum(points[:, 2:3], 3).astype(np.float32)))
        return ratios if self.known else np.ones_like(ratios)
