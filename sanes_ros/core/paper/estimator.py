"""The paper's estimator stage: local models of the field and the barriers where they were read."""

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

UNSAFE = "a barrier reads below zero: the input has left the safe set"


class PaperEstimator:
    """The estimator that the settings name."""

    def __init__(self, settings: PaperSettings) -> None:
        self._settings = settings
        self._time, self._count = math.inf, 0

    def step(self, inputs: Inputs, readings: Readings) -> Estimate:
        """The estimate after the block `inputs` was applied, while `readings` arrived.

        Outside the safe set it warns but gives its models, so that the CBF row can lead back in.
        """
        s, z = self._settings, readings.barriers
        z = z if s.use_cbf and z.size else np.zeros((len(readings.times), 0, *readings.field.shape[1:]))
        # The clock goes back when the plant's node has started again. The first z shows how many barriers there are.
        if inputs.time < self._time or z.shape[1] != self._count:
            self._estimator = LeastSquares(s, z.shape[1]) if s.fits else _KnownDelay(s)
        self._time, self._count = inputs.time, z.shape[1]
        values = np.concatenate((s.sign * readings.field[:, None], z), axis=1)
        estimate, z = self._estimator.step(inputs, readings.times, values), z if z.ndim == 2 else z[..., 0]
        unsafe = not estimate.fault and (z.sum(axis=0, where=np.isfinite(z)) < 0).any()
        return replace(estimate, fault=UNSAFE) if unsafe else estimate


def _bounded(barrier: LocalModel, position: Array) -> LocalModel:
    """With ε_h: the predictor's straight step to `position` is too high where the barrier curves down."""
    shift = position - barrier.place
    return replace(barrier, value_bound=max(-float(shift @ barrier.hessian @ shift) / 2, 0.0))


class _KnownDelay:
    """Pairs each block of readings with the inputs of `delay` earlier."""

    def __init__(self, settings: PaperSettings) -> None:
        self._settings = settings
        span = math.ceil(settings.reading_age / settings.sample_period) + 2 * settings.block_size
        self._centres = History(settings.dimension, 2 * span)
        self._demodulator = Demodulator(settings) if settings.demodulates else None
        self._watch = DivergenceWatch(settings)
        self._first_input = math.inf

    def step(self, inputs: Inputs, times: Array, values: Array) -> Estimate:
        """`values` has a column for the field, and then one for each barrier."""
        self._centres.extend(inputs.times, inputs.centre)
        self._first_input = min(self._first_input, inputs.times[0])
        taken_at = times - self._settings.reading_age
        due = taken_at > self._first_input - self._settings.sample_period / 2
        taken_at, values, models, fault = taken_at[due], values[due], [], ""
        if not np.isfinite(values).all():
            name = "barrier" if np.isfinite(values[:, 0]).all() else "field"
            fault = f"a {name} reading is missing or not finite: holding the centre"
            if self._demodulator is not None:
                self._demodulator.restart()
        elif due.any() and self._demodulator is not None:
            models = self._demodulated(self._demodulator, taken_at, values)
        elif due.any():
            time, n = float(taken_at[-1]), self._settings.dimension
            place = self._centres.at(time)
            models = [
                LocalModel(time, place, float(row[0]), row[1 : n + 1], row[n + 1 :].reshape(n, n)) for row in values[-1]
            ]
        if self._watch.fault or not models:
            return Estimate(
                inputs.time, inputs.centre[-1], fault=self._watch.fault or fault, gave_up=bool(self._watch.fault)
            )
        position = inputs.centre[-1]
        return Estimate(inputs.time, position, models[0], tuple(_bounded(model, position) for model in models[1:]))

    def _demodulated(self, demodulator: Demodulator, taken_at: Array, values: Array) -> list[LocalModel]:
        centres, offset, models = self._centres.at(taken_at), perturbation(self._settings, taken_at[-1:])[0], []
        derivatives = demodulator.update(taken_at, centres, values)
        for reading, (gradient, hessian, third) in zip(values[-1], derivatives, strict=False):
            # The reading was taken at the dithered point; refer it to the centre.
            value = reading - gradient @ offset - offset @ hessian @ offset / 2
            models.append(LocalModel(float(taken_at[-1]), centres[-1], float(value), gradient, hessian, third))
        self._watch.check_phase(taken_at, values[:, 0])
        if models:
            self._watch.check_progress(models[0])
        return models
