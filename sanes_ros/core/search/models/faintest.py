"""The least that a source is likely to give, whatever its height, its shape and the walls are like."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np

from ...air.transport import Gas, in_still_air
from ...geometry import directions
from ...model import Array
from .model import Sightlines, vagueness

DISTANCES = np.linspace(0, 8, 65)
"""In units of the search's scale. No reading is taken to tell of a place that is farther off."""
WALLS = np.linspace(0, 4, 33)
_DRAWS, _FAINTER = 400, 0.1  # sources drawn from a model's priors, and the share of them that may give less


@cache
def faintest_field(model: Any, scale: float = 1.0) -> Array:
    """Of a `SignalModel`'s unit source, by `WALLS` and `DISTANCES`. It is 0 behind a wall that the model ignores."""
    random, table = np.random.default_rng(0), np.zeros((len(WALLS), len(DISTANCES)), np.float32)
    drawn = model.drawn(random.standard_normal((len(model.priors), _DRAWS, 1)).swapaxes(0, 1), scale)
    slopes = np.maximum(model.slope[0] + model.slope[1] * vagueness(scale) * random.standard_normal((_DRAWS, 1)), 0)
    x, y = directions(random.uniform(0, 2 * np.pi, _DRAWS)).T[..., None] * DISTANCES * scale / model.length_unit(scale)
    # The samples are hours apart and show no rise, so a gas gets no help from a sensor's lag or a known draught.
    times, none, gas = 1e4 * np.arange(len(DISTANCES)), 0 * DISTANCES, Gas(in_still_air(DISTANCES)[None])
    for row, walls in enumerate(WALLS if model.shadow_edge else WALLS[:1]):
        field = model().field(Sightlines(x, y, walls + none, none, times, none, gas), drawn)
        table[row] = np.quantile((field / model.length_unit(scale)) ** slopes, _FAINTER, axis=0)
    return table
