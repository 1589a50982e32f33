"""The estimator stage on a mobile base: from late readings to a belief about the source, and a local model."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator

import numpy as np

from ..geometry import inverse, mounted_at
from ..model import Array
from ..navigation.mapper import Mapper
from ..sensing.buffer import SensorBuffer
from ..sensing.conditioning import ALREADY_LOG, BLOCK_SECONDS, Blocks, ReadingLog, looks_logarithmic
from ..sensing.localisation import LONGEST_RUN
from ..sensing.samples import Grouping
from ..values import RINGS, Belief, Estimate
from . import summary
from .gaussian_process import INITIAL_VARIANCES, GaussianProcess, Kernels
from .peak import PeakTest, local_quadratic, shows_a_signal
from .posterior import Posterior
from .signals import SIGNALS
from .timing import Timing

_TRACKING_MEMORY = 45.0  # seconds
_FEWEST_READINGS, _FEWEST_BLOCKS = 4, 3
_FAR = 10.0  # peak radii from the source, beyond which every other fit is skipped
_YOUNG = 20  # blocks before which none is, since each still changes the belief much
_PATH_STEP = 0.3  # seconds between two points of the path whose readings are awaited
_PAUSES = (0.05, 0.15, 0.25, 0.55)  # seconds into a fit at which its parts begin, so that each has a step of its own
_CANNOT_FIT = "the readings on field cannot be fitted: check the sensor and transform"


class MobileEstimator:
    """Refits once a second, and between fits passes the last one on with the newest position.

    A fit is spread over several steps, to keep the slowest step short.
    """

    def __init__(self, buffer: SensorBuffer, mapper: Mapper) -> None:
        self._buffer, self._mapper, s = buffer, mapper, buffer.settings
        signal = SIGNALS[s.signal]()
        self._log = ReadingLog(signal.noise_variance, round(LONGEST_RUN / BLOCK_SECONDS))
        self._posterior = Posterior(signal, mapper.map, s)
        self._timing = Timing(s)
        self._peak_test = PeakTest(s.peak_radius, self._timing.known_slow)
        self._variances = INITIAL_VARIANCES
        self._now = self._due_at = self._began_at = -math.inf
        self._fitted = Estimate(0.0, np.zeros(2))
        self._source: Array | None = None
        self._work: Iterator[float] = iter(())
        self._resume_after = math.inf
        self._complaint = ""

    def step(self, t: float) -> Estimate:
        self._now = t
        self._mapper.update(t)
        if t > self._due_at - 1e-3 and self._resume_after == math.inf:
            self._began_at, self._due_at, self._work, self._resume_after = t, t + BLOCK_SECONDS, self._refit(), 0.0
        while t - self._began_at >= self._resume_after < math.inf:
            self._resume_after = next(self._work, math.inf)
        fitted, movers = self._fitted, self._buffer.surroundings.movers
        return Estimate(t, self._buffer.pose[:2], fitted.field, None, fitted.belief, self._complaint, movers)

    def _sensor_places(self, times: Array) -> Array:
        return mounted_at(self._mapper.frame.track.at(times), self._buffer.settings.field_mount)

    def _refit(self) -> Iterator[float]:
        """Each pause yields the seconds from the fit's start at which to go on."""
        s, readings = self._buffer.settings, self._buffer.readings
        times, raw = readings.times, readings.rows[:, 0]
        complaint = ALREADY_LOG if s.transform == "log" and looks_logarithmic(raw[-50:]) else ""
        if complaint and not self._complaint:
            logging.getLogger("sanes_ros").warning(complaint)
        self._complaint = complaint
        self._mapper.frame.update()
        since = self._mapper.frame.track.times[0] + self._timing.delay
        # From the start of a block, so that the oldest is whole when it is put away.
        recent = times >= max(math.ceil(times[-1] - s.memory) - 1e-6 if len(times) else 0.0, since)
        if recent.sum() >= _FEWEST_READINGS and not complaint:
            since = max(since, times[-1] - min(s.memory, _TRACKING_MEMORY)) if s.track else since
            blocks = self._log.update(times[recent], raw[recent], s, since)
            if len(blocks) >= _FEWEST_BLOCKS:
                try:
                    yield _PAUSES[0]
                    yield from self._fit(blocks)
                    return
                except np.linalg.LinAlgError:
                    self._complaint, self._variances = _CANNOT_FIT, INITIAL_VARIANCES
        self._fitted = Estimate(0.0, np.zeros(2))

    def _fit(self, blocks: Blocks) -> Iterator[float]:
        s, timing, frame = self._buffer.settings, self._timing, self._mapper.frame
        radius, taken_at = s.peak_radius, blocks.times - timing.delay
        poses = frame.track.at(taken_at)
        read, position = mounted_at(poses, s.field_mount), frame.to_memory(self._buffer.pose[:2])
        strongest = read[blocks.values.argmax()]
        near_source = self._source is not None and math.dist(self._source, position) < _FAR * radius
        focus = self._source if near_source and self._source is not None else strongest
        grouping = Grouping(blocks, read, poses[:, 3], focus, radius, creeps=s.has_hazard)

        def kernels_at(places: Array) -> Kernels:
            return Kernels(grouping.samples(places, _TRACKING_MEMORY if s.track else math.inf), radius, priors)

        priors, variances = timing.priors, self._variances
        kernels = kernels_at(read)
        process = GaussianProcess(kernels, variances)
        self._variances, has_signal = process.next_variances, shows_a_signal(process)
        anchors = np.array([kernels.samples.places[process.top], position if self._source is None else self._source])
        self._posterior.walls.look_from(kernels.samples.places, np.vstack((anchors, position)))
        yield _PAUSES[1]
        fit = self._posterior.update(kernels, process, anchors, has_signal)
        yield _PAUSES[2]
        self._source = source = summary.mode(fit, radius)
        period = max(float(np.median(np.diff(self._buffer.readings.times[-9:]))), _PATH_STEP)
        unread = self._sensor_places(np.arange(taken_at[-1], max(self._now, taken_at[-1]) + 1e-6, period))
        peak = self._peak_test.examine(process, fit, source, read)
        belief = Belief(
            time=self._now,
            places=fit.places,
            sides=fit.sides,
            probabilities=fit.probabilities,
            off_path=summary.distance_from(np.vstack((read, unread)), fit.places, radius),
            source=source,
            covariance=summary.region(fit, source, radius * RINGS[peak.first_ring]),
            top=anchors[0],
            has_signal=has_signal,
            peak=peak,
            unread=unread,
            delay=timing.delay,
            period=period,
            is_hazard=self._buffer.same_sensor.holds and (s.seek == "maximum") == (s.hazard_side == "below"),
        )
        model = local_quadratic(process, float(taken_at[-1]), read[-1], radius)
        self._fitted = Estimate(self._now, position, model, None, belief).moved(inverse(frame.from_odometry))
        if not near_source and len(blocks) > _YOUNG:
            self._due_at += BLOCK_SECONDS
        timing.learn(process)
        if timing.is_auto:
            yield _PAUSES[3]
            timing.try_another(
                lambda delay: GaussianProcess(kernels_at(self._sensor_places(blocks.times - delay)), variances), process
            )
