"""A live hazard or distance sensor keeps its noise, and its reading changes no faster than the world can."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ..history import History
from ..settings import MobileSettings
from .codes import is_error_code
from .count_history import CountHistory
from .liveness import PATIENCE, Doubt, Repeats

OUT_OF_RANGE = 1.0
"""Metres taken to be free when a distance is +inf, and the sensor's range is not known."""
FARTHEST = 10.0
"""Metres beyond which a distance proves no more."""
_BRISK_WALK = 2.0  # m/s at which the nearest obstacle may leave
_CHANGES = 32  # recent changes of the reading, from which its step and its noise are judged
_ZIGZAG, _ZIGZAG_SHARE = 2.5, 0.12  # steps of second difference that rounding cannot make; share that marks noise
_CHANCE_REPEATS = 14  # in a row, that a noisy sensor with coarse steps gives once in a million runs
_MISSED_COUNTS = 3.0  # that were due, after which a counter's zeros prove nothing; as they may be chance, it waits
_LEAP, _LEAP_SHARE = 3.0, 0.25  # times the largest recent change, and share of the room left, that make no leap


class Physics(NamedTuple):
    """What is known of a late reading before it is taken."""

    age: tuple[float, float]
    """The least and the most, in seconds."""
    lever: float
    """Metres from the base's origin to the sensor."""
    slope: float
    """The most that it changes for each metre that the sensor moves."""
    rate: float
    """The most that it changes in a second while the sensor stands."""
    resolution: float | None
    """Its smallest step: 0 if that is not known, and None if any motion changes it."""
    counts: bool = False
    """Whole numbers are expected to be counts of random events."""


def _is_rounded(value: float) -> bool:
    """Whether it has few decimal or binary digits, allowing for a message's 32 bits."""
    tolerance = 1.2e-7 if abs(value) < 1e38 and float(np.float32(value)) == value else 1e-12
    decimals = float(f"{value:.4g}"), round(value, 2)
    return any(math.isclose(each, value, rel_tol=tolerance) for each in decimals) or (128 * value).is_integer()


class _ReadingLiveness:
    """Readings are judged by their `room`, which grows towards the safe side: h for a hazard, metres for a distance."""

    def __init__(self, topic: str, poses: History, advice: str = "") -> None:
        self._topic, self._advice, self._poses, self._repeats = topic, advice, poses, Repeats(poses)
        self._counts = CountHistory()
        self._values: deque[float] = deque(maxlen=_CHANGES)
        self._readings, self._changed_at = 0, deque[int](maxlen=_CHANGES)
        self._believed_at = self._arrived_at = self._room = self._newest_room = math.nan
        self._has_leapt = self._has_swung = self._is_noisy = self._has_steps = False
        self._most_room = -math.inf
        """Of all readings that were believed."""

    def accept_a_change(self) -> None:
        """A person has looked. A reading that leapt is believed once it varies again."""
        self._most_room = self._newest_room if self._has_leapt else self._most_room

    def _judge(self, t: float, value: float, room: float, physics: Physics, saturated: bool = False) -> Doubt | None:
        """Take the next reading. One that is `saturated`, at the end of the sensor's range, may repeat."""
        period, self._arrived_at, self._newest_room = t - self._arrived_at, t, room
        repeats = self._repeats.take(t, value, physics.lever, physics.age)
        self._counts.take(value, repeats)
        self._readings += 1
        if not repeats:
            # After a leap, a reading that varies may be the world's own change, unless it is better than any before.
            self._has_leapt = room > (self._most_room if self._has_leapt else self._room) + self._reach(
                t, period, physics
            )
        if self._has_leapt:
            return Doubt(f"{self._topic} leapt to a safer reading faster than it can change: check its sensor")
        if repeats and not saturated and (chance := self._chance_repeats(value, physics)):
            reason = f"{self._topic} is stuck at {value:g}: check its sensor{self._advice}"
            return Doubt(reason, max(PATIENCE, chance * period))
        if not repeats and not saturated:
            self._note_change(value, physics.resolution or 0.0)
        self._believed_at, self._room, self._most_room = t, room, max(room, self._most_room)
        return None

    def _chance_repeats(self, value: float, physics: Physics) -> float:
        """How many repeats that prove nothing may still be chance; 0 if this one is to be believed."""
        if physics.resolution == 0 and self._counts.is_a_counter(physics.counts):
            if value or not (rate := self._counts.mean):
                return _CHANCE_REPEATS
            return _CHANCE_REPEATS / min(rate, 1.0) if rate * self._counts.repeats > _MISSED_COUNTS else 0.0
        is_fine = physics.resolution is None or not (physics.resolution or self._has_steps or _is_rounded(value))
        return _CHANCE_REPEATS if self._is_noisy or (is_fine and self._repeats.moved) else 0.0

    def _reach(self, t: float, period: float, physics: Physics) -> float:
        """By how much the reading can have changed since the last that was believed."""
        if not len(self._poses) or math.isnan(self._believed_at):
            return math.inf
        path = self._poses.at(np.linspace(self._believed_at - physics.age[1], t - physics.age[0], 9))
        travel = path[-1, 3] - path[0, 3] + physics.lever * np.abs(np.diff(path[:, 2])).sum()
        changes = np.abs(np.diff(self._values)).max(initial=physics.resolution or 0.0)
        scatter = max(_LEAP * changes, _LEAP_SHARE * abs(self._room))
        return float(physics.slope * travel + physics.rate * period + scatter)

    def _note_change(self, value: float, resolution: float) -> None:
        """Rounding makes a reading flicker by one step. Only noise makes it zigzag by several."""
        self._values.append(value)
        self._changed_at.append(self._readings)
        levels, changes = np.unique(self._values), np.diff(self._values)
        self._has_steps = len(levels) < len(self._values)
        step = np.diff(levels).min(initial=math.inf) if self._has_steps or _is_rounded(value) else 0.0
        bends = np.diff(changes)
        large = np.abs(bends) > _ZIGZAG * max(step, resolution)
        zigzags = large[1:] & large[:-1] & (bends[1:] * bends[:-1] < 0)
        # Stopping and going on a slope also bends the reading, but never turns it back.
        self._has_swung |= bool((zigzags & (changes[1:-1] * changes[2:] < 0)).any())
        # A sensor with steps counts its calm readings too, since now and then it skips a step by chance.
        needed = (
            max(2, _ZIGZAG_SHARE * (self._readings - self._changed_at[0])) if step else _ZIGZAG_SHARE * len(zigzags)
        )
        self._is_noisy = self._has_swung and bool(zigzags.sum() >= needed)


class DistanceLiveness(_ReadingLiveness):
    def __init__(self, poses: History) -> None:
        super().__init__("distance", poses)

    def doubt(self, t: float, metres: float, longest: float, s: MobileSettings) -> Doubt | None:
        """Where the end of the range, `longest`, is not given, a longest reading in half metres is taken for it."""
        room = max(self._most_room, OUT_OF_RANGE) if metres == math.inf else min(max(metres, 0.0), FARTHEST)
        saturated = metres >= min(longest, FARTHEST) or (room >= self._most_room and (2 * room).is_integer())
        return self._judge(t, max(metres, 0.0), room, Physics(s.distance_age, 0.0, 1.0, _BRISK_WALK, None), saturated)


class HazardLiveness(_ReadingLiveness):
    def __init__(self, poses: History) -> None:
        super().__init__("hazard", poses, ", or give hazard_resolution if it reads in coarse steps")

    def doubt(self, t: float, value: float, s: MobileSettings) -> Doubt | None:
        room = s.within_limit(value)
        # A sensor whose ordinary readings are near such a number may also measure it.
        if room > 0 and is_error_code(value) and self._most_room < room / 2:
            return Doubt(f"hazard reads {value:g}, which is a driver's error code: check its sensor")
        lever, counts = math.hypot(*s.hazard_place), s.signal == "radiation"
        return self._judge(
            t, value, room, Physics(s.hazard_age, lever, s.slope_bound, 0.0, s.hazard_resolution, counts)
        )
