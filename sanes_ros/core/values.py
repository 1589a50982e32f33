"""The values that pass between stages. Nodes carry exactly these."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import Enum

from .model import Array, LocalModel


class State(str, Enum):
    """What the controller is doing. It compares equal to its text."""

    STOPPED = "stopped"
    SEARCHING = "searching"
    SEEKING = "seeking"
    FOUND = "found"
    TRACKING = "tracking"
    UNREACHABLE = "unreachable"

    def __str__(self) -> str:
        return self.value


@dataclass(frozen=True)
class Inputs:
    """A block of the paper's plant inputs, one row a sample."""

    time: float
    times: Array
    theta: Array
    """θ: the centre plus the dither."""
    centre: Array
    """θ̂."""


@dataclass(frozen=True)
class Readings:
    """A block of y and z as they arrived at `times`. The exact estimator takes rows of value, gradient, Hessian."""

    time: float
    times: Array
    field: Array
    barrier: Array


@dataclass(frozen=True)
class Survey:
    """What the readings say about the best place so far and its surroundings."""

    time: float
    centre: Array
    covariance: Array
    """Of the source's place, were it near `centre`, in m²."""
    probes: Array
    """Places round `centre`, indexed by ring, spoke and axis."""
    drop: Array
    """How much weaker each probe is than the centre, in units of the drop that proves a peak."""
    drop_error: Array
    visits: Array
    """Seconds of readings taken near each probe, over its ring's size."""
    unread: Array
    """The newest stretch of the path, whose readings are still on their way."""
    anticipated: bool
    """The centre is the guide's place, and the readings there and round it are not all in."""
    planned: Array
    """1 at the unread probes that should prove the peak, if the guide is right about it."""
    confirmed: bool
    """Fresh readings at the centre are as strong as the fit says, or a guide that fits closely agrees with it."""
    wary: bool
    """It may be a plume read by a slow sensor: only readings taken on the outer rings can prove a peak."""
    has_signal: bool
    hunch: Array
    """While there is no signal: the way that it seems to rise, with a length from 0 to 1 for how much."""
    climbing: bool
    """The newest readings are the strongest."""
    guide: Array | None
    """Where a point source would be, while that shape predicts the readings."""
    guide_is_new: bool
    """The robot has not been there."""
    delay: float


@dataclass(frozen=True)
class Estimate:
    """The estimator's and the predictor's output. Without a field model, the plant holds still."""

    time: float
    position: Array
    """Where the plant is at `time`."""
    field: LocalModel | None = None
    barrier: LocalModel | None = None
    survey: Survey | None = None
    fault: str = ""


@dataclass(frozen=True)
class Drive:
    """The safety filter's output: the velocity u of the centre, and why."""

    time: float
    velocity: Array
    state: State = State.SEEKING
    reason: str = ""
    weave: float = 0.0
    """How much dither a mobile base needs, from 0 to 1."""
    source: Array | None = None
    covariance: Array | None = None


@dataclass(frozen=True)
class Goal:
    """The navigator's output, in the odometry frame."""

    drive: Drive
    """Its velocity is the nominal one, before any barrier."""
    position: Array
    remembered: Array
    """Obstacle points from the map, for a robot that has no scan."""
    least_weave: float = 0.0


@dataclass(frozen=True)
class Twist:
    """Forward and leftward speed in m/s, and turn rate in rad/s, in the base's frame."""

    forward: float = 0.0
    left: float = 0.0
    turn: float = 0.0

    @property
    def speed(self) -> float:
        return math.hypot(self.forward, self.left)

    @property
    def bearing(self) -> float:
        return math.atan2(self.left, self.forward)

    def at_speed(self, speed: float) -> Twist:
        share = speed / self.speed if self.speed else 0.0
        return Twist(self.forward * share, self.left * share, self.turn)


@dataclass(frozen=True)
class Permit:
    """Whether the user lets a mobile base drive, and how often they have asked it to forget."""

    time: float
    running: bool
    resets: float


@dataclass(frozen=True)
class Status:
    """The part of a command that cmd_vel does not carry."""

    time: float
    state: State
    reason: str
    source: Array | None
    uncertainty: float


@dataclass(frozen=True)
class Command:
    """What a mobile base should do now, in its own frame."""

    linear: float = 0.0
    """Forward speed in m/s."""
    angular: float = 0.0
    """Turn rate in rad/s, anticlockwise."""
    state: State = State.STOPPED
    source: tuple[float, float] | None = None
    """The estimated source in the odometry frame."""
    lateral: float = 0.0
    """Speed to the left in m/s; zero unless the base is holonomic."""
    uncertainty: float = math.inf
    """Radius in metres of the source's estimated 95% region."""
    reason: str = ""
    """Why it has stopped or slowed, in words for the user."""
