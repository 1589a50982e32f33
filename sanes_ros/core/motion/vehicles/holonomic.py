"""A base that can move sideways."""

from __future__ import annotations

import math

from .vehicle import Vehicle


class Holonomic(Vehicle):
    def steer(self, speed: float, bearing: float) -> tuple[float, float]:
        """It sets off at once, while it turns to face the way so that a forward lidar sees it."""
        return speed * math.cos(bearing), speed * math.sin(bearing)
