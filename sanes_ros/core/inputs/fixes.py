"""Where odometry lies on the earth, from satellite fixes.

A place is a complex number, so turning is multiplying, and a linear Kalman filter finds the heading from any start:
place += heading · odometry's step, and fix = place + wander + noise. A variance is the sum over both axes.
"""

from __future__ import annotations

import cmath
import math
from collections import deque

import numpy as np

from ..chart import Chart
from ..geometry import compose, inverse
from ..history import History
from ..model import Array
from ..values import REGION_95
from .liveness import Repeats

WORST_ERROR = 30.0
"""Metres of stated error past which a fix counts as lost."""
OLDEST = 5.0
"""Seconds by which a stamp may differ from odometry's."""
_WANDER, _WANDER_S = 0.8, 60.0  # the share of a fix's variance that changes slowly, and over how many seconds
_LEAST_NOISE = 0.3  # metres, for the antenna's place on the robot and for the error of its stamps
_SLIP, _YAW_DRIFT = 2.0, 0.5  # times `odometry_drift`: metres, and radians, for each √m driven
_JUMP = 5.0  # standard deviations past which a fix has jumped, as when a building reflects the signal
_FEWEST_FIXES = 5  # that must agree before a jump away from them leaves a lasting doubt
_HELD = 2.0  # metres of driving over which a sound receiver may hold its fix, as some do when nearly at rest
_LEG = 2.0  # metres of path that count as straight
_MOST_WAITING = 64
_LONGEST_LOSS = 60.0  # seconds for which odometry alone may place a fence
_SURELY = 1.5  # times the 95% radius
_CHECK = "check the receiver's view of the sky, the topic fix, and its stamps"
_SEES = np.array([1, 0, 1])


def is_usable(latitude: float, longitude: float, error: float) -> bool:
    """A receiver with no fix writes NaN, or 0 for both."""
    return abs(latitude) <= 90 and abs(longitude) <= 360 and any((latitude, longitude)) and 0 <= error <= WORST_ERROR


class Fixes:
    """Lengths are in metres, on the `chart` whose origin is the first fix. `poses` is odometry, as in the buffer."""

    def __init__(self, poses: History) -> None:
        self._poses, self._repeats = poses, Repeats(poses)
        self._waiting: deque[tuple[float, float, float, float]] = deque(maxlen=_MOST_WAITING)
        self.chart: Chart | None = None
        self.correction: Array = np.zeros(3)
        """The pose of the odometry frame on the chart."""
        self.time = -math.inf
        """Of the newest fix that was used."""
        self.changes_of_mind = 0
        """How often the place has been moved over to where the fixes had jumped."""
        self._state, self._covariance = np.zeros(3, complex), np.zeros((3, 3), complex)
        self._odometry: Array = np.zeros(4)
        self._drift = 0.0
        self._jump = self._former_jump = 0j
        self._before_the_jump = self._since_the_jump = 0

    def observe(self, t: float, latitude: float, longitude: float, error: float) -> None:
        if is_usable(latitude, longitude, error) and len(self._poses) and abs(t - self._poses.times[-1]) < OLDEST:
            self._waiting.append((t, longitude, latitude, error))

    def update(self, drift: float) -> None:
        """Take the fixes that odometry has reached. `drift` is `odometry_drift`."""
        self._drift = drift
        while self._waiting and self._waiting[0][0] <= self._poses.times[-1] + 1e-6:
            t, longitude, latitude, error = self._waiting.popleft()
            if t <= self.time:
                continue
            self.chart = self.chart or Chart(longitude, latitude)
            place = self.chart.to_metres(np.array([longitude, latitude]))
            # A receiver that has lost the satellites may repeat its last fix.
            if not (self._repeats.take(t, place) and self._repeats.farthest > _HELD):
                self._take(t, complex(*place), 2 * error**2)
        # With no fix it follows the path's bends, since a wrong heading matters only as far as the robot gets away.
        if self.chart is not None and (settled := self._poses.times[-1] - OLDEST) > self.time:
            odometry = self._poses.at(settled)
            if odometry[3] > self._odometry[3] + _LEG:
                (self._state, self._covariance), self._odometry = self._predicted(odometry), odometry

    @property
    def heading_error(self) -> float:
        """One standard deviation of the `correction`'s yaw, in radians; π until the robot has moved."""
        spread = math.sqrt(self._predicted(self._poses.rows[-1])[1][1, 1].real / 2)
        return min(spread / max(abs(self._state[1]), 1e-9), math.pi)

    @property
    def radius(self) -> float:
        """Within which the `correction` puts the robot now, 95% of the time. Either side of a jump may be right."""
        state, covariance = self._predicted(here := self._poses.rows[-1])
        placed = complex(*compose(self.correction, here[:3])[:2])
        doubt = max(abs(self._jump), abs(self._former_jump)) + abs(state[0] - placed)
        return math.sqrt(REGION_95 * covariance[0, 0].real / 2) + doubt

    def error_within(self, reach: float) -> float:
        """By how far at most the `correction` misplaces anything within `reach` of the robot, but for a thousandth."""
        return _SURELY * self.radius + reach * min(_SURELY * math.sqrt(REGION_95) * self.heading_error, 2)

    def fault(self, now: float) -> str:
        """Why a fence on the earth cannot be placed; empty if it can."""
        if self.chart is None:
            return f"the fence is on the earth, but no fix has come: {_CHECK}"
        return f"the fix is lost, so the fence cannot be placed: {_CHECK}" if now - self.time > _LONGEST_LOSS else ""

    def _predicted(self, odometry: Array) -> tuple[Array, Array]:
        """The place, the heading and the wander once odometry reads so; and their covariance."""
        step, driven = complex(*(odometry - self._odometry)[:2]), abs(odometry[3] - self._odometry[3])
        moves = np.array([[1, step, 0], [0, 1, 0], [0, 0, 1]])
        slip, turn = (2 * driven * (each * self._drift) ** 2 for each in (_SLIP, _YAW_DRIFT))
        noise = np.diag([slip + turn * driven**2 / 3, turn, 0])
        return moves @ self._state, moves @ self._covariance @ moves.conj().T + noise

    def _take(self, t: float, fix: complex, variance: float) -> None:
        odometry, wander = self._poses.at(t), _WANDER * variance
        noise = variance - wander + 2 * _LEAST_NOISE**2
        if self.time == -math.inf:
            self._covariance = np.array([[wander + noise, 0, -wander], [0, 2, 0], [-wander, 0, wander]], complex)
        else:
            state, covariance = self._predicted(odometry)
            kept = np.array([1, 1, math.exp((self.time - t) / _WANDER_S)])
            state, covariance = kept * state, np.outer(kept, kept) * covariance + np.diag(wander * (1 - kept**2))
            total = (_SEES @ covariance @ _SEES).real + noise
            surprise = self._less_any_jump(fix - _SEES @ state, _JUMP * math.sqrt((total + variance / 2) / 2))
            gain = covariance @ _SEES / total
            self._state, self._covariance = state + gain * surprise, covariance - total * np.outer(gain, gain.conj())
        if self._since_the_jump > self._before_the_jump:  # the side that has lasted longer is taken to be right
            self._state[0] += self._jump
            self._former_jump = max(self._former_jump, self._jump * (self._before_the_jump >= _FEWEST_FIXES), key=abs)
            self._jump, self._before_the_jump, self._since_the_jump = 0j, self._since_the_jump, 0
            self.changes_of_mind += 1
        self.time, self._odometry, (place, heading, _) = t, odometry, self._state.tolist()
        pose = np.array([place.real, place.imag, odometry[2] + cmath.phase(heading)])
        self.correction = compose(pose, inverse(odometry[:3]))

    def _less_any_jump(self, surprise: complex, most: float) -> complex:
        """Fixes that have jumped together still show how the robot moves."""
        if abs(surprise) < min(most, abs(surprise - self._jump) + 1e-9):
            self._jump, self._before_the_jump, self._since_the_jump = 0j, self._before_the_jump + 1, 0
        elif abs(surprise - self._jump) < most:
            self._since_the_jump += 1
        else:
            self._jump, self._since_the_jump = surprise, 1
        return surprise - self._jump
