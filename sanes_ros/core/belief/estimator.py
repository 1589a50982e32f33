"""The estimator stage on a mobile base: from late readings to a belief about the source, and a local model."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator

import numpy as np

from ..geometry import inverse, mounted_at
from ..inputs.conditioning import ALREADY_LOG, BLOCK_SECONDS, Blocks, ReadingLog, looks_logarithmic
from ..inputs.sensor_habits import as_measured
from ..model import Array
from ..values import Belief, Estimate, radius_95
from ..world.buffer import SensorBuffer
from ..world.localisation import LONGEST_RUN
from ..world.mapper import Mapper
from . import summary
from .finding import FieldModel, Finding, Walk
from .gas import GasModel
from .radiant import TRACKING_MEMORY, RadiantModel
from .signals import SIGNALS
from .timing import Timing

_FEWEST_READINGS, _FEWEST_BLOCKS = 4, 3
_FAR = 10.0  # peak radii from the source, beyond which every other fit is skipped
_YOUNG = 20  # blocks before which none is, since each still changes the belief much
_PATH_STEP = 0.3  # seconds between two points of the path whose readings are awaited
_PAUSES = (0.05, 0.15, 0.25, 0.55)  # seconds into a fit at which its parts begin, so that each has a step of its own
_ODOMETRY_DRIFT = (
    0.025  # of the way driven since a source was confirmed, by which its place may be off without a map pose
)
_CANNOT_FIT = "the readings on field cannot be fitted: check the sensor and transform"


class MobileEstimator:
    """Refits once a second, and between fits passes the last one on with the newest position.

    A fit is spread over several steps, to keep the slowest step short.
    """

    def __init__(self, buffer: SensorBuffer, mapper: Mapper) -> None:
        self._buffer, self._mapper, s = buffer, mapper, buffer.settings
        signal, self._timing = SIGNALS[s.signal](), Timing(s)
        self._log = ReadingLog(signal.noise_variance, round(LONGEST_RUN / BLOCK_SECONDS))
        self._model: FieldModel = (GasModel if s.signal == "gas" else RadiantModel)(
            buffer, mapper, signal, self._timing
        )
        self._now = self._due_at = self._began_at = -math.inf
        self._fitted = Estimate(0.0, np.zeros(2))
        self._finding: Finding | None = None
        self._confirmed: Array = np.zeros((0, 4))
        """Rows of x, y, 95% radius, and the metres that had been driven."""
        self._work: Iterator[float] = iter(())
        self._resume_after = math.inf
        self._complaint = ""

    def step(self, t: float, confirmed: int = 0) -> Estimate:
        """`confirmed` is how many sources the mission has confirmed. After each, the fits are of another."""
        self._now = t
        self._mapper.update(t)
        if t > self._due_at - 1e-3 and self._resume_after == math.inf:
            if confirmed > len(self._confirmed) and (last := self._finding) is not None:
                self._model.account_for(last.source)
                driven = self._mapper.frame.track.rows[-1, 3]
                self._confirmed = np.vstack((self._confirmed, [*last.source, radius_95(last.covariance), driven]))
                self._finding = None
            self._began_at, self._due_at, self._work, self._resume_after = t, t + BLOCK_SECONDS, self._refit(), 0.0
        while t - self._began_at >= self._resume_after < math.inf:
            self._resume_after = next(self._work, math.inf)
        fitted, movers = self._fitted, self._buffer.surroundings.movers
        return Estimate(t, self._buffer.pose[:2], fitted.field, None, fitted.belief, self._complaint, movers)

    def _refit(self) -> Iterator[float]:
        """Each pause yields the seconds from the fit's start at which to go on."""
        s, readings = self._buffer.settings, self._buffer.readings
        times, raw = as_measured(readings.times, readings.rows[:, 0], s)
        complaint = ALREADY_LOG if s.transform == "log" and looks_logarithmic(raw[-50:]) else ""
        if complaint and not self._complaint:
            logging.getLogger("sanes_ros").warning(complaint)
        self._complaint = complaint
        self._mapper.frame.update()
        since = self._mapper.frame.track.times[0] + self._timing.delay
        # From the start of a block, so that the oldest is whole when it is put away.
        recent = times >= max(math.ceil(times[-1] - s.memory) - 1e-6 if len(times) else 0.0, since)
        if recent.sum() >= _FEWEST_READINGS and not complaint:
            since = max(since, times[-1] - min(s.memory, TRACKING_MEMORY)) if s.track else since
            blocks = self._log.update(times[recent], raw[recent], s, since)
            if len(blocks) >= _FEWEST_BLOCKS:
                try:
                    yield _PAUSES[0]
                    yield from self._fit(blocks, max(float(np.median(np.diff(times[-9:]))), _PATH_STEP))
                    return
                except np.linalg.LinAlgError:
                    self._complaint = _CANNOT_FIT
        self._fitted = Estimate(0.0, np.zeros(2))

    def _fit(self, blocks: Blocks, period: float) -> Iterator[float]:
        s, delay, frame = self._buffer.settings, self._timing.delay, self._mapper.frame
        taken_at = blocks.times - delay
        poses = frame.track.at(taken_at)
        read, position = mounted_at(poses, s.field_mount), frame.to_memory(self._buffer.pose[:2])
        last = position if self._finding is None else self._finding.source
        near_source = self._finding is not None and math.dist(last, position) < _FAR * s.peak_radius
        focus = last if near_source else position if len(self._confirmed) else read[blocks.values.argmax()]
        parts = self._model.fit(Walk(blocks, taken_at, read, poses[:, 3], position, focus, last))
        try:
            for pause in _PAUSES[1:]:
                next(parts)
                yield pause
        except StopIteration as end:
            self._finding = finding = end.value
        awaited = np.arange(taken_at[-1], max(self._now, taken_at[-1]) + 1e-6, period)
        unread, squares = mounted_at(frame.track.at(awaited), s.field_mount), finding.squares
        confirmed = self._confirmed[np.argsort(-finding.strengths, kind="stable")]
        drift = _ODOMETRY_DRIFT * (frame.track.rows[-1, 3] - confirmed[:, 3]) * (frame.from_map is None)
        confirmed = np.column_stack((confirmed[:, :2], np.hypot(confirmed[:, 2], drift)))
        belief = Belief(
            time=self._now,
            places=squares.places,
            sides=squares.sides,
            probabilities=squares.probabilities,
            off_path=summary.distance_from(np.vstack((read, unread)), squares.places, s.peak_radius),
            source=finding.source,
            covariance=finding.covariance,
            top=finding.top,
            has_signal=finding.has_signal,
            peak=finding.peak,
            unread=unread,
            delay=delay,
            period=period,
            is_hazard=self._buffer.same_sensor.holds and (s.seek == "maximum") == (s.hazard_side == "below"),
            confirmed=confirmed if len(confirmed) else None,
            downwind=finding.downwind,
            caveat=finding.caveat,
        )
        self._fitted = Estimate(self._now, position, finding.model, None, belief).moved(inverse(frame.from_odometry))
        if not near_source and len(blocks) > _YOUNG:
            self._due_at += BLOCK_SECONDS
        if self._timing.is_auto:
            yield _PAUSES[3]
        self._model.learn_timing()
