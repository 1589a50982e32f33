"""What is known of each kind of signal: the shapes that it may have round a source, and its noise."""

from __future__ import annotations

import math
from itertools import product
from typing import NamedTuple

from scipy.ndimage import percentile_filter

from ..inputs.conditioning import NOISE_WINDOW, running_variance
from ..model import Array

_CHI_SQUARE_AT_30 = 0.148  # its 30th percentile, with one degree of freedom


class Shape(NamedTuple):
    """log((τ^walls + leak)·(1 + r²/h²)^−p + c), at r metres from the source."""

    height: float
    """h in metres: how far the source is off the sensor's plane, and so how broad its top is."""
    power: float
    """p: 1 for a bare source, and more for a beam."""
    transmission: float
    """τ: the share that passes a wall."""
    leak: float
    """The share that arrives by scattering, whatever stands between."""
    reach: float
    """The metres at which the bare source is as strong as the background c."""
    others: float = 0.0
    """What the field of the confirmed sources is multiplied by before it is added to c."""

    def is_of_a_kind_with(self, other: Shape) -> bool:
        """Whether both are beamed or bare, and meet walls alike."""
        return (self.power > 1, self.transmission, self.leak) == (other.power > 1, other.transmission, other.leak)


def _shapes(
    heights: tuple[float, ...], walls: tuple[tuple[float, float], ...], reaches: tuple[float, ...]
) -> list[Shape]:
    return [Shape(height, 1.0, *wall, reach) for height, wall, reach in product(heights, walls, reaches)]


_CLEAR, _OPAQUE, _PARTITION = (1.0, 0.0), (0.005, 0.015), (0.45, 0.0)
_NO_BACKGROUND = 1e3  # metres


SIGNALS: dict[str, type[Signal]] = {}
"""Every subclass of `Signal`, by its name."""


class Signal:
    """A reading is a + b·shape, plus a misfit that is smooth in space, plus noise."""

    name = ""
    """What the parameter `signal` calls it."""
    transform = "log"
    """It settles the parameter `transform`: `none` for decibels, or empty to leave that to the user."""
    shapes: list[Shape] = []
    """All equally likely."""
    unit = 1.0
    """How much the transformed reading rises when the signal grows e-fold."""
    steepness_error = 0.15
    """Prior standard deviation of b, whose mean is one `unit`."""
    least_misfit = 0.03
    """Standard deviation, in `unit`s, below which the misfit is never taken to be."""
    shape_free_odds = 1e-4
    """Prior odds that none of the shapes holds."""
    most_shape_free = 0.6
    """The most probability that this may get. Below 1, the shapes must agree before a peak is found."""

    def __init_subclass__(cls) -> None:
        SIGNALS.setdefault(cls.name, cls)

    def noise_variance(self, squares: Array) -> Array:
        """The noise law: each reading's variance, from `squares`, which each estimate it from three readings."""
        return running_variance(squares)


class Light(Signal):
    """A bare lamp that obstacles shade, or a beamed one on the ceiling, in some daylight."""

    name = "light"
    shapes = [
        *_shapes((0.25, 0.45, 0.9), (_OPAQUE, _CLEAR), (3.0, 10.0, 25.0, _NO_BACKGROUND)),
        *(Shape(h, power, *_CLEAR, reach * h) for h, power, reach in product((1.5, 2.5), (2.0, 3.0), (1.6, 4.0))),
    ]

    def noise_variance(self, squares: Array) -> Array:
        """A low quantile, since neither the edge of a shadow nor a peak between two readings is noise."""
        window = min(2 * NOISE_WINDOW, len(squares))
        return percentile_filter(squares, 30, window, mode="mirror") / _CHI_SQUARE_AT_30


class Radio(Signal):
    """dBm. A wall takes up to 6 dB, and shadowing and unseen walls leave a misfit of nearly 4 dB."""

    name, transform = "radio", "none"
    shapes = _shapes((0.25, 0.4, 0.8), (_CLEAR, (0.5, 0.0), (0.28, 0.0)), (_NO_BACKGROUND,))
    unit = 1.15 * 10 / math.log(10)  # indoors, the path-loss exponent is about 2.3
    least_misfit = 0.75


class Radiation(Signal):
    """Counts, or a dose rate, over a natural background."""

    name = "radiation"
    shapes = _shapes((0.25, 0.45, 1.0), (_CLEAR, (0.6, 0.0), (0.25, 0.0)), (3.0, 6.0, 14.0))
    least_misfit = 0.06


class Unknown(Signal):
    """Any of the others, or none."""

    name, transform = "auto", ""
    shapes = [*Light.shapes, *_shapes((0.35, 1.0), (_PARTITION,), (7.0, _NO_BACKGROUND))]
    steepness_error, shape_free_odds, most_shape_free = 0.4, 0.05, 1.0


class Gas(Light):
    """Its shapes are those of plume.py. It has the noise law of light, since the edge of a puff is no noise either."""

    name = "gas"
    shapes = []
