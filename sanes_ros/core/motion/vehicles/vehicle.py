"""What the controller needs to know of a kind of base."""

from __future__ import annotations

from typing import Protocol


class Vehicle(Protocol):
    def steer(self, speed: float, bearing: float) -> tuple[float, float]:
        """Forward and leftward speed in m/s, to go at `speed` on a `bearing` in radians from its heading."""
