"""A field whose source is given another strength, or is taken away. Its background stays as it is."""

from __future__ import annotations

import math

import numpy as np
from numpy.random import Generator

from ..core.errors import InputError
from ..core.model import Array
from .field import Field

_SILENCE = -200.0  # dBm: below any receiver's floor


class Rescaled(Field):
    def __init__(self, model: Field, strength: float | str) -> None:
        """`strength` is `sim.strength`."""
        for name in ("usual_noise", "usual_lag", "usual_rate", "transform", "tolerance"):
            setattr(self, name, getattr(model, name))
        self._model, self.has_a_source = model, not isinstance(strength, str)
        self._strength = math.nan if isinstance(strength, str) else strength
        self._usual = model.measured_at_one_metre() if self.has_a_source else math.nan
        if self.has_a_source and not (self._usual > 0 < self._strength or self.transform == "none"):
            raise InputError("sim.strength needs a number above 0, and a field that has a strength, such as lamp")

    @property
    def background(self) -> float:
        return self._model.background

    @property
    def at_one_metre(self) -> float:
        return self._strength

    def value(self, offsets: Array, t: float) -> Array:
        if not self.has_a_source:
            return np.full(offsets.shape[:-1], _SILENCE if self.transform == "none" else self.background)
        if self.transform == "none":
            return self._model.value(offsets, t) + self._strength - self._usual
        return self.background + (self._model.value(offsets, t) - self.background) * self._strength / self._usual

    def wind(self, offsets: Array, t: float) -> Array:
        return self._model.wind(offsets, t)

    def add_noise(self, value: float, noise: float, random: Generator) -> float:
        return self._model.add_noise(value, noise, random)
