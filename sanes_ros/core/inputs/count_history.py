"""Telling a counter of random events from its readings, and how long its silence may last."""

from __future__ import annotations

from collections import deque

import numpy as np

_KEPT, _FEWEST = 64, 8  # readings
_DISPERSION = 0.4  # variance over mean, which is 1 for Poisson counts and far less for a rounded measurement


class CountHistory:
    """A run of equal readings is taken in only once it has ended, so that a stuck counter does not teach it."""

    def __init__(self) -> None:
        self._readings: deque[float] = deque(maxlen=_KEPT)
        self.repeats = 0
        """Of the newest reading."""

    def take(self, value: float, repeats: bool) -> None:
        if not repeats:
            self._readings.extend([*list(self._readings)[-1:] * min(self.repeats, _KEPT), value])
        self.repeats = self.repeats + 1 if repeats else 0

    @property
    def mean(self) -> float:
        return float(np.mean(self._readings))

    def is_a_counter(self, expected: bool) -> bool:
        """Where one is `expected`, whole numbers are enough."""
        if not self._readings or not all(value >= 0 and value.is_integer() for value in self._readings):
            return False
        enough = len(self._readings) >= _FEWEST
        return expected or (enough and bool((np.diff(self._readings) ** 2).mean() / 2 > _DISPERSION * self.mean))
