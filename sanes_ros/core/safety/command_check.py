"""Odometry against commands: does the base do, roughly, what it is told?"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ..geometry import into_frame
from ..history import History
from ..inputs.watchdog import MAX_AGE
from ..model import Array
from ..values import Twist
from ..world.buffer import SensorBuffer

_PATIENCE = 3.5  # seconds of commands that a base may ignore: enough for one that is slow to wake
_GLANCE = 1.0  # seconds, beyond its lag, over which a base that goes the wrong way is noticed
_CHECK_PERIOD = 0.25  # seconds
_SPIN_UP = 0.5  # seconds that the motors may need, beyond `latency`
_LEAST_ASKED = np.array([0.04, 0.04, 0.3])  # metres ahead, metres to the left, radians: less may be lost to friction
_STALLED, _RUNAWAY = 0.15, 1.6  # shares of what was asked; slip and a wrong wheel radius stay well between them
_LEAST_UNANSWERED = 0.01  # metres: less may be lost to friction, and fits in the guard's margins
_MOTIONS = ("drive", "drive sideways", "turn")
_SIDEWAYS = 1


class CommandCheck:
    """Call `sent` with every command that goes to the base."""

    def __init__(self, buffer: SensorBuffer, scene_changes: Callable[[], bool | None]) -> None:
        self._buffer, self._scene_changes = buffer, scene_changes
        s = buffer.settings
        self._lag = s.latency + max(_SPIN_UP, s.top_speed / s.braking)
        self._patience = max(_PATIENCE, self._lag + _GLANCE)
        self._asked = History(3, math.ceil(2 * (self._patience + self._lag + 2) / s.control_period))
        """The integrals of the commands."""
        self._total, self._rates = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
        self._odometer = History(2, math.ceil((MAX_AGE + s.latency + 2) / s.control_period) * 4)
        """The metres and the radians that were commanded, whichever way."""
        self._unanswered: Array = np.zeros(2)
        self._settled_at = self._answered_at = -math.inf
        self._sent_at = self._checked_at = self._moving_at = self._set_off_at = -math.inf

    def sent(self, t: float, twist: Twist) -> None:
        """A second command at the same `t` takes the place of the first."""
        if t > self._sent_at:
            # A base stops by itself when its commands do, so a long pause does not count in full.
            span = min(t - self._sent_at, _SPIN_UP)
            forward, left, turn = (total + span * rate for total, rate in zip(self._total, self._rates, strict=True))
            if any(self._rates):
                self._set_off_at = self._sent_at if self._sent_at - self._moving_at > _PATIENCE else self._set_off_at
                self._moving_at = self._sent_at
            self._total, self._sent_at = (forward, left, turn), t
            self._asked.insert(t, self._total)
            speed, turn_rate = math.hypot(*self._rates[:2]), abs(self._rates[2])
            metres, radians = self._odometer.rows[-1] if len(self._odometer) else (0.0, 0.0)
            self._odometer.insert(t, (metres + span * speed, radians + span * turn_rate))
        moves = twist.speed >= self._buffer.settings.least_speed
        self._rates = (twist.forward * moves, twist.left * moves, twist.turn)

    def unanswered(self) -> tuple[float, bool]:
        """Metres that the robot was told to move and odometry has not shown. If odometry is frozen, it has moved.

        And whether they are overdue, which is more than `latency` explains.
        """
        s, poses = self._buffer.settings, self._buffer.poses
        if not len(self._odometer):
            return 0.0, False
        start, end = max(self._settled_at, poses.times[0]), min(poses.times[-1], self._sent_at)
        before, lately, now = self._odometer.at(np.array([start, end - s.latency, end]))
        if end > start:
            x, y, turn, _ = np.diff(poses.at(np.array([start, end])), axis=0)[0]
            shown = np.array([math.hypot(x, y), abs(turn)])
            self._unanswered, self._settled_at = np.maximum(self._unanswered + now - before - shown / _STALLED, 0), end
        lever = max(0.0 if s.body.is_round else s.body.radius, math.hypot(*s.hazard_place) if s.has_hazard else 0.0)
        overdue = bool(np.maximum(self._unanswered - (now - lately), 0) @ [1, lever] > _LEAST_UNANSWERED)
        self._answered_at = self._answered_at if overdue else self._sent_at
        return float(self._unanswered @ [1, lever]), overdue

    def why_unanswered(self) -> str:
        """For a robot that the guard holds for that; empty while the base may only be slow to wake."""
        waited = self._sent_at - self._answered_at > self._patience
        return self._why_still("drive" if self._unanswered[0] > _LEAST_UNANSWERED else "turn") if waited else ""

    def disagreement(self) -> str:
        """What odometry and the commands disagree about; empty if nothing."""
        times = self._buffer.poses.times
        end, earliest = min(float(times[-1]), self._sent_at), max(self._set_off_at, float(times[0]))
        if end - self._checked_at < _CHECK_PERIOD or end - self._moving_at > self._lag or end - earliest < self._lag:
            return ""
        self._checked_at = end
        start = max(end - self._lag - _GLANCE, earliest)
        (asked, most), steps = self._asked_for(start, end), self._steps(start, end)
        done, s = steps.sum(axis=0), self._buffer.settings
        # A base with no grip slides out of a turn, for as long as its commands take to act.
        slid = np.append(np.abs(steps[:, 2]) @ np.abs(steps[:, 1::-1]) * len(steps) * s.latency / (end - start), 0)
        for axis, motion in enumerate(_MOTIONS):
            least = _LEAST_ASKED[axis]
            # A wide margin is for a base that strays, as a craft does in a gust.
            if abs(asked[axis]) >= least and done[axis] * np.sign(asked[axis]) < -max(2 * least, s.margin) - slid[axis]:
                return f"told to {motion} one way, odom goes the other: check the signs in the base's driver"
            # Odometry of a point ahead of the axle moves sideways in every turn.
            if abs(done[axis]) > _RUNAWAY * most[axis] + 3 * least and axis != _SIDEWAYS:
                return (
                    f"told to {motion}, odom goes much further than asked: "
                    "look for a second publisher on cmd_vel, and check the driver's units"
                )
        start = end - self._patience
        if start < earliest:
            return ""
        asked, done = self._asked_for(start, end)[0], np.abs(self._steps(start, end)).sum(axis=0)
        begun = np.diff(self._asked.at(np.array([start, start + _SPIN_UP])), axis=0)[0] != 0
        still = begun & (np.abs(asked) >= _LEAST_ASKED) & (done < _STALLED * np.abs(asked))
        return self._why_still(_MOTIONS[int(still.argmax())]) if still.any() else ""

    def _asked_for(self, start: float, end: float) -> tuple[Array, Array]:
        """The least motion, signed, and the most, since the base follows with a lag that is not known."""
        lags = np.linspace(0, self._lag, 4)
        first, last = self._asked.at(np.concatenate((start - lags, end - lags))).reshape(2, -1, 3)
        low, high = last.min(axis=0) - first.max(axis=0), last.max(axis=0) - first.min(axis=0)
        return np.clip(0.0, low, high), np.maximum(-low, high)

    def _steps(self, start: float, end: float) -> Array:
        """By odometry, the metres ahead and to the left and the radians turned, in each of a few steps."""
        path = self._buffer.poses.at(np.linspace(start, end, 9))[:, :3]
        steps = np.diff(path, axis=0)
        steps[:, :2] = into_frame(steps[:, :2], (path[:-1, 2] + path[1:, 2]) / 2)
        return steps

    def _why_still(self, motion: str) -> str:
        frozen = "odometry is frozen: check the driver that publishes odom"
        stalled = "the base is stalled or locked out: check its motors, its emergency stop and what takes cmd_vel"
        changes = self._scene_changes()
        if changes is None:
            return f"told to {motion}, odom does not. Either {stalled}; or {frozen}"
        if changes:
            return f"told to {motion}, odom does not, though the scans show motion; {frozen}"
        return f"told to {motion}, neither odom nor scan shows it; {stalled}"
