"""The inputs, checked against each other while the robot drives."""

from __future__ import annotations

import math
from dataclasses import replace

from ..values import Twist
from .buffer import SensorBuffer
from .command_check import CommandCheck
from .scan_check import ScanCheck

_TIME_TO_NOTICE = 1.5  # seconds of driving in which a wrong mount shows and the robot stops
_CREEP = 0.03  # m/s: the robot has to move a little, or the mount can never be verified
_STEADY_TURN = 0.6  # rad/s: a faster turn smears the scans so much that they verify little


class CrossCheck:
    """A disagreement stands until `clear`: at rest there is no evidence that it has gone."""

    def __init__(self, buffer: SensorBuffer) -> None:
        self._buffer = buffer
        self.clear()

    def clear(self) -> None:
        self.alarm = ""
        """What disagrees, and what to check; empty if nothing does."""
        self._restart()

    def _restart(self) -> None:
        self._epoch, self._jumps = self._buffer.epoch, self._buffer.jumps
        self._scans = ScanCheck(self._buffer)
        self.commands = CommandCheck(self._buffer, self._scans.scene_changes)

    def update(self) -> None:
        """Call it at every step while the inputs are fresh."""
        buffer = self._buffer
        if self._jumps != buffer.jumps and buffer.settings.fence:
            self.alarm = self.alarm or f"{buffer.last_jump}, so the fence may have moved: check it"
        if self._epoch != buffer.epoch:
            self._restart()
        if buffer.settings.cross_check and not self.alarm:
            self.alarm = self._scans.disagreement() or self.commands.disagreement()

    @property
    def pause(self) -> str:
        """Why the robot should stand still for a moment; empty if it need not."""
        return "pausing to tell what stands from what moves" if self._scans.wants_pause else ""

    def slowed(self, twist: Twist) -> Twist:
        """Until the mount is verified, the nearest hit may lie in any direction: `twist`, slow enough for that."""
        s, view = self._buffer.settings, self._buffer.surroundings.without_walkers
        if self._scans.mount_verified or view is None or not s.cross_check:
            return twist
        gap = float(view.hit_distances.min(initial=math.inf)) - s.body.radius
        most = max((gap - s.margin) / _TIME_TO_NOTICE, _CREEP, 1.01 * s.least_speed)
        if most >= s.top_speed:
            return twist
        steady = replace(twist, turn=min(max(twist.turn, -_STEADY_TURN), _STEADY_TURN))
        return steady.at_speed(min(most, twist.speed))
