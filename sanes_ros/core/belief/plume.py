"""The posterior over the place of a gas source, whose plume comes and goes.

At r metres from the source and x metres down the wind, the gas is Q·exp(−(r − x) / (L + α·r)) / r^p, or else the
plume has swung away and there is none. Readings scatter about either by a Lomax law, whose long tail suits puffs.
Clean air inside the plume is common, and gas outside it is rare, so a puff tells much more than its absence does.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..geometry import lengths, rotate, unit_vectors
from ..inputs.gas_trace import GasTrace
from ..inputs.samples import means
from ..model import Array, Indices
from .candidates import FAINTEST_SHARE, Candidates, Squares

_CLEAN_POWER, _STRAY = 5.0, 0.03  # readings of clean air thin out with this power of their size, but for a few strays
_USUALLY_ABSENT = 0.4  # the share of the time for which a confirmed plume is taken to be away
# Of a second of readings, against an independent one: the plume swings slowly, and only an anemometer sees it do so.
_WORTH, _WORTH_UNGUIDED = 0.38, 0.28
_PERSISTS = 1.0  # metres from the source at which the plume is absent half as often as far from it
_EVER = 0.98  # the share of the time for which even a steady plume is there
_TOP = 0.15  # metres over which the top is blunt, since the robot moves while it reads
_LOCAL_REACH = 2.0  # metres from the source within which the plume follows the wind at the robot, and not the room's
_STRENGTH_STEPS = 2  # of the fixed point for Q
_FAINTEST, _FARTHEST = 3.0, 15.0  # metres down the wind at which the gas must show, and at which it may be strongest
_NEAR, _NEAR_SAMPLES, _FAR_SAMPLES = 6.0, 130, 90  # peak radii; the blocks kept within them; the pools of the rest


class PlumeShape(NamedTuple):
    mixing: float
    """L in metres: twice the diffusivity over the wind's speed."""
    spread: float
    """α: the variance, in rad², of the bearing on which gas leaves."""
    power: float
    """p: 1 in steady air, and more where puffs also grow upwards."""
    absent: float
    """The share of the time for which there is no gas, far down the plume's middle."""
    meander: float = 0.0
    """How much of the fall across the wind is in how often gas comes, and not in how much."""
    turn: float = 0.0
    """Radians from the supposed wind."""


SHAPES = [
    PlumeShape(0.03, 0.04, 1.3, 0.6, 0.4),
    PlumeShape(0.05, 0.12, 1.3, 0.85, 0.4),
    PlumeShape(0.12, 0.0, 1.0, 0.0),
    PlumeShape(0.3, 0.0, 1.0, 0.0),
]
_UNGUIDED = [*SHAPES[1:], *(SHAPES[1]._replace(turn=turn) for turn in (-0.4, 0.4))]


@dataclass(frozen=True)
class Sniffs:
    """One row a sample."""

    places: Array
    gas: Array
    floor: Array
    weights: Array
    headings: Array | None
    """Unit vectors down the local wind and down the prevailing one; None where the wind was not measured."""


def sniffs_of(trace: GasTrace, read: Array, headings: Array | None, focus: Array, peak_radius: float) -> Sniffs:
    """The newest blocks near `focus` as they are, and the rest pooled in the cells of a grid."""
    near = np.flatnonzero(lengths(read - focus) < _NEAR * peak_radius)[-_NEAR_SAMPLES:]
    side = peak_radius
    while len(np.unique(cells := np.delete(read, near, axis=0) // side @ [1, 1e6])) > _FAR_SAMPLES:
        side *= 1.2
    labels = np.zeros(len(read), int)
    labels[near] = np.arange(len(near))
    labels[np.delete(np.arange(len(read)), near)] = len(near) + np.unique(cells, return_inverse=True)[1]
    return pooled_sniffs(labels, trace, read, headings)


def pooled_sniffs(labels: Indices, trace: GasTrace, read: Array, headings: Array | None) -> Sniffs:
    """One for each label."""
    if headings is not None:
        headings = unit_vectors(np.array([means(labels, vectors) for vectors in headings]))
    gas, floor = means(labels, np.column_stack((trace.gas, trace.floor))).T
    worth = _WORTH_UNGUIDED if headings is None else _WORTH
    return Sniffs(means(labels, read), gas, floor, worth * np.bincount(labels) ** 0.7, headings)


def _profile(shape: PlumeShape, distance: Array, along: Array) -> tuple[Array, Array | float]:
    """The gas while the plume is there, for a Q of 1; and the share of the time for which it is."""
    across = (along - distance) / (shape.mixing + shape.spread * distance)
    gas = np.exp((1 - shape.meander) * across - shape.power * np.log(distance + np.float32(0.5 * shape.mixing)))
    often = _EVER - shape.absent * distance / (distance + _PERSISTS)
    return gas, often * np.exp(shape.meander * across) if shape.meander else often


class _Likelihood:
    """Against there being no further source. `others` is the gas of those that are confirmed."""

    def __init__(self, gas: Array, floor: Array, others: Array, weights: Array) -> None:
        self._seen, self._floor, self._others, self._weights = (
            column.astype(np.float32) for column in (gas + floor, floor, others, weights)
        )
        over = self._seen / self._floor
        self._clean = (_CLEAN_POWER * over ** -(_CLEAN_POWER + 1) + _STRAY * over**-2) / self._floor
        self.surprise: Array = -np.log(self._densities(0 * self._floor, 1 - _USUALLY_ABSENT)[1] * self._seen)
        """The log of how unlikely each sample is without that source."""

    def _densities(self, gas: Array, often: Array | float) -> tuple[Array, Array, Array]:
        """That of the readings with the plume there, and in all; and the mean in the first case."""
        mean = gas + (self._others + self._floor)
        there = (often * gas + (1 - _USUALLY_ABSENT) * self._others) / mean
        total = mean + self._seen / 2
        present = there * 2 * (mean / total) ** 2 / total
        return present, present + (1 - there) * self._clean, mean

    def score(self, gas: Array, often: Array | float) -> Array:
        """The log likelihood of each row of `gas`."""
        return (np.log(self._densities(gas, often)[1] * self._seen) + self.surprise) @ self._weights

    def strength(self, profile: Array, often: Array | float, least: float, most: float) -> Array:
        """The likeliest Q for each row of `profile`, by expectation maximisation."""
        found = np.maximum(self._seen - self._floor - self._others, 0)
        weights = self._weights * found / self._seen**1.5
        strength = np.clip(found @ weights / (profile @ weights + np.float32(1e-20)), least, most)
        for _ in range(_STRENGTH_STEPS):
            own = strength[:, None] * profile
            present, either, mean = self._densities(own, often)
            own *= present / (either * mean)
            pull = (own * (3 * self._seen) / (2 * mean + self._seen)) @ self._weights
            strength = np.clip(strength * ((pull + 1e-6) / (own @ self._weights + 1e-6)) ** 1.5, least, most)
        return strength


class Plume(NamedTuple):
    """The likeliest of all."""

    place: Array
    shape: PlumeShape
    strength: float
    """Q."""
    heading: Array
    """Down the wind, as a unit vector."""

    @property
    def at_one_metre(self) -> float:
        return self.strength * float(_profile(self.shape, np.ones(1), np.ones(1))[0][0])

    def gas_at(self, places: Array) -> Array:
        offsets = places - self.place
        return self.strength * _profile(self.shape, np.hypot(lengths(offsets), _TOP), offsets @ self.heading)[0]


class PlumePosterior:
    """Without a measured wind, each candidate's is taken to blow from it towards the gas that was found."""

    def __init__(self, candidates: Candidates) -> None:
        self._candidates = candidates
        self.confirmed: list[Plume] = []

    def account_for(self, plume: Plume) -> None:
        self.confirmed.append(plume)
        self._candidates.taken = np.array([each.place for each in self.confirmed])

    def update(
        self, sniffs: Sniffs, anchors: Array, log_odds: Callable[[Array], Array] | None = None
    ) -> tuple[Squares, Plume, float]:
        """The posterior, the likeliest plume, and the log evidence against there being no further source.

        `log_odds` gives what else is known of each candidate's place.
        """
        unit = float(np.median(sniffs.floor))
        others = sum((plume.gas_at(sniffs.places) for plume in self.confirmed), np.zeros(len(sniffs.gas)))
        likelihood = _Likelihood(sniffs.gas / unit, sniffs.floor / unit, others / unit, sniffs.weights)
        surprise = (np.maximum(likelihood.surprise, 0) * sniffs.weights).astype(np.float32)
        strongest = 1 + float(sniffs.gas.max()) / unit
        faintest = FAINTEST_SHARE * min((plume.at_one_metre for plume in self.confirmed), default=0.0) / unit
        shapes = _UNGUIDED if sniffs.headings is None else SHAPES
        best = -math.inf, Plume(anchors[0], shapes[0], 0.0, np.array([1.0, 0.0]))

        def score(places: Array, side: float) -> tuple[Array, Array]:
            nonlocal best
            offsets = (sniffs.places - places[:, None]).astype(np.float32)
            distance = np.sqrt(offsets[..., 0] ** 2 + offsets[..., 1] ** 2 + np.float32(_TOP**2))
            heading = self._heading(sniffs, offsets, distance, surprise)
            scores = np.zeros((len(shapes), len(places))) + (0.0 if log_odds is None else log_odds(places))
            for row, shape in zip(scores, shapes, strict=True):
                turned = rotate(heading, shape.turn).astype(np.float32) if shape.turn else heading
                along = offsets[..., 0] * turned[..., 0] + offsets[..., 1] * turned[..., 1]
                # A candidate stands for a whole square, which widens its plume.
                blurred = shape._replace(mixing=shape.mixing + side / 12)
                profile, often = _profile(blurred, distance, along)
                least, most = (float(np.hypot(reach, shape.mixing) ** shape.power) for reach in (_FAINTEST, _FARTHEST))
                strength = likelihood.strength(profile, often, max(least, faintest), most * strongest)
                row += likelihood.score(strength[:, None] * profile, often)
                if row[top := int(row.argmax())] > best[0]:
                    way = turned[top, distance[top].argmin() % turned.shape[1]].astype(float)
                    best = row[top], Plume(places[top], shape, float(strength[top]) * unit, way)
            return scores, np.ones(len(places))

        squares, by_shape = self._candidates.weigh(score, anchors)
        return squares, best[1], float(by_shape.max())

    def _heading(self, sniffs: Sniffs, offsets: Array, distance: Array, surprise: Array) -> Array:
        """The way in which gas would have gone from each candidate (first axis) to each sample (second axis)."""
        if sniffs.headings is None:
            heading = np.einsum("csi,cs->ci", offsets, surprise / (distance + 1))[:, None]
        else:
            local, prevailing = sniffs.headings.astype(np.float32)
            heading = prevailing + np.exp(distance / -_LOCAL_REACH)[..., None] * (local - prevailing)
        return unit_vectors(heading)
