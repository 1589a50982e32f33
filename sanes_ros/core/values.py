"""The values that pass between stages. Nodes carry exactly these."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from enum import Enum
from typing import Any

import numpy as np

from .geometry import moved_rows, rotate, rotate_matrix, transform_points
from .model import Array, LocalModel, Mask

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
    CLEAR = "clear"

    def __str__(self) -> str:
        return self.value


IDLE, PAUSED, TIMED_OUT = "idle", "paused", "timed_out"
"""What the topic `state` says beside the words of `State`."""
DRIVING = (State.SEARCHING, State.SEEKING, State.TRACKING)
ENDINGS = (State.FOUND, State.CLEAR, State.UNREACHABLE, TIMED_OUT)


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
    barriers: Array
    """A column a barrier."""


@dataclass(frozen=True)
class Squares:
    """The posterior over the source's place, for drawing."""

    places: Array
    """Their middles."""
    sides: Array
    probabilities: Array
    airflow: Array | None = None
    """For gas, with an anemometer: rows of a place and the air's estimated velocity there, in m/s."""

    def moved(self, frame: Array) -> Squares:
        """The same in another frame, in which this one's has the pose `frame`."""
        airflow = self.airflow
        if airflow is not None:
            airflow = np.hstack((transform_points(airflow[:, :2], frame), rotate(airflow[:, 2:], float(frame[2]))))
        return replace(self, places=transform_points(self.places, frame), airflow=airflow)


@dataclass(frozen=True)
class Aim:
    """What the search asks of the navigator, and what it has found so far."""

    goal: Array
    state: State = State.SEARCHING
    source: Array | None = None
    covariance: Array | None = None
    weave: float = 0.0
    stay: bool = False
    reason: str = ""
    sources: Array | None = None
    """Rows as in `Drive`."""
    parks: bool = False
    """The goal is the source itself."""
    hazard_source: Array | None = None
    """Where the hazard comes from, if the field's readings are the hazard's too."""

    def moved(self, frame: Array) -> Aim:
        """The same in another frame, in which this one's has the pose `frame`."""
        places = {name: getattr(self, name) for name in ("goal", "source", "hazard_source")}
        moved: Any = {name: transform_points(place, frame) for name, place in places.items() if place is not None}
        covariance = None if self.covariance is None else rotate_matrix(self.covariance, float(frame[2]))
        sources = None if self.sources is None else moved_rows(self.sources, frame)
        return replace(self, covariance=covariance, sources=sources, **moved)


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
    barriers: tuple[LocalModel, ...] = ()
    """On a base, the hazard's alone."""
    belief: Squares | None = None
    fault: str = ""
    obstacles: Obstacles | None = None
    """None if nothing moves. They stay in the odometry frame."""
    delay: float | None = None
    """The delay as the readings show it, where the estimator seeks it."""
    same_belief: bool = False
    """Between nodes: the belief is left out, since the last one that was sent still holds."""
    instances: Array | None = None
    """Between nodes: a number for the estimator's process, so that its restart shows."""
    aim: Aim | None = None
    """On a base: where to go, in the odometry frame."""
    gave_up: bool = False
    """The fault is one that other settings must mend, and waiting will not."""

    @property
    def hazard(self) -> LocalModel | None:
        return next(iter(self.barriers), None)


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
    """Of every source so far: x, y, 95% radius, 1 where confirmed, strength, its interval, longitude, latitude."""
    search: int = 0
    """Between nodes: the `Permit.search` that it belongs to."""
    instances: Array | None = None
    """Between nodes: as in `Estimate`, and then the QP filter's."""
    slack: float = 0.0
    """δ, on the point."""
    held_by: int = 0
    """On the point: the barrier, counted from 1, whose CBF row changes the nominal velocity most; 0 if none does."""
    gave_up: bool = False
    """As in `Estimate`."""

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
    """−1 for `auto`."""
    fence: Array
    """One corner a row."""
    fence_frame: str

    def as_parameters(self) -> dict[str, Any]:
        return vars(self) | {
            "fence": tuple(self.fence.ravel().tolist()),
            "sources": "auto" if self.sources < 0 else self.sources,
        }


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
    strength: float = math.nan
    """What it alone gives at 1 m in the open (gas: 1 m downwind), in the sensor's unit."""
    strength_interval: tuple[float, float] = (math.nan, math.nan)
    """It holds the strength with a probability of 95%."""
    latitude: float | None = None
    longitude: float | None = None
    """In degrees; None until there is a fix."""


def sources_in(rows: Array | None) -> tuple[Source, ...]:
    """From rows as in `Drive`."""
    return tuple(
        Source((x, y), radius, bool(confirmed), strength, (low, high), *(() if math.isnan(east) else (north, east)))
        for x, y, radius, confirmed, strength, low, high, east, north in ([] if rows is None else rows.tolist())
    )


def rows_of(sources: tuple[Source, ...]) -> Array | None:
    """The inverse of `sources_in`."""
    rows = [
        (*s.place, s.uncertainty, s.confirmed, s.strength, *s.strength_interval, s.longitude, s.latitude)
        for s in sources
    ]
    return np.array(rows, float) if rows else None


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
