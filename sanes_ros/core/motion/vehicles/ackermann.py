"""A car. Its origin is the middle of the axle that does not steer."""

from __future__ import annotations

import math

import numpy as np

from ...model import Array
from ...values import Twist
from .vehicle import Vehicle, clip

_LOOK_AHEAD, _LOOK_AHEAD_S = 0.45, 1.0  # turning radii at least, and seconds of driving, to the place that it pursues
_SLOWEST = 0.15  # share of its speed that is left while the wheels swing from straight to full lock
_SWING_SPEED = 0.2  # m/s


class Ackermann(Vehicle):
    """Its steering is δ, the angle of a wheel midway between the front ones: turn rate = speed · tan δ / wheelbase."""

    turn_weight = 10.0  # it would rather slow down than leave its arc

    def look_ahead(self, speed: float) -> float:
        """Metres."""
        return max(_LOOK_AHEAD * self._settings.min_turn_radius, _LOOK_AHEAD_S * abs(speed))

    def steer(self, speed: float, bearing: float) -> tuple[float, float]:
        return speed, 0.0

    def towards(self, speed: float, bearing: float, exact: bool) -> Twist:
        """Pure pursuit: the arc through the place on that bearing."""
        curvature = 2 * math.sin(clip(bearing, 0.0, math.pi / 2)) / self.look_ahead(speed)
        return Twist(speed, 0.0, abs(speed) * curvature)

    def swing(self, rate: float) -> Twist:
        return Twist(math.copysign(min(_SWING_SPEED, self._settings.top_speed), rate), 0.0, rate)

    def angle(self, twist: Twist) -> float:
        """δ in radians, within full lock. A stop centres the wheels."""
        return float(self.steering(np.array([twist.forward, 0.0, twist.turn]))[2])

    def limited(self, twist: Twist, last: Twist) -> Twist:
        """The wheels are told to swing no faster than they can, and the car creeps until they have."""
        s, wanted = self._settings, self.angle(twist)
        angle = clip(wanted, self.angle(last), s.steering_rate * s.control_period)
        curvature = math.tan(angle) / s.axle_distance
        speed = twist.forward * max(1 - abs(wanted - angle) / s.full_lock, _SLOWEST)
        speed = clip(speed, last.forward, s.max_acceleration * s.control_period)
        most = min(s.max_speed, s.max_wheel_speed / (1 + abs(curvature) * s.track_width / 2))
        most = min(most, s.max_turn_rate / max(abs(curvature), 1e-9))
        speed = math.copysign(min(max(abs(speed), 1.01 * s.least_speed), most), speed) if abs(speed) > 1e-4 else 0.0
        return Twist(speed, 0.0, speed * curvature)

    def cut_to(self, allowed: Twist, wanted: Twist) -> Twist:
        """It keeps to the arc, or to the tightest that it can drive."""
        curvature = math.tan(self.angle(wanted)) / self._settings.axle_distance
        speed = clip(allowed.forward, 0.0, abs(allowed.turn / curvature) if curvature else math.inf)
        return Twist(speed, 0.0, speed * curvature)

    def scaled(self, twist: Twist, speed_share: float, steering_share: float) -> Twist:
        speed = twist.forward * speed_share
        return Twist(speed, 0.0, speed * math.tan(self.angle(twist) * steering_share) / self._settings.axle_distance)

    def steering(self, twists: Array) -> Array:
        s, speeds = self._settings, twists[..., 0]
        angles = np.arctan2(s.axle_distance * twists[..., 2] * np.sign(speeds), np.abs(speeds))
        return np.stack((speeds, twists[..., 1], angles.clip(-s.full_lock, s.full_lock)), axis=-1)

    @property
    def steering_rate(self) -> float:
        return self._settings.steering_rate

    def turns(self, steering: Array, metres: Array, seconds: float) -> Array:
        """It turns only as it drives, and the other way as it backs."""
        curvatures = np.tan(steering) / self._settings.axle_distance
        return np.maximum(metres[..., :1] * curvatures, metres[..., 1:] * curvatures[..., ::-1])
