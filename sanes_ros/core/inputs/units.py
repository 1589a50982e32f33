"""What kind of number a sensor gives, and its level: the logarithm of a power, in nepers, highest at the source."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from ..model import Array

NEPERS_A_DECIBEL = math.log(10) / 10
_FAINTEST_DBM = -150.0
_DISPERSION = 0.4  # variance over mean, which is 1 for Poisson counts and far less for a rounded measurement
_LEAST_KNEE = 0.02  # share of the readings' range, where their zero is unknown


class Unit(Enum):
    PROPORTIONAL = auto()
    COUNTS = auto()
    DECIBELS = auto()
    UNKNOWN = auto()
    """Neither its zero nor its step is known."""
    GAS = auto()
    """Gas over that in clean air, with the sensor's lag undone."""


UNIT_NAMES = {Unit.COUNTS: "counts", Unit.DECIBELS: "dBm"}


def looks_logarithmic(values: Array) -> bool:
    """Whether readings are negative by more than noise round zero would explain."""
    return len(values) >= 3 and np.percentile(values, 80) < -3 * np.median(np.abs(np.diff(values)))


def are_counts(values: Array) -> bool:
    """Whole numbers that scatter as Poisson's law says. Roots of such counts have a variance of a quarter."""
    if values.min() < 0 or (values != np.rint(values)).any():
        return False
    dispersion = 4 * np.mean(np.diff(np.sqrt(values), 2) ** 2) / 6
    return bool(_DISPERSION * min(values.mean(), 1) <= dispersion < 1 / _DISPERSION**2)


@dataclass(frozen=True)
class Scale:
    """level = log(sign · reading + knee), but for decibels. The knee only adds to the background."""

    unit: Unit
    knee: float = 0.0
    sign: float = 1.0
    least: float = 1e-100
    """Of the logarithm's argument, since noise can pass the knee."""

    def level(self, readings: Array) -> Array:
        if self.unit == Unit.DECIBELS:
            return self.sign * NEPERS_A_DECIBEL * readings
        if self.unit == Unit.UNKNOWN:
            return np.log(np.maximum(self.sign * readings + self.knee, self.least))
        return self.sign * np.log(np.maximum(readings + self.knee, self.least))

    def slope(self, readings: Array) -> Array:
        """The size of the level's change for a unit change of the reading."""
        if self.unit == Unit.DECIBELS:
            return np.full(len(readings), NEPERS_A_DECIBEL)
        return np.exp(-self.level(readings) * (1.0 if self.unit == Unit.UNKNOWN else self.sign))

    def power(self, readings: Array) -> Array:
        """What adds up when there are several sources: the exponential of the level, without the knee."""
        return np.exp(self.level(readings)) - self.knee * (self.sign > 0 or self.unit == Unit.UNKNOWN)

    def log_strength(self, strength: float, of_gas: bool) -> float:
        """The inverse of `reading`."""
        if self.unit == Unit.DECIBELS and not of_gas:
            return self.sign * NEPERS_A_DECIBEL * strength
        return math.log(max(strength, 1e-100)) * (1.0 if of_gas or self.unit == Unit.UNKNOWN else self.sign)

    def reading(self, levels: Array, of_gas: bool) -> Array:
        """What a source alone gives at these levels, with no background. Levels `of_gas` are its plain logarithm."""
        if of_gas:
            return np.exp(levels)
        if self.unit == Unit.DECIBELS:
            return self.sign * levels / NEPERS_A_DECIBEL
        return np.exp(levels * (1.0 if self.unit == Unit.UNKNOWN else self.sign))


def scale_of(readings: Array, older: Array, signal: str, transform: str, sign: float) -> Scale:
    """From recent single `readings`, the means of `older` ones, and the parameters of these names."""
    both, negative = np.append(older, readings), looks_logarithmic(readings)
    if (transform == "none" and signal != "auto") or (negative and both.min() > _FAINTEST_DBM and sign > 0):
        return Scale(Unit.DECIBELS, sign=sign)
    if transform == "none" or negative:
        knee = max(float(np.median(np.abs(np.diff(readings)))), _LEAST_KNEE * np.ptp(both), 1e-100)
        return Scale(Unit.UNKNOWN, knee - (sign * both).min(), sign, knee)
    if are_counts(readings):
        return Scale(Unit.COUNTS, 1.0, sign)
    below, positive = both[both <= 0], both[both > 0]
    if not len(below) or not len(positive):
        return Scale(Unit.PROPORTIONAL, sign=sign)
    knee = max(4 * float(np.median(-below)), float(np.percentile(positive, 2)) / 2)
    return Scale(Unit.PROPORTIONAL, knee, sign, knee / 4)
