"""A base that can move sideways."""

from __future__ import annotations

import math

import numpy as np

from ...geometry import rotate
from ...values import Twist
from .vehicle import Vehicle


class Holonomic(Vehicle):
    def steer(self, speed: float, bearing: float) -> tuple[float, float]:
        """It sets off at once, while it turns to face the way so that a forward lidar sees it."""
        return speed * math.cos(bearing), speed * math.sin(bearing)

    def limited(self, twist: Twist, last: Twist) -> Twist:
        """Its momentum does not turn with it, which matters to a craft with no grip."""
        forward, left = rotate(np.array([last.forward, last.left]), -last.turn * self._settings.control_period).tolist()
        return super().limited(twist, Twist(forward, left, last.turn))
