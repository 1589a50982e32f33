"""Further sources of the same kind as the first, and the field of them all."""

from __future__ import annotations

import copy
import math

import numpy as np
from numpy.random import Generator

from ..core.errors import InputError
from ..core.geometry import lengths
from ..core.model import Array
from .field import Field
from .layout import Layout

_APART = 0.3  # of the layout's longer side: the least distance between two drawn sources
_ROOM = 0.5  # metres round a drawn source that hold no obstacle
_FROM_THE_START = 1.0  # metres


def draw_places(random: Generator, layout: Layout, start: Array, first: Array, count: int, clearance: float) -> Array:
    """Places that can be reached with `clearance`. The first of them is nearer to the start than the source `first`."""
    low, high = layout.bounds[:2], layout.bounds[2:]
    way, places = layout.path_lengths(start, clearance, low, high), first[None]
    for place in random.uniform(low, high, (5000, 2)):
        farthest = way(first) if len(places) == 1 else math.inf
        apart = lengths(places - place).min() > _APART * (high - low).max()
        if apart and _FROM_THE_START < way(place) < farthest and layout.distance(place[None])[0] > _ROOM:
            places = np.vstack((places, place))
        if len(places) > count:
            return places[1:]
    raise InputError(f"found no room for {count} further sources: set sim.other_places, or give fewer sim.others")


class SeveralSources(Field):
    """A source at each of `places`, like `model` but for its height and its share. Offsets are from the first place."""

    def __init__(self, random: Generator, model: Field, layout: Layout, places: Array, shares: Array) -> None:
        self._offsets, self._shares = places - places[0], shares
        for name in ("usual_noise", "usual_lag", "usual_rate", "transform", "tolerance"):
            setattr(self, name, getattr(model, name))
        self._parts = [copy.copy(model) for _ in places]
        for part, place in zip(self._parts, places, strict=True):
            part.height = random.uniform(0.2, 0.5)
            part.settle(layout, place)

    @property
    def at_one_metre(self) -> float:
        """Of the strongest."""
        own, share = self._parts[0].at_one_metre, float(self._shares[0])
        return own + 10 * math.log10(share) if self.transform == "none" else own * share

    def value(self, offsets: Array, t: float) -> Array:
        each = np.stack([part.value(offsets - at, t) for part, at in zip(self._parts, self._offsets, strict=True)], -1)
        if self.transform == "none":  # decibels, whose powers add
            return 10 * np.log10(10 ** (each / 10) @ self._shares)
        background = self._parts[0].background
        return (each - background) @ self._shares + background

    def wind(self, offsets: Array, t: float) -> Array:
        return self._parts[0].wind(offsets, t)

    def add_noise(self, value: float, noise: float, random: Generator) -> float:
        return self._parts[0].add_noise(value, noise, random)
