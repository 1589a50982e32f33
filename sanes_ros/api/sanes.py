"""The paper's controller on any plant."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.model import Array
from ..core.paper.conditions import require_workable
from ..core.paper.estimator import PaperEstimator
from ..core.paper.safety_filter import PaperFilter
from ..core.paper.sampler import Sampler
from ..core.paper.settings import PaperSettings
from ..core.predictor import Predictor
from ..core.values import Drive, Estimate, Inputs, Readings
from ..params.scenario import PaperScenario, load


class PaperPipeline:
    """The estimator, the predictor and the QP filter, joined by calls instead of topics."""

    def __init__(self, settings: PaperSettings) -> None:
        self._estimator = PaperEstimator(settings)
        self._predictor = Predictor(settings.use_predictor)
        self._filter = PaperFilter(settings)
        self.delay: float | None = None
        self.prediction = Estimate(0.0, np.array(settings.start))

    def answer(self, inputs: Inputs, readings: Readings) -> Drive:
        estimate = self._estimator.step(inputs, readings)
        self.delay = self.delay if estimate.delay is None else estimate.delay
        self.prediction = self._predictor.step(estimate)
        return self._filter.step(self.prediction)


class Sanes:
    """Safe Newton-based extremum seeking with delayed measurements, one sample at a time. Make one by `from_config`."""

    def __init__(self, settings: PaperSettings) -> None:
        self._settings = settings
        self._pipeline = PaperPipeline(settings)
        self._sampler = Sampler(settings)
        self._diagnostic = ""

    @classmethod
    def from_config(cls, scenario: str | Path, **overrides: Any) -> Sanes:
        """The controller of a shipped scenario or a parameter file; keywords override the file."""
        loaded = load(scenario, overrides)
        if not isinstance(loaded, PaperScenario):
            raise InputError(f"{scenario} is for a mobile base: use Seeker, or a scenario such as obstacle")
        require_workable(loaded.controller)
        return cls(loaded.controller)

    @property
    def sample_period(self) -> float:
        """Seconds between calls of `step`."""
        return self._settings.sample_period

    @property
    def centre(self) -> Array:
        """θ̂: the last input without its dither, and so the estimate of the optimum."""
        return self._sampler.centre.copy()

    @property
    def delay(self) -> float | None:
        """The delay as the readings show it, under `least_squares`; else None."""
        return self._pipeline.delay

    @property
    def diagnostic(self) -> str:
        """What was wrong in the last block of samples; empty if nothing."""
        return self._diagnostic

    def step(self, t: float, y: Any, z: Any = ()) -> Array:
        """The input θ to apply at `t` seconds.

        `y` and `z` are the field and the barrier read at the input of `t - delay` (with no delay, at the last one), or
        None before the first. For several barriers `z` is a list; for none, leave it out.
        With `estimator: exact`, each reading is a tuple of value, gradient and Hessian.
        With `least_squares`, steps may be uneven and either reading may be None at times.
        After a pause it goes on from the same input, and holds the centre until the readings are fresh.
        """
        sampler = self._sampler
        if not sampler.last_time < t < math.inf:
            raise InputError(f"t must rise by sample_period at each step, but {t} follows {sampler.last_time}")
        # A z that is left out together with y says nothing yet of whether there are barriers.
        is_unread = z is None or (y is None and isinstance(z, tuple) and not z)
        theta = sampler.step(t, [(t, self._row(y), math.nan if is_unread else self._barrier_rows(z))])
        if (block := sampler.block()) is not None:
            drive = self._pipeline.answer(*block)
            sampler.steer(drive)
            self._diagnostic = drive.reason
        if sampler.pause:
            self._diagnostic = (
                f"step was not called for {sampler.pause:.3g} s: holding the centre until readings are fresh"
            )
        return theta.copy()

    def _barrier_rows(self, z: Any) -> Any:
        is_many = isinstance(z, (list, tuple)) or np.ndim(z) > 0
        if self._settings.estimator == "exact" and isinstance(z, tuple) and z:
            is_many = isinstance(z[0], tuple)
        rows = [self._row(each) for each in (z if is_many else [z])]
        self._sampler.expect_barriers(len(rows))
        return rows or math.nan

    def _row(self, reading: Any) -> Any:
        if self._settings.estimator != "exact":
            return math.nan if reading is None else float(reading)
        n = self._settings.dimension
        if reading is None:
            return np.full(1 + n + n * n, math.nan)
        if not isinstance(reading, tuple) or [np.size(part) for part in reading] != [1, n, n * n]:
            raise InputError("estimator is exact: pass y and z as (value, gradient, Hessian), or use delay_free")
        return np.concatenate([np.ravel(part) for part in reading])
