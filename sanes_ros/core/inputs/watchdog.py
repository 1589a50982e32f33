"""The arrivals of one input, checked against its stamps. A message in doubt does not count as a sign of life."""

from __future__ import annotations

import math
import statistics
from collections import deque

from .liveness import Doubt

MAX_AGE = 1.0
"""Seconds by which the stamp of a pose or a scan may be behind the clock."""
MAX_LEAD = 0.3
"""Seconds by which it may be ahead. No message arrives before it is made, but a simulator's /clock can lag."""
_SHORTEST_GAP, _LONGEST_GAP = 0.6, 5.0  # seconds of silence that are more than jitter; and that are allowed at most
_HABIT = 3  # gaps that make an input uneven; fewer are faults
_GAP_MEMORY = 120.0  # seconds for which a gap shows an input to be uneven


class InputWatchdog:
    """A stamp may be up to `max_age` seconds behind the clock, and `max_lead` ahead.

    An input that `may_be_uneven`, as a beacon's is, is allowed twice the longest gap that it has lately had.
    """

    def __init__(self, topic: str, max_age: float, max_lead: float, may_be_uneven: bool = False) -> None:
        self._may_be_uneven = may_be_uneven
        self._gaps: deque[tuple[float, float]] = deque(maxlen=20)
        self._topic, self._max_age, self.max_lead = topic, max_age, max_lead
        self.stamp = -math.inf
        """The newest that was believed."""
        self._arrived = -math.inf
        self._is_new = False
        self._intervals: deque[float] = deque(maxlen=9)
        self._refusals, self._refused = 0, math.nan
        self._refused_offset = 0.0
        self._doubt: Doubt | None = None
        self._alive_at = -math.inf

    @property
    def heard(self) -> bool:
        return self.stamp > -math.inf or self._refusals > 0

    @property
    def period(self) -> float:
        """The usual time between two stamps, in seconds; 0 until there are two."""
        return statistics.median(self._intervals) if self._intervals else 0.0

    def beat(self, stamp: float) -> None:
        """Note a message with a sound stamp."""
        if stamp > self.stamp > -math.inf:
            gap = stamp - self.stamp
            if self._may_be_uneven and max(1.5 * self.period, _SHORTEST_GAP) < gap < _LONGEST_GAP and self._intervals:
                self._gaps.append((stamp, gap))
            self._intervals.append(gap)
        self.stamp, self._is_new, self._refusals = max(stamp, self.stamp), True, 0

    def judge(self, doubt: Doubt | None) -> bool:
        """Note what speaks against the newest message, if anything. Gives whether it is to be believed."""
        self._doubt, self._alive_at = doubt, self._alive_at if doubt else self.stamp
        return doubt is None

    def refuse(self, stamp: float) -> None:
        """Note a message that was dropped for its stamp. A single one still shows that the driver is alive."""
        self._refusals, self._refused = self._refusals + 1, stamp
        self._is_new |= self._refusals == 1 and self.stamp > -math.inf

    def trouble(self, now: float, timeout: float) -> str:
        """Why this input cannot be trusted at `now`; empty if it can."""
        topic, period = self._topic, self.period
        if not self.heard:
            return f"waiting for the first message on {topic}"
        if self._is_new:
            self._arrived, self._is_new = now, False
        repeats = self._refused == self.stamp
        if not math.isnan(self._refused):
            self._refused_offset, self._refused = 0.0 if repeats else self._refused - now, math.nan
        gaps = [gap for stamp, gap in self._gaps if self.stamp - stamp < _GAP_MEMORY]
        gap = min(2 * max(gaps), _LONGEST_GAP) if len(gaps) >= _HABIT else 0.0
        if now - self._arrived <= max(timeout, 1.75 * period, gap):
            # A message that was dropped leaves the newest stamp one period older.
            on_time = -self.max_lead <= now - self.stamp <= self._max_age + period * (1 + bool(self._refusals))
            if not on_time:
                return self._off_the_clock(self.stamp - now)
            return self._doubt.reason if self._doubt and self.stamp - self._alive_at >= self._doubt.patience else ""
        if self._may_be_uneven and not self._intervals and not self._refusals:
            return f"waiting for a second message on {topic}: its sensor is slow, or has gone silent"
        if self._refusals < 2 and self.stamp > -math.inf:
            return f"{topic} has gone silent: check its driver"
        if -self._max_age <= self._refused_offset <= self.max_lead:
            return f"stamps on {topic} do not advance: check its driver"
        return self._off_the_clock(self._refused_offset)

    def _off_the_clock(self, offset: float) -> str:
        return f"stamps on {self._topic} are {offset:+.1f} s off the clock: synchronise, or check use_sim_time"
