"""The mission's states, and what it asks of the navigator."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto
from typing import Protocol

from ..model import Array
from ..values import Estimate, State


class Phase(Enum):
    """The states of the mission. A user sees them as a `State`."""

    START = auto()
    """No belief yet: drive a small circle."""
    EXPLORE = auto()
    """Go where the source most probably is."""
    VERIFY = auto()
    """Read all round the estimate."""
    STAND_OFF = auto()
    """The source is the hazard, and too strong to approach: read it from viewpoints round it."""
    PARK = auto()
    """The evidence is complete: drive to the estimate."""
    SWEEP = auto()
    """The confirmed sources explain the readings: pass near every place where another may be."""
    RETURN = auto()
    """No further source is sought: drive to the strongest."""
    TRACK = auto()
    """Under `track`, after the first find: circle the estimate, so that its motion shows."""
    FOUND = auto()
    UNREACHABLE = auto()
    OUT_OF_TIME = auto()


@dataclass(frozen=True)
class Aim:
    """Places are in the memory frame."""

    goal: Array
    state: State = State.SEARCHING
    source: Array | None = None
    covariance: Array | None = None
    weave: float = 0.0
    stay: bool = False
    reason: str = ""
    sources: Array | None = None
    """Rows as in `Drive`."""


class Aiming(Protocol):
    def aim(self, estimate: Estimate, yaw: float) -> Aim:
        """`estimate` and the robot's `yaw` are in the memory frame."""
