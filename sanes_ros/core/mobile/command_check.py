"""Odometry against commands: does the base do, roughly, what it is told?"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ..history import History
from ..model import Array
from .guard import Twist
from .senses import Senses

_WINDOW = 3.5  # seconds that are compared: long enough for a base that is slow to wake
_CHECK_PERIOD = 0.25  # seconds
_SPIN_UP = 0.5  # seconds that the motors may need, beyond `latency`
_LEAST_ASKED = np.array([0.04, 0.04, 0.3])  # metres ahead, metres to the left, radians: less may be lost to friction
_STALLED, _RUNAWAY = 0.15, 1.6  # shares of what was asked; slip and a wrong wheel radius stay well between them
_MOTIONS = ("drive", "drive sideways", "turn")


class CommandCheck:
    """Call `sent` with every command that goes to the base."""

    def __init__(self, senses: Senses, scene_changes: Callable[[], bool | None]) -> None:
        self._senses, self._scene_changes = senses, scene_changes
        self._lag = senses.settings.latency + _SPIN_UP
        self._asked = History(3, math.ceil(2 * (_WINDOW + self._lag + 2) / senses.settings.control_period))
        """The integrals of the commands."""
        self._total, self._rates = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
        self._sent_at = self._checked_at = self._moving_at = self._set_off_at = -math.inf

    def sent(self, t: float, twist: Twist) -> None:
        """A second command at the same `t` takes the place of the first."""
        if t > self._sent_at:
            # A base stops by itself when its commands do, so a long pause does not count in full.
            span = min(t - self._sent_at, _SPIN_UP)
            forward, left, turn = (total + span * rate for total, rate in zip(self._total, self._rates, strict=True))
            if any(self._rates):
                self._set_off_at = self._sent_at if self._sent_at - self._moving_at > _WINDOW else self._set_off_at
                self._moving_at = self._sent_at
            self._total, self._sent_at = (forward, left, turn), t
            self._asked.insert(t, self._total)
        moves = twist.speed >= self._senses.settings.least_speed
        self._rates = (twist.forward * moves, twist.left * moves, twist.turn)

    def disagreement(self) -> str:
        """What odometry and the commands disagree about; empty if nothing."""
        poses = self._senses.poses
        end = min(float(poses.times[-1]), self._sent_at)
        start = max(end - _WINDOW, self._set_off_at, float(poses.times[0]))
        if end - self._checked_at < _CHECK_PERIOD or end - self._moving_at > self._lag or end - start < self._lag:
            return ""
        self._checked_at = end
        # The base follows with a lag that is not known, so what was asked for is a range.
        lags = np.linspace(0, self._lag, 4)
        first, last = self._asked.at(np.concatenate((start - lags, end - lags))).reshape(2, -1, 3)
        low, high = last.min(axis=0) - first.max(axis=0), last.max(axis=0) - first.min(axis=0)
        asked, most = np.clip(0.0, low, high), np.maximum(-low, high)
        begun = np.abs(self._asked.at(np.array([start + _SPIN_UP]))[0] - first[0]) > 0
        done = self._done(start, end)
        for axis, motion in enumerate(_MOTIONS):
            least = _LEAST_ASKED[axis]
            share = done[axis] / asked[axis] if abs(asked[axis]) >= least else 1.0
            if share < -_STALLED and abs(done[axis]) >= 2 * least:
                return f"told to {motion} one way, odom goes the other: check the signs in the base's driver"
            if abs(done[axis]) > _RUNAWAY * most[axis] + 4 * least and axis != 1:
                return (
                    f"odom shows the base {motion} much further than it was told to: "
                    "look for a second publisher on cmd_vel, and check the driver's units"
                )
            if abs(share) < _STALLED and begun[axis] and end - start > _WINDOW - 1e-6:
                return self._why_still(motion)
        return ""

    def _done(self, start: float, end: float) -> Array:
        """By odometry, the metres driven ahead and to the left, and the radians turned."""
        path = self._senses.poses.at(np.linspace(start, end, 15))
        steps = np.diff(path[:, :3], axis=0)
        headings = (path[:-1, 2] + path[1:, 2]) / 2
        cos, sin = np.cos(headings), np.sin(headings)
        x, y, turns = steps.T
        return np.array([x @ cos + y @ sin, y @ cos - x @ sin, turns.sum()])

    def _why_still(self, motion: str) -> str:
        frozen = "odometry is frozen: check the driver that publishes odom"
        stalled = "the base is stalled or locked out: check its motors, its emergency stop and what takes cmd_vel"
        changes = self._scene_changes()
        if changes is None:
            return f"told to {motion}, odom does not. Either {stalled}; or {frozen}"
        if changes:
            return f"told to {motion}, odom does not, though the scans show motion; {frozen}"
        return f"told to {motion}, neither odom nor scan shows it; {stalled}"
