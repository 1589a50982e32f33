"""A survey as the input of the robot's two posteriors: that of a source which radiates, and that of a plume."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..core.belief.candidates import Candidates, Squares
from ..core.belief.gas import NO_WIND
from ..core.belief.gaussian_process import INITIAL_VARIANCES, GaussianProcess, Kernels
from ..core.belief.plume import PlumePosterior, Sniffs, pooled_sniffs, sniffs_of
from ..core.belief.posterior import Posterior
from ..core.belief.signals import SIGNALS
from ..core.errors import InputError
from ..core.geometry import unit_vectors
from ..core.inputs.conditioning import ALREADY_LOG, ReadingLog, logarithm, looks_logarithmic, without_spikes
from ..core.inputs.gas_trace import GasTrace, gas_trace, rising_with_gas
from ..core.inputs.sensor_habits import as_measured
from ..core.inputs.wind import headings
from ..core.model import Array
from ..core.settings import MobileSettings
from ..core.world.occupancy_map import OccupancyMap
from .caution import SurveyCandidates, along_the_walk
from .pooling import MOST_SAMPLES, pools, samples_of
from .survey import FieldSurvey, warn

# No real field has exactly one of the shapes: of places read one by one, and of a walk; of gas.
_TEMPERING, _GAS_TEMPERING = (2.0, 3.0), 1.5
_MISFIT_WIDTH = (
    0.6  # of the robot's; a wider misfit would explain the whole fall from the source, and leave it anywhere
)
_ROUNDS = 4  # of fitting the variances, which the robot refines from one second to the next
_DELAY_SAMPLES, _DELAY_RUN = 150, 5  # short runs of rows from which the delay is judged, and the most rows in each
_FEWEST_MEASURED = 5
_LEAST_DOUBT = 0.01  # seconds
_CLEAN_SHARE = 0.1  # of a survey without times is taken to be of clean air


class RadiantSurvey:
    def __init__(self, survey: FieldSurvey, settings: MobileSettings, grid: OccupancyMap) -> None:
        decibels = looks_logarithmic(survey.readings)
        if settings.transform == "log" and decibels:
            raise InputError(ALREADY_LOG)
        self._survey, self._radius, self._grid = survey, settings.peak_radius, grid
        self._times, values = survey.reading_times, survey.readings
        if self._times is not None:
            self._times, values = as_measured(self._times, values, settings)
            if len(values) < _FEWEST_MEASURED:
                raise InputError(f"a survey needs at least {_FEWEST_MEASURED} readings that are no repeats or codes")
            values = without_spikes(values)
        self._values = (logarithm(values) if settings.transform == "log" else values) * settings.sign
        self._settings = replace(settings, signal="radio") if decibels and settings.signal == "auto" else settings

    def _read(self, delay: float) -> Array:
        return self._survey.places if self._times is None else self._survey.places_at(self._times - delay)

    def _process(self, kernels: Kernels) -> GaussianProcess:
        variances = INITIAL_VARIANCES
        for _ in range(_ROUNDS):
            variances = (process := GaussianProcess(kernels, variances)).next_variances
        return process

    def evidence_for(self, delay: float) -> float:
        """The log evidence of the process that assumes no shape, with the readings paired at `delay`."""
        count = len(self._values)
        size = min(_DELAY_RUN, 1 + count // _DELAY_SAMPLES)
        starts = np.unique(np.linspace(0, count - size, min(_DELAY_SAMPLES, count // size)).astype(int))
        rows, labels = (starts[:, None] + np.arange(size)).ravel(), np.repeat(np.arange(len(starts)), size)
        samples = samples_of(labels, self._read(delay)[rows], self._values[rows])
        return self._process(Kernels(samples, self._radius, (0.0, 0.0))).log_evidence

    def posterior(self, delay: float, doubt: float) -> Squares:
        """`doubt` is the standard deviation of `delay`."""
        read, rows = self._read(delay), slice(None)
        if self._times is not None and self._survey.place_times is not None:
            # The first readings were taken before the first place was logged.
            rows = slice(min(np.searchsorted(self._times, self._survey.place_times[0] + delay), len(read) // 2), None)
        labels, along_a_path = pools(read := read[rows], self._values[rows])
        times = self._times[rows] if along_a_path and self._times is not None else None
        samples = samples_of(labels, read, self._values[rows], times)
        kernels = Kernels(samples, _MISFIT_WIDTH * self._radius, (max(doubt, _LEAST_DOUBT), _LEAST_DOUBT))
        if along_a_path:
            along_the_walk(kernels)
        candidates = SurveyCandidates(self._grid, self._radius, samples.places, _TEMPERING[along_a_path])
        signal = SIGNALS[self._settings.signal]()
        if not self._grid.seen.any():  # walls that are only supposed pull the estimate away from the real ones
            signal.shapes = [shape for shape in signal.shapes if shape.transmission == 1]
        posterior = Posterior(signal, self._grid, self._settings, candidates)
        process = self._process(kernels)
        anchors = samples.places[[process.top]]
        posterior.walls.look_from(samples.places, anchors)
        for _ in range(_ROUNDS):
            fit = posterior.update(kernels, process, anchors, has_signal=False)
        return fit.squares


class GasSurvey:
    def __init__(self, survey: FieldSurvey, settings: MobileSettings, grid: OccupancyMap) -> None:
        self._survey, self._radius, self._grid = survey, settings.peak_radius, grid
        self._times: Array | None = None
        if survey.reading_times is None:
            excess = rising_with_gas(survey.readings, settings)
            excess = excess - np.quantile(excess, _CLEAN_SHARE)
            floor = max(-2 * excess.min(), 1e-3 * excess.max())
            self._trace = GasTrace(np.maximum(excess - floor / 2, 0), np.full(len(excess), floor))
        else:
            times, values = as_measured(survey.reading_times, survey.readings, settings)
            if len(times) < _FEWEST_MEASURED or np.ptp(times) < _FEWEST_MEASURED:
                raise InputError(f"a survey of gas needs at least {_FEWEST_MEASURED} seconds of readings")
            blocks = ReadingLog(SIGNALS["gas"]().noise_variance, len(times)).update(times, values, settings, -np.inf)
            self._times, self._trace = blocks.times, gas_trace(blocks, settings)
        if self._paired(0.0)[1] is None:
            warn(NO_WIND.replace(" on wind", ""))

    def _paired(self, delay: float) -> tuple[Array, Array | None]:
        """Where each row of the trace was read, and the ways that the wind went then."""
        survey, wind = self._survey, self._survey.wind
        read = survey.places if self._times is None else survey.places_at(self._times - delay)
        if wind is None or not (known := np.isfinite(wind.sum(axis=1))).any():
            return read, None
        if self._times is not None and survey.wind_times is not None:
            return read, headings(survey.wind_times[known], wind[known], self._times - delay)
        prevailing = np.broadcast_to(wind[known].mean(axis=0), wind.shape)
        return read, unit_vectors(np.array([np.where(known[:, None], wind, prevailing), prevailing]))

    def _fit(self, sniffs: Sniffs, candidates: Candidates) -> tuple[Squares, float]:
        squares, _, evidence = PlumePosterior(candidates).update(sniffs, sniffs.places[[sniffs.gas.argmax()]])
        return squares, evidence

    def evidence_for(self, delay: float) -> float:
        count = len(self._trace.gas)
        labels = np.arange(count) * min(count, MOST_SAMPLES) // count
        sniffs = pooled_sniffs(labels, self._trace, *self._paired(delay))
        return self._fit(sniffs, Candidates(self._grid, self._radius))[1]

    def posterior(self, delay: float, doubt: float) -> Squares:
        read, downwind = self._paired(delay)
        sniffs = sniffs_of(self._trace, read, downwind, read[self._trace.gas.argmax()], self._radius)
        return self._fit(sniffs, SurveyCandidates(self._grid, self._radius, sniffs.places, _GAS_TEMPERING))[0]
