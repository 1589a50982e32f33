"""A source of no known kind."""

from __future__ import annotations

import numpy as np

from ...inputs.units import Unit
from ...model import Array
from .model import LogNormal, Sightlines, SignalModel


class Peak(SignalModel):
    """A hill of any width and steepness, which may be long, or steeper on one side.

    Such a hill fits any bump, so it must stand well out of the background.
    """

    units, odds, slope, least_error = (Unit.PROPORTIONAL,), 0.1, (1.0, 0.25), 0.25
    priors = {
        "reach": LogNormal(10.0, 1.6),
        "height": LogNormal(0.8, 2.2),
        "power": LogNormal(1.5, 2.5),
        **dict.fromkeys(("stretch_along_axes", "stretch_along_diagonals"), LogNormal(1.0, 2.0)),
        **dict.fromkeys(("lean_x", "lean_y"), LogNormal(1.0, 1.6)),
    }

    def field(self, lines: Sightlines, drawn: dict[str, Array]) -> Array:
        axes, diagonals = np.log(drawn["stretch_along_axes"]), np.log(drawn["stretch_along_diagonals"])
        squares = np.sqrt(1 + axes**2 + diagonals**2) * lines.squares
        squares += axes * (lines.x**2 - lines.y**2) + 2 * diagonals * lines.x * lines.y
        lean = np.log(drawn["lean_x"]) * lines.x + np.log(drawn["lean_y"]) * lines.y
        squares *= np.exp(2 * lean / np.sqrt(lines.squares + 1e-6))
        top = drawn["power"] * drawn["height"] ** 2
        return ((top + 1) / (top + squares)) ** np.minimum(drawn["power"], 8)


class UnscaledPeak(Peak):
    """The same, from a sensor whose step is unknown too."""

    units, slope = (Unit.UNKNOWN,), (1.0, 0.5)
