"""Telling that one sensor is both field and hazard."""

from __future__ import annotations

from collections import deque

_RUN = 24  # readings in a row that must agree; two counters of one source hardly ever do
_FEWEST_VALUES = 3  # among them, since two idle sensors agree too
_MOST_AHEAD = 3  # readings by which one topic may run ahead of the other


class SameSensor:
    def __init__(self) -> None:
        self._recent: dict[str, deque[float]] = {t: deque(maxlen=_RUN + _MOST_AHEAD) for t in ("field", "hazard")}
        self.holds = False
        """Once true it stays so, since a lost message does not make two sensors of one."""

    def note(self, topic: str, value: float) -> None:
        self._recent[topic].append(value)
        if topic == "hazard" and not self.holds and all(len(each) == each.maxlen for each in self._recent.values()):
            field, hazard = (
                {tuple(each)[k : k + _RUN] for k in range(_MOST_AHEAD + 1)} for each in self._recent.values()
            )
            self.holds = any(len(set(run)) >= _FEWEST_VALUES for run in field & hazard)
