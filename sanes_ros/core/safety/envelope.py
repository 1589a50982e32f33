"""The stopping envelope: all the floor that the robot may cover before it is at rest. See docs/safety.md."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..footprint import BEARINGS, best_cosine
from ..geometry import into_frame
from ..history import History
from ..model import Array
from ..motion.vehicles import vehicle_of
from ..values import Twist
from ..world.buffer import SensorBuffer

_LEAST_HOLD = 0.3  # seconds for which any command may stay in force: the base node waits so long for the next
_LONGEST_HOLD = 1.0  # seconds: a longer gap between two commands was a pause, and not the caller's pace
_PACE_MEMORY = 5.0  # seconds over which the caller's slowest pace is taken
_COMMANDS_KEPT = 4000
_STEPS = 32  # of the roll-out. Each takes its worst value, so fewer only make the envelope larger
_CREEPING = 0.05  # m/s below which odometry does not show how a car is steered
_MEASURED_OVER = 0.1  # seconds of odometry that give the motion under way
# Rates are ordered ahead, left, steering to the left, and then the three opposite ones.
_MOVES, _AHEAD_AND_BACK, _STEERING = [0, 1, 3, 4], [0, 3], [2, 5]
_SEEN_FROM_EACH_MOVE = (np.arange(len(BEARINGS)) - np.arange(4)[:, None] * len(BEARINGS) // 4) % len(BEARINGS)


@dataclass(frozen=True)
class Envelopes:
    """One for each pair of a share of the speed (first axis) and a share of the steering (second axis)."""

    supports: Array
    """In the base's frame at the newest odometry."""
    rest_at: Array
    """When the base is at rest at the latest, if the next command is a stop and comes on time."""
    travel: Array
    """The supports of the base's origin alone."""
    turns: tuple[Array, Array]
    """The least and the most that it may turn."""

    def of_point(self, mount: tuple[float, ...]) -> Array:
        """The supports of one point of the robot."""
        least, most = (turn[..., None] for turn in self.turns)
        return self.travel + math.hypot(*mount) * best_cosine(BEARINGS - math.atan2(mount[1], mount[0]), least, most)


class Rollout:
    """Bounds on what the base does with the commands that it was sent.

    The base may do less than it is told. It does no more, but for a motion that is still winding down.
    """

    def __init__(self, buffer: SensorBuffer) -> None:
        self._buffer = buffer
        self._sent = History(3, _COMMANDS_KEPT)
        self._wind_down = 0.0

    def record(self, t: float, twist: Twist) -> None:
        """Note a command that went to the base."""
        s, sent = self._buffer.settings, self._sent
        if len(sent) and t < sent.times[-1]:
            sent.clear()
        sent.extend(np.array([t]), row := np.array([[twist.forward, twist.left, twist.turn]]))
        slowest, vehicle = min(s.braking, s.max_acceleration), vehicle_of(s)
        unwinding = abs(float(vehicle.steering(row)[0, 2])) / vehicle.steering_rate
        self._wind_down = max(self._wind_down, twist.speed / slowest, unwinding)

    def turned(self, start: float, now: float) -> float:
        """The radians that were commanded from `start` to `now`."""
        begins, ends, twists = self._in_force(start, now)
        return float((ends - np.maximum(begins, start)) @ twists[:, 2])

    def farthest(self, t: float, twist: Twist) -> float:
        """A quick bound on the metres that the base's origin goes, if `twist` is sent at `t` and then a stop."""
        s, start = self._buffer.settings, min(float(self._buffer.poses.times[-1]), t)
        fastest = np.maximum(
            np.abs(self._under_way(start, t)[2][:, :2]).max(axis=0), [abs(twist.forward), abs(twist.left)]
        )
        speed, seconds = float(fastest.sum()), t - start + max(self._period(t), _LEAST_HOLD) + s.latency
        return (speed * seconds + speed**2 / (2 * min(s.braking, s.max_acceleration))) * (1 + s.odometry_drift)

    def envelopes(self, t: float, twist: Twist, speed_shares: Array, turn_shares: Array) -> Envelopes:
        """For `twist`, sent at `t` and scaled by each share, and followed by a stop."""
        s, start = self._buffer.settings, min(float(self._buffer.poses.times[-1]), t)
        (begins, ends, twists), vehicle, period = self._under_way(start, t), vehicle_of(s), self._period(t)
        twists, wanted = map(vehicle.steering, (twists, np.array([twist.forward, twist.left, twist.turn])))
        # Told to go the other way, some bases slow down only as fast as they speed up.
        reverses = (twists[:, :2] * wanted[:2] < 0).any()
        braking = min(s.braking, s.max_acceleration) if reverses else s.braking
        decay = np.array([braking, braking, vehicle.steering_rate] * 2)
        rates, wanted = np.hstack((twists, -twists)), np.concatenate((wanted, -wanted))
        settled = float((ends[:, None] + rates / decay).max())
        until, lasting = t + max(period, _LEAST_HOLD) + s.latency, wanted / decay

        step = (max(settled, until + lasting.max()) - start) / _STEPS
        times = start + step * np.arange(_STEPS)[:, None]
        lingering = rates - decay * np.maximum(times - ends, 0)[..., None]
        old = (lingering * (begins < times + step)[..., None]).max(axis=1, initial=0)
        worn, begun = decay * np.maximum(times - until, 0), t < times + step
        speeds, steering = (
            np.maximum(old, (shares[:, None, None] * wanted - worn) * begun) for shares in (speed_shares, turn_shares)
        )
        speeds *= (seconds := step * (1 + s.odometry_drift))
        turns = vehicle.turns(steering[None, ..., _STEERING], speeds[:, None, :, _AHEAD_AND_BACK], seconds).cumsum(2)
        least, most = -turns[..., 1], turns[..., 0]
        progress = np.maximum(best_cosine(BEARINGS, least[..., None], most[..., None]), 0)
        moves = speeds[..., _MOVES].reshape(len(speeds), 1, 1, -1)
        progress = progress[..., _SEEN_FROM_EACH_MOVE].reshape(*turns.shape[:2], -1, len(BEARINGS))
        travel, turned = (moves @ progress)[:, :, 0], (least[..., -1], most[..., -1])
        swept = s.body.swept(*(each.ravel() for each in turned)).reshape(*turns.shape[:2], -1)
        stopping = np.maximum(speed_shares[:, None] * lasting[_MOVES].max(), turn_shares * lasting[_STEERING].max())
        rest_at = np.maximum(settled, t + period + s.latency + stopping)
        return Envelopes(travel + swept, rest_at, travel, turned)

    def _in_force(self, start: float, now: float) -> tuple[Array, Array, Array]:
        """The commands from `start` on: when each was sent, when the next was, and its three rates."""
        first = max(int(np.searchsorted(self._sent.times, start)) - 1, 0)
        begins = self._sent.times[first:]
        return begins, np.maximum(np.append(begins[1:], now)[: len(begins)], start), self._sent.rows[first:]

    def _under_way(self, start: float, now: float) -> tuple[Array, Array, Array]:
        """The same for all that may still act at `start`, with the latency, and the motion that odometry shows."""
        latency = self._buffer.settings.latency
        begins, ends, twists = self._in_force(start - latency - self._wind_down, now)
        before, after = self._buffer.poses.at(np.array([start - _MEASURED_OVER, start]))[:, :3]
        moved = np.append(into_frame(after[:2] - before[:2], (before[2] + after[2]) / 2), after[2] - before[2])
        if self._buffer.settings.min_turn_radius and abs(moved[0]) < _CREEPING * _MEASURED_OVER:
            moved[2] = 0.0
        return (
            np.append(begins, -math.inf),
            np.append(ends + latency, start),
            np.vstack((twists, moved / _MEASURED_OVER)),
        )

    def _period(self, now: float) -> float:
        """Seconds to the next command: a caller that runs slower than it said leaves each in force for longer."""
        begins, ends, _ = self._in_force(now - _PACE_MEMORY, now)
        gaps = ends - begins
        slowest = max(gaps[gaps <= _LONGEST_HOLD].max(initial=0), min(gaps[-1:].sum(), _LONGEST_HOLD))
        return max(self._buffer.settings.control_period, float(slowest))
