"""The values that pass between stages. Nodes carry exactly these."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from enum import Enum
from typing import Any

import numpy as np

from .geometry import directions, moved_rows, rotate, rotate_matrix, transform_points
from .model import Array, LocalModel, Mask

RINGS = 1.5 ** np.arange(6)
"""Radii of the rings on which a peak is tested, in units of `peak_radius`."""
BEARINGS = directions(np.arange(16) * math.tau / 16)
"""The bearings on each ring."""
REGION_95 = -2 * math.log(0.05)
"""The squared Mahalanobis radius that holds 95% of a normal distribution in the plane."""
OUT_OF_TIME = "time_limit has passed: stopped, with the best estimate so far"
WAITING = "waiting for something that moves to pass"


def radius_95(covariance: Array) -> float:
    """The long half-axis of the 95% ellipse."""
    (xx, xy), (_, yy) = covariance.tolist()
    return math.sqrt(REGION_95 * ((xx + yy) / 2 + math.hypot((xx - yy) / 2, xy)))


def disc_95(radius: float) -> Array:
    """The covariance whose 95% region is a disc of `radius`."""
    return np.eye(2) * radius**2 / REGION_95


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


IDLE, PAUSED, TIMED_OUT = "idle", "paused", "timed_out"
"""What the topic `state` says beside the words of `State`."""
DRIVING = (State.SEARCHING, State.SEEKING, State.TRACKING)
ENDINGS = (State.FOUND, State.UNREACHABLE, TIMED_OUT)


@dataclass(frozen=True)
class Inputs:
    """A block of the paper's plant inputs, one row a sample."""

    time: float
    times: Array
    theta: Array
    """θ: the centre plus the dither."""
    centre: Array
    """θ̂."""
    growth: float = 1.0
    """The dither's size at the block's end, in `dither_amplitudes`."""


@dataclass(frozen=True)
class Readings:
    """A block of y and z as they arrived at `times`. The exact estimator takes rows of value, gradient, Hessian."""

    time: float
    times: Array
    field: Array
    barrier: Array


@dataclass(frozen=True)
class Peak:
    """How the Gaussian process falls away round the estimated source. Masks are indexed by ring and bearing."""

    first_ring: int
    """The smallest ring on which a peak can be proved."""
    shape_free: float
    """The probability that no shape holds."""
    shape_holds: bool
    """A shape explains the readings beyond doubt, so fewer of them prove the peak."""
    read: Mask
    lower: Mask
    """The field there is weaker than at the source, both significantly and by more than single readings scatter."""
    higher: Mask
    nearest_reading: float
    """Metres from the estimate."""
    strongest: bool
    """Nowhere else was the field clearly stronger."""
    yaw: float = 0.0
    """Of the first bearing."""


@dataclass(frozen=True)
class Belief:
    """The posterior over the source's place, as squares of several sizes."""

    time: float
    places: Array
    """Their middles."""
    sides: Array
    probabilities: Array
    off_path: Array
    """Metres from each place to the nearest that the sensor has been."""
    source: Array
    """The mean of the posterior's heaviest cluster."""
    covariance: Array
    """About `source`, in m²: its 95% radius holds 95% of the posterior."""
    top: Array
    """Of the places read, the one that is most surely strong."""
    has_signal: bool
    """The field is known to differ from place to place."""
    peak: Peak
    unread: Array
    """The newest stretch of the path, whose readings are still on their way."""
    delay: float
    period: float
    """Seconds between two readings."""
    is_hazard: bool = False
    """The field's readings are the hazard's too, so the hazard is at its worst at the source."""
    confirmed: Array | None = None
    """x, y and 95% radius of the sources that are accounted for, strongest first. All else is then of another."""
    downwind: Array | None = None
    """For gas: the unit vector down the prevailing wind."""
    caveat: str = ""
    """Why it is less sure than it could be, in words for the user."""


@dataclass(frozen=True)
class Obstacles:
    """The things that move, one row each, as discs in the odometry frame at `time`."""

    time: float
    places: Array
    velocities: Array
    radii: Array
    velocity_errors: Array
    """One standard error, in m/s."""

    def only(self, chosen: Mask) -> Obstacles:
        rows = (self.places, self.velocities, self.radii, self.velocity_errors)
        return Obstacles(self.time, *(row[chosen] for row in rows))

    def at(self, time: float) -> Obstacles:
        """Carried on at their velocities."""
        return replace(self, time=time, places=self.places + (time - self.time) * self.velocities)


@dataclass(frozen=True)
class Estimate:
    """The estimator's and the predictor's output. Without a field model, the plant holds still."""

    time: float
    position: Array
    """Where the plant is at `time`."""
    field: LocalModel | None = None
    barrier: LocalModel | None = None
    belief: Belief | None = None
    fault: str = ""
    obstacles: Obstacles | None = None
    """None if nothing moves. They stay in the odometry frame."""
    delay: float | None = None
    """On the point: the delay as the readings show it, where the estimator seeks it."""
    same_belief: bool = False
    """Between nodes: the belief is left out, since the last one that was sent still holds."""
    instances: Array | None = None
    """Between nodes: a number for the estimator's process, so that its restart shows."""

    def moved(self, frame: Array) -> Estimate:
        """On a base: the same in another frame, in which this one's has the pose `frame`."""
        field, belief, yaw = self.field, self.belief, float(frame[2])
        if field is not None:
            turned = rotate(field.gradient, yaw), rotate_matrix(field.hessian, yaw)
            field = replace(field, place=transform_points(field.place, frame), gradient=turned[0], hessian=turned[1])
        if belief is not None:
            moved: Any = {n: transform_points(getattr(belief, n), frame) for n in ("places", "source", "top", "unread")}
            peak, covariance = replace(belief.peak, yaw=belief.peak.yaw + yaw), rotate_matrix(belief.covariance, yaw)
            moved["downwind"] = None if belief.downwind is None else rotate(belief.downwind, yaw)
            moved["confirmed"] = None if belief.confirmed is None else moved_rows(belief.confirmed, frame)
            belief = replace(belief, covariance=covariance, peak=peak, **moved)
        return replace(self, position=transform_points(self.position, frame), field=field, belief=belief)


@dataclass(frozen=True)
class Drive:
    """The safety filter's output: the velocity u of the centre, and why."""

    time: float
    velocity: Array
    state: State = State.SEEKING
    reason: str = ""
    weave: float = 0.0
    """How much dither is needed: from 0 to 1 on a base, and in `dither_amplitudes` on the point."""
    source: Array | None = None
    covariance: Array | None = None
    reverse: bool = False
    """The base backs along `velocity`."""
    exact: bool = False
    """There is little room: it faces the way before it drives, and keeps to that line."""
    sources: Array | None = None
    """x, y, 95% radius, and 1 where confirmed, of every source so far."""
    search: int = 0
    """Between nodes: the `Permit.search` that it belongs to."""
    instances: Array | None = None
    """Between nodes: as in `Estimate`, and then the QP filter's."""

    @property
    def is_a_fault(self) -> bool:
        """Whether it stops for want of an input, and not by the mission's decision."""
        return self.state == State.STOPPED and self.source is None and self.reason != OUT_OF_TIME

    def sources_moved(self, frame: Array) -> Drive:
        """The same with its sources in another frame, in which this one's has the pose `frame`."""
        return replace(
            self,
            source=None if self.source is None else transform_points(self.source, frame),
            covariance=None if self.covariance is None else rotate_matrix(self.covariance, float(frame[2])),
            sources=None if self.sources is None else moved_rows(self.sources, frame),
        )

    @property
    def confirmed(self) -> int:
        return 0 if self.sources is None else int(self.sources[:, 3].sum())


@dataclass(frozen=True)
class Goal:
    """The navigator's output, in the odometry frame."""

    drive: Drive
    """Its velocity is the nominal one, before any barrier."""
    position: Array
    remembered: Array
    """Obstacle points from the map, for a robot that has no scan."""
    least_weave: float = 0.0
    obstacles: Obstacles | None = None
    hazard: LocalModel | None = None
    """As predicted."""
    descent: Array | None = None
    """−∇V, where V is the route's cost to go in metres; None while the robot has left the route."""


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
class Terms:
    """The parameters that a goal of the action may set for one search."""

    time_limit: float
    sources: int
    fence: Array
    """One corner a row."""
    fence_frame: str

    def as_parameters(self) -> dict[str, Any]:
        return vars(self) | {"fence": tuple(self.fence.ravel().tolist())}


@dataclass(frozen=True)
class Permit:
    """Whether the user lets a mobile base drive, and on which search."""

    time: float
    running: bool
    search: int
    """Counts the searches. When it changes, every node forgets."""
    terms: Terms
    starts: int = 0
    """Counts the times that a person has started the robot, and so has looked at it."""


@dataclass(frozen=True)
class Orders:
    """What the user has told the base node since launch. Another node keeps a copy, which outlives its restart."""

    time: float = 0.0
    search: int = -1
    """As in `Permit`; −1 if there has been no base node yet."""
    terms: Terms | None = None
    """A goal's, while its search lasts."""
    ending: str = ""
    paused_by_topic: bool = False
    paused_by_service: bool = False
    parameters: str = "{}"
    """Those that were changed while running, as JSON."""


@dataclass(frozen=True)
class Status:
    """The part of a command that cmd_vel does not carry."""

    time: float
    state: State
    reason: str
    source: Array | None
    uncertainty: float
    sources: Array | None = None
    """Rows as in `Drive`."""
    holds_cmd_vel: bool = True
    """A command goes out on cmd_vel with it."""


@dataclass(frozen=True)
class Source:
    """One of the sources found so far."""

    place: tuple[float, float]
    """In the odometry frame."""
    uncertainty: float
    """Radius in metres of its estimated 95% region."""
    confirmed: bool
    """It has passed the whole test for `found`. Otherwise it is the one that is being sought."""


def sources_in(rows: Array | None) -> tuple[Source, ...]:
    """From rows as in `Drive`."""
    return () if rows is None else tuple(Source((x, y), radius, bool(sure)) for x, y, radius, sure in rows.tolist())


def rows_of(sources: tuple[Source, ...]) -> Array | None:
    """The inverse of `sources_in`."""
    return np.array([(*each.place, each.uncertainty, each.confirmed) for each in sources]) if sources else None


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
    sources: tuple[Source, ...] = ()
    """Every source so far: those that are confirmed, strongest first, and then the one that is being sought."""


def ending_of(command: Command) -> str:
    """Which of `ENDINGS` `command` ends a search with; empty if the search goes on."""
    if command.reason == OUT_OF_TIME:
        return TIMED_OUT
    return str(command.state) if command.state in ENDINGS else ""
