"""The dither stage on a mobile base: a slow weave, so that the readings tell left from right."""

from __future__ import annotations

import math
from dataclasses import replace

from ..geometry import rotate
from ..settings import MobileSettings
from ..values import Drive

_MAX_ANGLE = 0.9
_FOLLOWED = 5  # latencies in the shortest period that a base can follow


class Weave:
    """Swings the heading, which leaves the speed within the base's limit."""

    def __init__(self, settings: MobileSettings) -> None:
        self._period = max(6 * settings.least_ring / settings.top_speed, _FOLLOWED * settings.latency)

    def step(self, drive: Drive) -> Drive:
        if not drive.weave:
            return drive
        angle = _MAX_ANGLE * drive.weave * math.sin(math.tau * drive.time / self._period)
        return replace(drive, velocity=rotate(drive.velocity, angle))
