"""What the controller needs to know of a kind of base: how it steers, what it can do, and how it goes on turning."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

from ...model import Array
from ...settings import MobileSettings
from ...values import Twist

_STEERING_GAIN = 1.5  # rad/s for each radian of heading error
_ALIGNED = 0.15  # radians of heading error at which a base with little room stops to turn


def clip(value: float, centre: float, reach: float) -> float:
    return min(max(value, centre - reach), centre + reach)


class Vehicle(ABC):
    """As it stands here, it can turn on the spot. Its steering is then its turn rate, in rad/s."""

    turn_weight = 1.0
    """How much worse it is to lose a share of the steering than of the speed."""

    def __init__(self, settings: MobileSettings) -> None:
        self._settings = settings

    @abstractmethod
    def steer(self, speed: float, bearing: float) -> tuple[float, float]:
        """Forward and leftward speed in m/s, to go at `speed` on a `bearing` in radians from its heading."""

    def towards(self, speed: float, bearing: float, exact: bool) -> Twist:
        """The whole command for that. A negative `speed` backs, and an `exact` one keeps to the line."""
        stoppable = math.sqrt(1.5 * self._settings.max_turn_acceleration * abs(bearing))
        speed *= max(0.0, 1 - (bearing / _ALIGNED) ** 2) if exact else 1
        return Twist(*self.steer(speed, bearing), clip(_STEERING_GAIN * bearing, 0.0, stoppable))

    def swing(self, rate: float) -> Twist:
        """Turning at up to `rate` rad/s, in as little room as it can. The opposite rate undoes it."""
        return Twist(turn=rate)

    def limited(self, twist: Twist, last: Twist) -> Twist:
        """Within the limits on acceleration and on each wheel, after the `last` command. Turning comes first."""
        s = self._settings
        turn = clip(twist.turn, last.turn, s.max_turn_acceleration * s.control_period)
        turn = clip(turn, 0.0, min(s.max_turn_rate, 2 * s.max_wheel_speed / max(s.track_width, 1e-9)))
        change = Twist(twist.forward - last.forward, twist.left - last.left)
        change = change.at_speed(min(change.speed, s.max_acceleration * s.control_period))
        twist = Twist(last.forward + change.forward, last.left + change.left, turn)
        if twist.speed < 1e-4:
            return Twist(turn=turn)
        spare = max(s.max_wheel_speed - abs(turn) * s.track_width / 2, 0.0)
        wheels_allow = spare * twist.speed / (abs(twist.forward) + abs(twist.left))
        if wheels_allow < s.least_speed:
            return Twist(turn=turn)
        return twist.at_speed(min(max(twist.speed, 1.01 * s.least_speed), s.max_speed, wheels_allow))

    def cut_to(self, allowed: Twist, wanted: Twist) -> Twist:
        """What it is told in place of `wanted`, when no more speed and turn are `allowed` than that."""
        return allowed

    def scaled(self, twist: Twist, speed_share: float, steering_share: float) -> Twist:
        return Twist(twist.forward * speed_share, twist.left * speed_share, twist.turn * steering_share)

    def steering(self, twists: Array) -> Array:
        """Rows of a `Twist`, with the steering in place of the turn rate."""
        return twists

    @property
    def steering_rate(self) -> float:
        """By how much the steering is sure to change in a second."""
        return self._settings.max_turn_acceleration

    def turns(self, steering: Array, metres: Array, seconds: float) -> Array:
        """The most radians that it turns in each step of so many `seconds`, anticlockwise and clockwise (last axis).

        `steering` holds the most to the left and to the right, and `metres` the most ahead and back.
        """
        return steering * seconds
