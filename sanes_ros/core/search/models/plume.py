"""Gas that a draught carries in a straight line."""

from __future__ import annotations

import numpy as np

from ...inputs.units import Unit
from ...model import Array
from .model import LogNormal, Misfit, Sightlines, SignalModel

_LOCAL_REACH = 2.0  # metres from the source within which the plume follows the wind at the robot, and not the room's
_SHAPE = {
    "reach": LogNormal(14, 1.7),
    "height": LogNormal(0.15, 1.2),
    "mixing": LogNormal(0.08, 2.2),
    "spread": LogNormal(0.06, 2.5),
    "turn": LogNormal(1.0, 1.25),
}


class Plume(SignalModel):
    """exp(−(r − x) / (`mixing` + `spread` · r)) / r^1.3, at r metres from the source and x metres down the wind.

    The gas is there for the share G / (G + `intermittency`) of the time. With no anemometer, the wind is
    log(`turn`) radians off the way from the source towards where gas was found.
    """

    signal, units = "gas", (Unit.GAS,)
    priors = _SHAPE | {"intermittency": LogNormal(1.5, 5.0)}
    further_odds = 0.03  # two leaks seldom start at once
    ring, laps, sight, least_error = 1.4, 2, 4.0, 0.25

    def field(self, lines: Sightlines, drawn: dict[str, Array]) -> Array:
        distance = np.sqrt(lines.squares + drawn["height"] ** 2)
        if lines.downwind is None:
            weights = lines.rise / (np.sqrt(lines.squares) + 1)
            x, y = (lines.x * weights).sum(axis=-1), (lines.y * weights).sum(axis=-1)
            bearing = np.arctan2(y, x)[:, None] + np.log(drawn["turn"])
            x, y = np.cos(bearing), np.sin(bearing)
        else:
            local, prevailing = lines.downwind.transpose(0, 2, 1)[:, :, None]
            x, y = prevailing + np.exp(distance / -_LOCAL_REACH) * (local - prevailing)
        along = (lines.x * x + lines.y * y) / np.sqrt(x**2 + y**2 + np.float32(1e-9))
        return np.exp((along - distance) / (drawn["mixing"] + drawn["spread"] * distance)) / distance**1.3


class SensedPlume(Plume):
    """The same as a slow sensor shows it, so that `auto` can tell gas from the rest on the same readings."""

    signal, units = "auto", (Unit.PROPORTIONAL,)
    priors = _SHAPE | {"decay_time": LogNormal(8.0, 2.0)}
    odds, misfits, misfit_sizes = 0.3, (Misfit.PUFFS, Misfit.SMOOTH, Misfit.DRIFT), (0.1, 4.0)

    def field(self, lines: Sightlines, drawn: dict[str, Array]) -> Array:
        by_sample = super().field(lines, drawn).T.copy()
        for index, kept in enumerate(np.exp(-np.diff(lines.times).astype(np.float32)[:, None] / drawn["decay_time"].T)):
            by_sample[index + 1] += np.maximum(by_sample[index] - by_sample[index + 1], 0) * kept
        return by_sample.T
