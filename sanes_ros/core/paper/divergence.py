"""Telling that demodulation has gone wrong, before the centre runs far."""

from __future__ import annotations

import numpy as np

from ..model import Array, LocalModel
from .settings import PaperSettings

_ADVICE = "or use estimator least_squares, and start again"
OUT_OF_PHASE = (
    "the readings are out of phase with the dither, so the delay is wrong: "
    f"holding the centre. Correct delay, {_ADVICE}"
)
DIVERGES = (
    "the field worsens where its gradient says that it improves, from a wrong delay, noise or too high a gain: "
    f"holding the centre. Correct delay, lower gain, {_ADVICE}"
)
_CLEAR_SHARE = 0.1  # of the readings' variance that must be out of phase; noise alone gives far less
_FEWEST_READINGS = 300  # for that to hold
_STRETCH = 0.3  # of the dither's size
_STRETCHES = 4  # in a row. A jump in the field spoils only one, and noise seldom so many
_SHARE = 0.1  # of the promised fall by which it must rise instead; a drift of the field is less


class DivergenceWatch:
    """Once set, `fault` stays: the same settings would only run away again."""

    def __init__(self, settings: PaperSettings) -> None:
        self._settings = s = settings
        self._stretch = _STRETCH * float(np.linalg.norm(s.amplitudes))
        self._wanted = max(_FEWEST_READINGS, round(s.period / s.sample_period)) * s.use_newton
        self._first_readings: Array = np.zeros((0, 2))
        self._first: LocalModel | None = None
        self._from: LocalModel | None = None
        self._wrong = 0
        self.fault = ""

    def check_phase(self, taken_at: Array, values: Array) -> None:
        """Once, on the first readings: past 45° at ω, the Hessian's tone at 2ω has the wrong sign."""
        if len(self._first_readings) >= self._wanted:
            return
        self._first_readings = np.vstack((self._first_readings, np.column_stack((taken_at, values))))
        if len(self._first_readings) >= self._wanted:
            (times, values), n = self._first_readings.T, self._settings.dimension
            phases = times[:, None] * self._settings.frequencies
            design = np.column_stack((np.sin(phases), np.cos(phases), np.ones(len(times)), times - times[0]))
            tones = np.linalg.lstsq(design, values, rcond=None)[0] ** 2 / 2
            clear = _CLEAR_SHARE * values.var() + 1e-20 * values.mean() ** 2
            self.fault = OUT_OF_PHASE if (tones[n : 2 * n] > np.maximum(tones[:n], clear)).any() else self.fault

    def check_progress(self, field: LocalModel) -> None:
        """It diverges where the field rises against its gradient, stretch after stretch, to worse than at the start."""
        first, before = self._first, self._from = self._first or field, self._from or field
        shift = field.place - before.place
        if shift @ shift > self._stretch**2:
            promised = float((before.gradient + field.gradient) @ shift) / 2
            wrong = promised < 0 and field.value - before.value > -_SHARE * promised
            self._from, self._wrong = field, (self._wrong + 1) * wrong
            if self._wrong >= _STRETCHES and field.value > first.value:
                self.fault = self.fault or DIVERGES
