"""A survey's readings, paired with places and pooled into the samples that the robot's belief takes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..core.errors import InputError
from ..core.inputs.conditioning import Conditioner, edges_in, without_spikes
from ..core.inputs.gas_trace import GasTrace, gas_trace, rising_with_gas
from ..core.inputs.samples import DELAY_SCORES, Samples, means
from ..core.inputs.sensor_habits import as_measured
from ..core.inputs.units import Unit, scale_of
from ..core.inputs.wind import wind_rows
from ..core.model import Array, Indices
from ..core.settings import MobileSettings
from .pooling import MOST_SAMPLES, pools, variances_of
from .survey import FieldSurvey

_FEWEST_MEASURED = 5
_DELAY_SAMPLES, _DELAY_RUN = 150, 5  # short runs of rows from which the delay is judged, and the most rows in each
_STRONGEST_RUNS = 20  # are added to those, or a long survey might leave out its peak
_MOST_SHIFTED = 20_000  # rows from which it is worked out how a sample's place moves with the delay
_UNTIMED_S = 200.0  # that a survey without times is taken to have lasted, so that its errors may drift
_CLEAN_SHARE = 0.1  # of a survey without times is taken to be of clean air


class PairedSurvey:
    def __init__(self, survey: FieldSurvey, settings: MobileSettings) -> None:
        self._survey, self._times, values = survey, survey.reading_times, survey.readings
        if self._times is not None:
            self._times, values = as_measured(self._times, values, settings)
            if len(values) < _FEWEST_MEASURED:
                raise InputError(f"a survey needs at least {_FEWEST_MEASURED} readings that are no repeats or codes")
        self.scale = scale_of(values, values[:0], settings.signal, settings.transform, settings.sign)
        has_wind = survey.wind is not None and self.scale.unit != Unit.DECIBELS
        self.is_gas = settings.signal == "gas" or (settings.signal == "auto" and has_wind)
        self._trace = self._gas(values, settings) if self.is_gas else None
        if self._trace is None:
            self._levels = self.scale.level(values if self._times is None else without_spikes(values))
        else:
            self._levels = self._trace.levels
        can_jump = self.scale.unit == Unit.PROPORTIONAL and self._times is not None  # as a light that is switched on
        self._jumps = np.cumsum(edges_in(self._levels) ** 2 * can_jump)

    def _gas(self, values: Array, settings: MobileSettings) -> GasTrace:
        if self._times is None:
            excess = rising_with_gas(values, settings)
            excess = excess - np.quantile(excess, _CLEAN_SHARE)
            floor = max(-2 * excess.min(), 1e-3 * excess.max())
            return GasTrace(np.maximum(excess - floor / 2, 0), np.full(len(excess), floor))
        if np.ptp(self._times) < _FEWEST_MEASURED:
            raise InputError(f"a survey of gas needs at least {_FEWEST_MEASURED} seconds of readings")
        blocks = Conditioner(len(values)).update(self._times, values, settings, -np.inf, is_gas=True)
        self._times = blocks.times
        return gas_trace(blocks, settings)

    def _read(self, rows: Indices, delay: float) -> Array:
        return self._survey.places[rows] if self._times is None else self._survey.places_at(self._times[rows] - delay)

    @property
    def winds(self) -> Array:
        """As `wind_rows`. A reading with no time counts for a second."""
        survey, wind, times = self._survey, self._survey.wind, self._survey.wind_times
        if wind is None:
            return np.zeros((0, 5))
        if times is None or survey.place_times is None:
            rows = wind_rows(np.arange(len(wind), dtype=float), survey.places, wind)
        else:
            rows = wind_rows(times, survey.places_at(times), wind)
        return rows[np.isfinite(rows).all(axis=1)]

    def short_runs(self, delays: Array) -> Samples:
        """Samples that show the delay and any drift. A pool of many rows would not: it mixes times and directions."""
        count = len(self._levels)
        size = min(_DELAY_RUN, 1 + count // _DELAY_SAMPLES)
        levels = self._levels[: count // size * size].reshape(-1, size).mean(axis=1)
        even = np.linspace(0, len(levels) - 1, min(_DELAY_SAMPLES, len(levels))).astype(int)
        starts = size * np.union1d(even, levels.argsort()[-_STRONGEST_RUNS:])
        rows = (starts[:, None] + np.arange(size)).ravel()
        return self._samples(rows, np.repeat(np.arange(len(starts)), size), delays)

    def all_rows(self, delays: Array) -> Samples:
        """`delays` is the delay's prior, for each of `DELAY_SCORES`."""
        rows, delay = np.arange(len(self._levels)), float(np.median(delays))
        if self._times is not None and self._survey.place_times is not None:
            # The first readings were taken before the first place was logged.
            rows = rows[min(np.searchsorted(self._times, self._survey.place_times[0] + delay), len(rows) // 2) :]
        if self.is_gas and self._times is not None:
            return self._samples(rows, np.arange(len(rows)) * min(len(rows), MOST_SAMPLES) // len(rows), delays)
        return self._samples(rows, pools(self._read(rows, delay), self._levels[rows], self._survey.detectors), delays)

    def _samples(self, rows: Indices, labels: Indices, delays: Array) -> Samples:
        def mean(column: Array) -> Array:
            return means(labels, column[rows, None])[:, 0]

        delay, counts = float(np.median(delays)), np.bincount(labels)
        places = means(labels, self._read(rows, delay))
        some = np.union1d(
            np.unique(labels, return_index=True)[1], np.arange(0, len(rows), 1 + len(rows) // _MOST_SHIFTED)
        )
        moved = np.array([means(labels[some], self._read(rows[some], each)) for each in delays])
        tracks = (places + moved - moved[len(DELAY_SCORES) // 2]).transpose(2, 0, 1).astype(np.float32)
        times = mean(np.linspace(0, _UNTIMED_S, len(self._levels)) if self._times is None else self._times)
        variances = variances_of(labels, self._levels[rows])
        samples = Samples(times, places, mean(self._levels), variances, mean(self._jumps), 1.0 * counts, delays, tracks)
        if self._survey.detectors is not None:
            samples = replace(samples, detectors=np.rint(mean(1.0 * self._survey.detectors)).astype(int))
        if self._trace is None:
            return samples
        return replace(samples, trace=GasTrace(mean(self._trace.gas), mean(self._trace.floor)))
