"""The paper's estimator stage: local models of the field and the barrier where they were read."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..history import History
from ..model import Array, LocalModel
from ..values import Estimate, Inputs, Readings
from .demodulator import Demodulator
from .dither import perturbation
from .divergence import DivergenceWatch
from .least_squares import LeastSquares
from .settings import PaperSettings

UNSAFE = "the barrier reads below zero: the input has left the safe set"


class PaperEstimator:
    """The estimator that the settings name."""

    def __init__(self, settings: PaperSettings) -> None:
        self._settings = settings
        self._begin()

    def _begin(self) -> None:
        self._estimator = LeastSquares(self._settings) if self._settings.fits else _KnownDelay(self._settings)
        self._time = -math.inf

    def step(self, inputs: Inputs, readings: Readings) -> Estimate:
        """The estimate after the block `inputs` was applied, while `readings` arrived.

        Outside the safe set it warns but gives its models, so that the CBF row can lead back in.
        """
        if inputs.time < self._time:  # the node that owns the plant has started again
            self._begin()
        self._time = inputs.time
        estimate, z = self._estimator.step(inputs, readings), readings.barrier.reshape(len(readings.times), -1)[:, 0]
        unsafe = self._settings.use_cbf and not estimate.fault and z[np.isfinite(z)].sum() < 0
        return replace(estimate, fault=UNSAFE) if unsafe else estimate


class _KnownDelay:
    """Pairs each block of readings with the inputs of `delay` earlier."""

    def __init__(self, settings: PaperSettings) -> None:
        self._settings = settings
        span = math.ceil(settings.reading_age / settings.sample_period) + 2 * settings.block_size
        self._centres = History(settings.dimension, 2 * span)
        exact = settings.estimator == "exact"
        self._demodulators = [None if exact else Demodulator(settings) for _ in ("field", "barrier")]
        self._watch = None if exact else DivergenceWatch(settings)
        self._first_input = math.inf

    def step(self, inputs: Inputs, readings: Readings) -> Estimate:
        self._centres.extend(inputs.times, inputs.centre)
        self._first_input = min(self._first_input, inputs.times[0])
        taken_at = readings.times - self._settings.reading_age
        due = taken_at > self._first_input - self._settings.sample_period / 2
        maps = {"field": self._settings.sign * readings.field}
        if self._settings.use_cbf:
            maps["barrier"] = readings.barrier

        models: dict[str, LocalModel | None] = {}
        fault = ""
        for (name, values), demodulator in zip(maps.items(), self._demodulators, strict=False):
            if due.any() and np.isfinite(values[due]).all():
                models[name] = self._model(demodulator, taken_at[due], values[due])
            elif due.any():
                fault = f"a {name} reading is missing or not finite: holding the centre"
                if demodulator is not None:
                    demodulator.restart()
        if (watch := self._watch) is not None:
            if "field" in models:
                watch.check_phase(taken_at[due], readings.field[due])
            if (field := models.get("field")) is not None:
                watch.check_progress(field)
            fault = watch.fault or fault
        if fault or any(models.get(name) is None for name in maps):
            return Estimate(inputs.time, inputs.centre[-1], fault=fault)
        return Estimate(inputs.time, inputs.centre[-1], models["field"], models.get("barrier"))

    def _model(self, demodulator: Demodulator | None, taken_at: Array, values: Array) -> LocalModel | None:
        time, n = float(taken_at[-1]), self._settings.dimension
        place = self._centres.at(time)
        if demodulator is None:
            row = values[-1]
            return LocalModel(time, place, float(row[0]), row[1 : n + 1], row[n + 1 :].reshape(n, n))
        derivatives = demodulator.update(taken_at, values)
        if derivatives is None:
            return None
        gradient, hessian, third = derivatives
        # The reading was taken at the dithered point; refer it to the centre.
        offset = perturbation(self._settings, taken_at[-1:])[0]
        value = values[-1] - gradient @ offset - offset @ hessian @ offset / 2
        return LocalModel(time, place, float(value), gradient, hessian, third)
