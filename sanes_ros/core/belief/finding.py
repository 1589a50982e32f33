"""What a model of the field is given, and what it gives back. All places are in the memory frame."""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import dataclass
from typing import Protocol

from ..inputs.conditioning import Blocks
from ..model import Array, LocalModel
from ..values import Peak
from .candidates import Squares


@dataclass(frozen=True)
class Walk:
    """The run's readings, paired with the past. Arrays have one row a block."""

    blocks: Blocks
    taken_at: Array
    read: Array
    """Where the sensor was."""
    driven: Array
    """Metres."""
    position: Array
    """Where the robot is now."""
    focus: Array
    """Round which readings are kept in most detail."""
    last_source: Array
    """The estimate of the fit before, or else `position`."""


@dataclass(frozen=True)
class Finding:
    """The members mean what those of `Belief` do."""

    squares: Squares
    source: Array
    covariance: Array
    top: Array
    has_signal: bool
    peak: Peak
    strengths: Array
    """Of the confirmed sources, in any unit that orders them."""
    model: LocalModel | None = None
    caveat: str = ""
    downwind: Array | None = None


class FieldModel(Protocol):
    def fit(self, walk: Walk) -> Generator[None, None, Finding]:
        """It pauses between its heavy parts, so that each can have a step of its own."""

    def learn_timing(self) -> None:
        """Correct the delay from the last fit."""

    def account_for(self, place: Array) -> None:
        """The source of the last fit is confirmed. Later fits are of another one."""
