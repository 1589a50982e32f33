"""The estimator stage for a hazard: its value, gradient and Hessian where it was last read."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..geometry import lengths, mounted_at
from ..local_fit import LocalFit
from ..model import LocalModel
from .buffer import SensorBuffer

_FIT_PERIOD = 0.5  # seconds
_NEAR = 0.6  # of the hazard's scale: readings within that of the newest are fitted
_FEWEST_READINGS, _MOST_READINGS = 14, 150  # the newest count even where a fast robot has left them far behind


class HazardEstimator:
    def __init__(self, buffer: SensorBuffer) -> None:
        self._buffer = buffer
        self._fitted: tuple[LocalFit, LocalModel] | None = None
        self._fitted_at = -math.inf

    def step(self, t: float) -> LocalModel | None:
        """Of h, in the odometry frame; None while there are too few readings, or they are past the limit."""
        buffer, hazard = self._buffer, self._buffer.hazard
        if not hazard.is_known or hazard.is_past:
            return None
        if t - self._fitted_at > _FIT_PERIOD - 1e-3:
            self._fitted_at, self._fitted, rows = t, None, hazard.readings.rows
            if len(rows) >= _FEWEST_READINGS:
                is_near = lengths(rows[:, :2] - rows[-1, :2]) < _NEAR * hazard.scale
                is_near[-_FEWEST_READINGS:] = True
                near = rows[is_near][-_MOST_READINGS:]
                fit = LocalFit(near[:, :2], near[:, 2], np.ones(len(near)), _NEAR * hazard.scale, hazard.slope)
                self._fitted = fit, fit.model(float(hazard.readings.times[-1]), rows[-1, :2].copy())
        if self._fitted is None:
            return None
        fit, model = self._fitted
        sensor = mounted_at(buffer.pose[None], buffer.settings.hazard_place)[0]
        # The predictor carries a model to the base's origin, so this one is moved by as much as that is off the sensor.
        return replace(fit.bounded(model, sensor), place=model.place + buffer.pose[:2] - sensor)
