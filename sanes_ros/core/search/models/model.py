"""What a model of a signal must say: the field of a unit source, and what is expected of that source."""

from __future__ import annotations

from enum import Enum, auto
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...inputs.units import Unit
from ...model import Array

if TYPE_CHECKING:  # the settings import the models, and the air imports the settings
    from ...air.transport import Gas


class Misfit(Enum):
    """How the readings may leave a model."""

    SMOOTH = auto()
    """In space, as by shadowing."""
    DRIFT = auto()
    """In time, as daylight does, with a jump wherever the readings show one."""
    PUFFS = auto()
    """In time, from one second to the next."""
    SLIGHT = auto()
    """As `SMOOTH`, but only of the least size."""
    PATCHY = auto()
    """As `SMOOTH` or from one sample to the next, but no more than a background does."""


class LogNormal(NamedTuple):
    """A prior on a positive number. Two times in three, it lies within `factor` of the `median`."""

    median: float
    factor: float

    def at(self, scores: Array) -> Array:
        """The values that lie so many standard deviations from the median."""
        return self.median * self.factor**scores


class Sightlines(NamedTuple):
    """From each supposed source (a row) to each sample (a column). Lengths are in the model's `length_unit`."""

    x: Array
    y: Array
    walls: Array
    """How many the map shows on the way."""
    unseen_walls: Array
    """How many are expected where the way crosses unseen space."""
    times: Array
    """By sample, in seconds."""
    rise: Array
    """By sample: how far its level is above the weakest."""
    gas: Gas | None
    """What the air brings, if the readings are taken for gas."""
    winds: Array | None = None
    """By sample: the air's velocity at that moment, in m/s, if it was measured."""

    @property
    def squares(self) -> Array:
        return self.x**2 + self.y**2


def vagueness(scale: float) -> float:
    """Less is known of a source outdoors: the spread of its priors is so many times as wide."""
    return max(scale, 1) ** 0.25


MODELS: list[type[SignalModel]] = []
"""Every subclass of `SignalModel`."""
SIGNALS: dict[str, str] = {"auto": ""}
"""The words of the parameter `signal`, each with the `transform` that it settles."""


class SignalModel:
    """log reading = log strength + slope · log(`field` + 1 / reach²) + misfit. By itself, it is no source at all."""

    signal = "auto"
    """The word of the parameter `signal` that chooses it. Models may share one, and an empty one hides it."""
    units: tuple[Unit, ...] = ()
    """The readings for which `auto` considers it. The first is the usual."""
    odds = 1.0
    """Its prior, against that of the other models in use."""
    further_odds = 0.1
    """That there is a further source beside those that are known."""
    priors: dict[str, LogNormal] = {"reach": LogNormal(20.0, 2.2), "height": LogNormal(0.35, 1.6)}
    """`reach` is the distance at which the source equals the background, and `height` the width of its top."""
    slope = (1.0, 0.05)
    """Mean and standard deviation."""
    log_strength: tuple[float, float] | None = None
    """The same, where the reading's unit is absolute."""
    misfits: tuple[Misfit, ...] = (Misfit.SMOOTH, Misfit.DRIFT)
    """The kinds of misfit that it may have, all equally likely."""
    least_error = 0.1
    """Metres by which its place may be off however well it fits, as by the errors of the robot's pose and its map."""
    ring, laps = 1.0, 1
    """The least radius on which the robot reads round it, in `peak_radius`; and how often."""
    sight = 8.0
    """The farthest, in `peak_radius`, from which one visit shows whether the source is there."""
    shadow_edge = 0.0
    """Degrees over which the edge of a wall's shadow is spread. With 0, `field` needs no walls counted."""
    misfit_sizes = (0.03, 0.9)
    """The least and the most that the misfit's standard deviation may be, in nepers."""

    def __init_subclass__(cls) -> None:
        if not cls.signal:
            return
        MODELS.append(cls)
        SIGNALS.setdefault(cls.signal, "none" if Unit.DECIBELS in cls.units[:1] else "log")

    @classmethod
    def length_unit(cls, scale: float) -> float:
        """In metres, at this scale of the search."""
        return 1.0

    @classmethod
    def drawn(cls, scores: Array, scale: float) -> dict[str, Array]:
        """A column for each of `priors`, from standard `scores` (by draw, prior and 1).

        A large site may hold a source as small as a room's, or one as much larger, so its lengths lie between.
        """
        times = scale / cls.length_unit(scale)
        vaguer, smaller = vagueness(times), min(times, 1)
        larger = {"height": LogNormal(smaller * vaguer, vaguer), "reach": LogNormal(smaller * vaguer**2, vaguer)}
        return {
            name: prior.at(scores[:, index])
            * (larger[name].at(scores[:, index]) if name in larger and times != 1 else 1)
            for index, (name, prior) in enumerate(cls.priors.items())
        }

    def field(self, lines: Sightlines, drawn: dict[str, Array]) -> Array:
        """G, which is 1 at 1 m in the open. `drawn` has a column of values for each of `priors`."""
        return np.zeros_like(lines.x)
