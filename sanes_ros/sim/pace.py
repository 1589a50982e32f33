"""Holding a simulation to a chosen speed."""

from __future__ import annotations

import time


class Pace:
    """`speed` is simulated seconds each second; 0 is no limit."""

    def __init__(self, speed: float) -> None:
        self._speed = speed
        self._began: float | None = None

    def wait_until(self, t: float) -> None:
        if self._speed:
            now = time.monotonic()
            # After a stall it does not race to catch up.
            self._began = max(self._began or 0.0, now - t / self._speed - 0.05)
            time.sleep(min(max(self._began + t / self._speed - now, 0.0), 2.0))
