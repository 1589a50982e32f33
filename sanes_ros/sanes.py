"""The paper's controller on any plant."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np

from .core.errors import InputError
from .core.model import Array
from .core.paper.dither import Dither
from .core.paper.estimator import PaperEstimator
from .core.paper.safety_filter import PaperFilter
from .core.paper.settings import PaperSettings
from .core.predictor import Predictor
from .core.values import Drive, Inputs, Readings
from .params.scenario import PaperScenario, load

# After so many seconds without a step, and two control periods, the plant is taken to have held its last input.
_PAUSE = 0.2


class PaperPipeline:
    """The four stages, joined by calls instead of topics."""

    def __init__(self, settings: PaperSettings) -> None:
        self.dither = Dither(settings)
        self._estimator = PaperEstimator(settings)
        self._predictor = Predictor(settings.use_predictor)
        self._filter = PaperFilter(settings)

    def answer(self, inputs: Inputs, readings: Readings) -> Drive:
        return self._filter.step(self._predictor.step(self._estimator.step(inputs, readings)))


class Sanes:
    """Safe Newton-based extremum seeking with delayed measurements, one sample at a time. Make one by `from_config`."""

    def __init__(self, settings: PaperSettings) -> None:
        self._settings = settings
        self._pipeline = PaperPipeline(settings)
        self._block: list[tuple[float, Any, Any]] = []
        self._last_time = self._resumed_at = -math.inf
        self._pause = self._paused = 0.0
        self._centre = np.array(settings.start)
        self._diagnostic = ""

    @classmethod
    def from_config(cls, scenario: str | Path, **overrides: Any) -> Sanes:
        """The controller of a shipped scenario or a parameter file; keywords override the file."""
        loaded = load(scenario, overrides)
        if not isinstance(loaded, PaperScenario):
            raise InputError(f"{scenario} is for a mobile base: use Seeker, or a scenario such as obstacle")
        return cls(loaded.controller)

    @property
    def sample_period(self) -> float:
        """Seconds between calls of `step`."""
        return self._settings.sample_period

    @property
    def centre(self) -> Array:
        """θ̂: the last input without its dither, and so the estimate of the optimum."""
        return self._centre.copy()

    @property
    def diagnostic(self) -> str:
        """What was wrong in the last block of samples; empty if nothing."""
        return self._diagnostic

    def step(self, t: float, y: Any, z: Any) -> Array:
        """The input θ to apply at `t` seconds.

        `y` and `z` are the field and the barrier read at the input of `t - delay` (with no delay, at the last one), or
        None before the first. With `estimator: exact`, each is a tuple of value, gradient and Hessian.
        After a pause it goes on from the same input, and holds the centre until the readings are fresh.
        """
        if not self._last_time < t < math.inf:
            raise InputError(f"t must rise by sample_period at each step, but {t} follows {self._last_time}")
        s, gap, rows = self._settings, t - self._last_time, (self._row(y), self._row(z))
        if max(_PAUSE, 2 * s.block_size * s.sample_period) < gap < math.inf:
            self._pause, self._paused, self._resumed_at = gap, self._paused + gap - s.sample_period, t
        # What arrives after a pause was read while the input stood still, and answers no dither.
        holding = t - self._resumed_at <= s.reading_age + s.block_size * s.sample_period
        self._last_time = t
        t -= self._paused
        self._block.append((t, *((self._row(None),) * 2 if holding else rows)))
        dither = self._pipeline.dither
        now = dither.inputs_at(np.array([t]))
        if len(self._block) == self._settings.block_size:
            times, field, barrier = (np.array(column, dtype=float) for column in zip(*self._block, strict=True))
            self._block.clear()
            drive = self._pipeline.answer(dither.inputs_at(times), Readings(t, times, field, barrier))
            dither.steer(drive)
            self._diagnostic = drive.reason
        if holding:
            self._diagnostic = (
                f"step was not called for {self._pause:.3g} s: holding the centre until readings are fresh"
            )
        self._centre = now.centre[0]
        return now.theta[0]

    def _row(self, reading: Any) -> Any:
        if self._settings.estimator != "exact":
            return math.nan if reading is None else float(reading)
        n = self._settings.dimension
        if reading is None:
            return np.full(1 + n + n * n, math.nan)
        if not isinstance(reading, tuple) or [np.size(part) for part in reading] != [1, n, n * n]:
            raise InputError("estimator is exact: pass y and z as (value, gradient, Hessian), or use delay_free")
        return np.concatenate([np.ravel(part) for part in reading])
