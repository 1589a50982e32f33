"""A base on two driven wheels, or tracks."""

from __future__ import annotations

from .vehicle import Vehicle

_WIDEST_BEARING = 1.3  # radians off its heading at which it only turns


class Differential(Vehicle):
    def steer(self, speed: float, bearing: float) -> tuple[float, float]:
        """It turns on the spot until it roughly faces the way, and only then drives."""
        return speed * max(0.0, 1 - (bearing / _WIDEST_BEARING) ** 4), 0.0
