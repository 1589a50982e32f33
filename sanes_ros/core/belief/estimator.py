"""The estimator stage on a mobile base: least squares on each reading, paired with where it was taken."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from ..geometry import lengths, mounted_at
from ..model import Array, Indices, LocalModel
from ..sensing.buffer import SensorBuffer
from ..sensing.conditioning import ALREADY_LOG, BLOCK_SECONDS, Blocks, condition, looks_logarithmic
from ..values import Estimate, Survey
from .gaussian_process import INITIAL_VARIANCES, GaussianProcess
from .guide import Guide, fit_guide
from .peak import local_quadratic, survey
from .timing import Timing

_MAX_BLOCKS = 180
_TRACKING_MEMORY = 45.0  # seconds
_TIMING_JITTER = 0.2  # seconds
_CANNOT_FIT = "the readings on field cannot be fitted: check the sensor and transform"
_GOLDEN = (math.sqrt(5) - 1) / 2


def _thin(times: Array, remoteness: Array) -> Indices:
    """Indices of the blocks to fit: the newest, most of those near the peak, and a spread of the rest."""
    if len(times) <= _MAX_BLOCKS:
        return np.arange(len(times))
    cost = (times // BLOCK_SECONDS * _GOLDEN % 1) * (3 + remoteness)
    cost[-15:] = -1
    return np.sort(np.argsort(cost, kind="stable")[:_MAX_BLOCKS])


class MobileEstimator:
    """Refits once a second, and between fits passes the last one on with the newest position.

    A fit is spread over several steps, to keep the slowest step short.
    """

    def __init__(self, buffer: SensorBuffer) -> None:
        self._buffer = buffer
        self._now = -math.inf
        self._timing = Timing(self._buffer.settings)
        self._variances = INITIAL_VARIANCES
        self._fitted_at = -math.inf
        self._model: LocalModel | None = None
        self._survey: Survey | None = None
        self._guide: Guide | None = None
        self._work: Iterator[float] = iter(())
        self._resume_after = math.inf
        self._complaint = ""

    def step(self, t: float) -> Estimate:
        buffer = self._buffer
        self._now = t
        if t - self._fitted_at > BLOCK_SECONDS - 1e-3 and self._resume_after == math.inf:
            self._fitted_at, self._work, self._resume_after = t, self._refit(), 0.0
        while t - self._fitted_at >= self._resume_after < math.inf:
            self._resume_after = next(self._work, math.inf)
        return Estimate(t, buffer.pose[:2], self._model, None, self._survey, self._complaint)

    def _sensor_places(self, times: Array) -> Array:
        return mounted_at(self._buffer.poses.at(times), self._buffer.settings.field_mount)

    def _refit(self) -> Iterator[float]:
        """Each pause yields the seconds from the fit's start at which to go on."""
        buffer, s = self._buffer, self._buffer.settings
        times, raw = buffer.readings.times, buffer.readings.rows[:, 0]
        memory = min(s.memory, _TRACKING_MEMORY) if s.track else s.memory
        kept = times >= max(times[-1] - memory if len(times) else 0.0, buffer.poses.times[0] + self._timing.delay)
        complaint = ALREADY_LOG if s.transform == "log" and looks_logarithmic(raw[-50:]) else ""
        if complaint and not self._complaint:
            logging.getLogger("sanes_ros").warning(complaint)
        self._complaint = complaint
        if kept.sum() >= 5 and not complaint:
            blocks = condition(times[kept], raw[kept], s)
            if len(blocks) >= 3 and np.ptp(blocks.values) > 1e-12 * np.abs(blocks.values).max() + 1e-100:
                try:
                    yield from self._fit(blocks)
                    return
                except np.linalg.LinAlgError:
                    self._complaint, self._variances = _CANNOT_FIT, INITIAL_VARIANCES
        self._model = self._survey = self._guide = None

    def _fit(self, blocks: Blocks) -> Iterator[float]:
        s, timing = self._buffer.settings, self._timing
        taken_at = blocks.times - timing.delay
        places = self._sensor_places(taken_at)
        spread = math.sqrt(blocks.values.var() + (blocks.scatter**2 / blocks.counts).mean())
        values, slopes = (blocks.values - blocks.values.mean()) / spread, blocks.slopes / spread
        scatter = blocks.scatter / spread
        # Odometry and timing are never exact, which costs most where the field is steep.
        noise = scatter**2 / blocks.counts + (_TIMING_JITTER * slopes) ** 2
        if s.track:
            noise = noise + (0.3 * (blocks.times[-1] - blocks.times) / _TRACKING_MEMORY) ** 2
        used = _thin(blocks.times, lengths(places - places[values.argmax()]) / s.peak_radius)

        def fit(variances: Array, priors: tuple[float, float], delay: float) -> GaussianProcess:
            times = blocks.times[used] - delay
            data = (times, self._sensor_places(times), values[used], noise[used], slopes[used] * s.use_predictor)
            return GaussianProcess(*data, variances, 0.7 * s.peak_radius, priors)

        for _ in range(1 if len(used) > 60 else 2):
            refit = partial(fit, self._variances, timing.priors)
            surface = refit(timing.delay)
            self._variances = surface.next_variances
        yield 0.05
        near = surface.places[surface.top]
        self._guide = fit_guide(surface.places, surface.values, surface.noise, near, s.peak_radius, self._guide)
        unread = self._sensor_places(np.arange(taken_at[-1], self._now, 0.3) + 0.3)
        # In heavy noise, a sign of lag is mostly chance.
        wary_scatter = scatter[used] * (timing.caution if np.median(scatter) < 0.25 else 1.0)
        self._model = local_quadratic(surface, float(taken_at[-1]), places[-1], s.peak_radius)
        self._survey = survey(self._now, surface, wary_scatter, places, unread, timing.delay, s, self._guide)
        timing.learn(surface)
        if timing.is_auto:
            yield 0.35
            timing.try_another(refit, surface)
