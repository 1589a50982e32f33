"""Sources whose signal spreads in straight lines, and which walls weaken."""

from __future__ import annotations

import numpy as np

from ...inputs.units import NEPERS_A_DECIBEL, Unit
from ...model import Array
from .model import LogNormal, Misfit, Sightlines, SignalModel

_AS_MAPPED = 7.5  # degrees: the map cannot place the edge of a shadow more finely
_SEVERAL_LAMPS = 0.2  # the odds of a further one: lamps seldom come alone


def inverse_square(lines: Sightlines, drawn: dict[str, Array]) -> Array:
    return 1 / (lines.squares + drawn["height"] ** 2)


def through_walls(lines: Sightlines, drawn: dict[str, Array]) -> Array:
    """The share that arrives, where each wall takes `wall_loss` nepers."""
    return np.exp(-drawn["wall_loss"] * (lines.walls + lines.unseen_walls))


class Lamp(SignalModel):
    """A bare lamp. In a shadow, only the `scattered` share of its light arrives."""

    signal, units, further_odds = "light", (Unit.PROPORTIONAL,), _SEVERAL_LAMPS
    shadow_edge = _AS_MAPPED
    priors = SignalModel.priors | {"scattered": LogNormal(0.02, 2.5)}

    def field(self, lines: Sightlines, drawn: dict[str, Array]) -> Array:
        in_sight = np.maximum(1 - lines.walls, 0) * np.exp(-lines.unseen_walls)
        return (in_sight + drawn["scattered"]) * inverse_square(lines, drawn)


class CeilingLamp(SignalModel):
    """A lamp above the obstacles. Its light falls with the cosine from the vertical to the power `beam`."""

    signal, units, further_odds = "light", (Unit.PROPORTIONAL,), _SEVERAL_LAMPS
    priors = SignalModel.priors | {"height": LogNormal(0.7, 1.8), "beam": LogNormal(0.5, 3.5)}

    def field(self, lines: Sightlines, drawn: dict[str, Array]) -> Array:
        # A narrow beam makes the top narrower than the lamp is high.
        power = 1 + drawn["beam"] / 2
        up_squared = power * drawn["height"] ** 2
        return (1 + lines.squares / up_squared) ** -power / up_squared


class Radiation(SignalModel):
    """Counts or a dose rate, over a natural background."""

    signal, units = "radiation", (Unit.COUNTS,)
    shadow_edge = _AS_MAPPED
    priors = {"reach": LogNormal(6.0, 2.5), "height": LogNormal(0.4, 1.8), "wall_loss": LogNormal(0.5, 2.5)}

    def field(self, lines: Sightlines, drawn: dict[str, Array]) -> Array:
        return through_walls(lines, drawn) * inverse_square(lines, drawn)


class Damped(Radiation):
    """Any power that walls weaken but do not stop, such as that of sound."""

    signal, units, odds, further_odds = "auto", (Unit.PROPORTIONAL,), 0.3, _SEVERAL_LAMPS
    priors = Radiation.priors | {"reach": Lamp.priors["reach"]}


class Radio(Radiation):
    """dBm, from a transmitter at any height. Indoors the path-loss exponent is about 2.3, with 3 dB of shadowing."""

    signal, units = "radio", (Unit.DECIBELS,)
    priors = {
        "reach": LogNormal(300.0, 1.5),
        "height": LogNormal(0.9, 2.4),
        "wall_loss": LogNormal(0.9, 1.7),
    }
    misfits = (Misfit.SMOOTH,)
    shadow_edge = 12.5  # radio waves bend round edges, and fading hides them
    slope = (1.15, 0.15)
    log_strength = (-43 * NEPERS_A_DECIBEL, 9 * NEPERS_A_DECIBEL)
    misfit_sizes = (2 * NEPERS_A_DECIBEL, 10 * NEPERS_A_DECIBEL)
