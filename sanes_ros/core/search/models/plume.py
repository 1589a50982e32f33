"""Gas that the air carries round the obstacles of the robot's map."""

from __future__ import annotations

import numpy as np

from ...inputs.units import Unit
from ...model import Array
from .model import LogNormal, Misfit, Sightlines, SignalModel

_DRAUGHT = {"mixing": LogNormal(0.08, 2.2), "spread": LogNormal(0.06, 2.5), "turn": LogNormal(1.0, 1.25)}
_TOP = LogNormal(0.15, 1.2)
_STRAIGHT = 2.5  # metres from its leak over which a plume keeps to the wind there


def _unmeasured_draught(lines: Sightlines, drawn: dict[str, Array], distance: Array) -> Array:
    """exp(−(r − x) / (`mixing` + `spread` · r)): what a draught does to gas r metres from its leak and x downwind.

    It blows log(`turn`) radians off the way from the leak towards where gas was found.
    """
    weights = lines.rise / (np.sqrt(lines.squares) + 1)
    bearing = np.arctan2(*((each * weights).sum(axis=-1, keepdims=True) for each in (lines.y, lines.x)))
    bearing += np.log(drawn["turn"])
    along = lines.x * np.cos(bearing) + lines.y * np.sin(bearing)
    return np.exp((along - distance) / (drawn["mixing"] + drawn["spread"] * distance))


class Plume(SignalModel):
    """What the airflow carries, and `lingering` times what would spread in still air, over r^log(`dilution`).

    The second stands for the gas that takes another way, above or below the slice in which the wind is read.
    Near the leak the plume follows the mean wind there and, `swing` times as much, the wind that the robot felt.
    """

    signal, units = "gas", (Unit.GAS,)
    priors = _DRAUGHT | {
        "height": _TOP,
        "lingering": LogNormal(0.12, 8.0),
        "dilution": LogNormal(1.55, 1.5),
        "diffusivity": LogNormal(0.06, 3.5),
        "swing": LogNormal(1.0, 20.0),
    }
    further_odds = 0.03  # two leaks seldom start at once
    ring, laps, sight, least_error = 1.8, 2, 4.0, 0.55

    @classmethod
    def length_unit(cls, scale: float) -> float:
        """The airflow's grid grows with the scale."""
        return scale

    def field(self, lines: Sightlines, drawn: dict[str, Array]) -> Array:
        assert lines.gas is not None
        (still, carried, wind), squares = lines.gas, lines.squares
        distance, lingering = np.sqrt(squares + drawn["height"] ** 2), drawn["lingering"]
        if carried is None or wind is None:
            gas = still * (_unmeasured_draught(lines, drawn, distance) + lingering)
        else:
            # Near its leak a plume is narrower than the grid can show, so the law for an even draught trims it.
            usual = wind.T[..., None]
            felt = usual if lines.winds is None else lines.winds.T[:, None]  # a survey gives only the mean airflow
            u, v = (usual + drawn["swing"] * felt) / (1 + drawn["swing"])
            against = np.sqrt((u**2 + v**2) * squares) - u * lines.x - v * lines.y
            trimmed = np.minimum(against * np.exp(-distance / _STRAIGHT) / drawn["diffusivity"], 20)
            gas = (carried + lingering * still) * np.exp(-trimmed)
        return gas / (1 + lingering) * distance ** -np.log(drawn["dilution"])


class SensedPlume(SignalModel):
    """Gas in the open as a slow sensor shows it, so that `auto` can tell gas from the rest on the same readings."""

    units, odds = (Unit.PROPORTIONAL,), 0.3
    priors = {"reach": LogNormal(14, 1.7), "height": _TOP} | _DRAUGHT | {"decay_time": LogNormal(8.0, 2.0)}
    misfits, misfit_sizes = (Misfit.PUFFS, Misfit.SMOOTH, Misfit.DRIFT), (0.1, 4.0)

    def field(self, lines: Sightlines, drawn: dict[str, Array]) -> Array:
        distance = np.sqrt(lines.squares + drawn["height"] ** 2)
        by_sample = (_unmeasured_draught(lines, drawn, distance) / distance**1.3).T.copy()
        for index, kept in enumerate(np.exp(-np.diff(lines.times).astype(np.float32)[:, None] / drawn["decay_time"].T)):
            by_sample[index + 1] += np.maximum(by_sample[index] - by_sample[index + 1], 0) * kept
        return by_sample.T
