"""The true delay: the one that leaves the least residual."""

from __future__ import annotations

import math

import numpy as np

from ..history import History
from ..local_fit import cubic_residuals
from ..model import Array
from .settings import PaperSettings

_CANDIDATES = 27
_LOOKS_TO = 1.3  # times the tolerance, so that a delay that lies beyond it shows
_ACCEPTS = 1.15  # times the tolerance, since the estimate has an error too
_FARTHEST = 12.0  # times the tolerance within which a grossly wrong delay is sought
_FAR_BETTER = 0.3  # of the residual that the best delay within the tolerance leaves; an alias only ties with that
_BETWEEN_CANDIDATES = 0.006  # of the readings' variance: what a true delay between two candidates may leave


class DelaySearch:
    """Each search gives a delay and its precision. `delay` is their weighted mean, in which old ones fade."""

    def __init__(self, settings: PaperSettings, inputs: History) -> None:
        self._settings, self._inputs, reach = settings, inputs, _LOOKS_TO * settings.delay_tolerance
        self.delay = self._told = settings.reading_age
        self.candidates: Array = np.linspace(max(self._told - reach, 0.0), self._told + reach, _CANDIDATES)
        self._precision = 0.0
        self._elsewhere: float | None = None

    @property
    def fault(self) -> str:
        s, error = self._settings, (self.delay if self._elsewhere is None else self._elsewhere) - self._told
        if abs(error) <= _ACCEPTS * s.delay_tolerance:
            return ""
        return (
            f"the readings are more than {s.delay_tolerance:g} s {'later' if error > 0 else 'earlier'} than delay "
            f"{s.delay:g} says: holding still. Correct delay or raise delay_tolerance, and start again"
        )

    def fade(self, seconds: float) -> None:
        self._precision *= math.exp(-seconds / self._settings.fit_memory)

    def _squares(self, delays: Array, times: Array, values: Array, weights: Array) -> Array:
        places = self._inputs.at((times - delays[:, None]).ravel()).reshape(len(delays), len(times), -1)
        offsets = (places - places.mean(axis=1, keepdims=True)) / self._settings.smooth_length
        return (cubic_residuals(offsets, values, weights) ** 2).sum(axis=1)

    def look_farther(self, times: Array, values: Array, weights: Array) -> None:
        """A delay that is off by half a dither's period has an alias within the tolerance, of the opposite gradient."""
        delays = self._told + self._settings.delay_tolerance * np.arange(-_FARTHEST, _FARTHEST, 0.2)
        delays = delays[(delays >= 0) & ((delays < self.candidates[0]) | (delays > self.candidates[-1]))]
        squares = [self._squares(delay, times, values, weights)[0] for delay in delays[:, None]]
        near = self._squares(self.candidates, times, values, weights).min()
        near -= _BETWEEN_CANDIDATES * weights.sum() * values.var()
        if min(squares) < _FAR_BETTER * near:
            self._elsewhere = float(delays[np.argmin(squares)])

    def search(self, times: Array, values: Array, weights: Array) -> None:
        """Learn from one map's readings, which arrived at `times`."""
        squares = self._squares(self.candidates, times, values, weights)
        best, step = int(squares.argmin()), self.candidates[1] - self.candidates[0]
        delay, least = self.candidates[best], squares[best]
        curvature = (squares.max() - least) / (_CANDIDATES * step) ** 2
        if 0 < best < _CANDIDATES - 1:  # a parabola through the neighbours finds it between two candidates
            before, after = squares[best - 1] - least, squares[best + 1] - least
            delay += step * (before - after) / (2 * (before + after))
            curvature = (before + after) / (2 * step**2)
        if least > 0:
            precision = len(times) * curvature / least
            self._precision += precision
            # Until the readings tell, the told delay stands.
            self.delay += (delay - self.delay) * precision / (self._precision + self._settings.delay_tolerance**-2)
