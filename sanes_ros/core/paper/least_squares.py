"""The estimator for a real plant: noise, uneven or missing samples, and a delay that is only roughly known."""

from __future__ import annotations

import math

import numpy as np

from ..history import History
from ..local_fit import LocalFit, fewest_readings
from ..model import Array, LocalModel, Mask
from ..values import Estimate, Inputs
from .delay_search import DelaySearch
from .settings import PaperSettings

_BIN = 0.28  # radians of the fastest dither over which readings are averaged
_INPUTS_A_BIN = 5
_FITS_A_WINDOW, _FITS_A_SEARCH = 24, 4
_FIRST_FIT = 0.6  # share of a window that must have been read
_LEAST_SPREAD = 0.25  # amplitudes by which the inputs must vary in every direction; a sinusoid's is 0.71
_STALE = 3.0  # the redundancy past which older readings are left out: the map has changed, or is no cubic that far
_LARGEST = 1e100  # a reading past this is garbage, and its square would overflow


class _Map:
    """The readings of y or of z, averaged in short bins, and their newest fit."""

    def __init__(self, settings: PaperSettings) -> None:
        self._bin = _BIN / settings.frequencies.max()
        block = settings.block_size * settings.sample_period
        self.bins = History(3, math.ceil(1.5 * settings.fit_memory / max(min(self._bin, block), 0.01)) + 64)
        """The mean, how many readings made it, and the standard deviation of their times."""
        self.heard_at = -math.inf
        self.fit: LocalFit | None = None
        self.model: LocalModel | None = None

    def add(self, times: Array, values: Array, since: float) -> None:
        finite = np.abs(values) < _LARGEST
        self.heard_at = float(times[finite].max(initial=self.heard_at))
        times, values = times[finite & (times > since)], values[finite & (times > since)]
        first = 0
        while first < len(times):
            end = int(np.searchsorted(times, times[first] + self._bin, side="right"))
            count, when = end - first, times[first:end]
            middle = float(when.sum()) / count
            spread = math.sqrt((when - middle) @ (when - middle) / count)
            self.bins.insert(middle, (float(values[first:end].sum()) / count, count, spread))
            first = end


class LeastSquares:
    """Fits the field and so many `barriers` to the inputs of one delay earlier, which it finds itself."""

    def __init__(self, settings: PaperSettings, barriers: int) -> None:
        self._settings = s = settings
        self._stride = max(1, int(_BIN / s.frequencies.max() / _INPUTS_A_BIN / s.sample_period))
        span = s.fit_memory + s.reading_age + 2 * s.delay_tolerance
        rows = 2 * math.ceil(span / (min(self._stride, s.block_size) * s.sample_period)) + s.block_size
        self._inputs, self._centres = History(s.dimension, rows), History(s.dimension, rows)
        self._maps = [_Map(s) for _ in range(1 + barriers)]
        self._search = DelaySearch(s, self._inputs)
        self._first_due = self._fitted_at = -math.inf
        self._fits = 0

    def step(self, inputs: Inputs, times: Array, values: Array) -> Estimate:
        """After the block `inputs`, while `values` arrived: a column for the field, and one for each barrier."""
        s, t, position = self._settings, inputs.time, inputs.centre[-1]
        if not len(self._inputs):
            self._first_due = inputs.times[0] + self._search.candidates[-1]
        kept = slice((len(inputs.times) - 1) % self._stride, None, self._stride)
        self._inputs.extend(inputs.times[kept], inputs.theta[kept])
        self._centres.extend(inputs.times[kept], inputs.centre[kept])
        for each, column in zip(self._maps, values.T, strict=True):
            each.add(times, column, self._first_due)
        if any(silent := [self._is_silent(each, t) for each in self._maps]):
            name = "objective" if silent[0] else "barrier"
            fault = f"the {name} readings are missing or not finite: holding still. Check the sensor"
            return Estimate(t, position, fault=fault)
        if t - self._fitted_at > s.fit_window / _FITS_A_WINDOW:
            self._refit(t, inputs.growth)
        fault = self._search.fault
        models = [each.fit.bounded(each.model, position) for each in self._maps if each.fit and each.model]
        if fault or len(models) < len(self._maps):
            return Estimate(t, position, fault=fault, delay=self._search.delay, gave_up=bool(fault))
        return Estimate(t, position, models[0], tuple(models[1:]), delay=self._search.delay)

    def _is_silent(self, each: _Map, t: float) -> bool:
        return t - max(each.heard_at, self._first_due) > self._settings.longest_silence

    def _refit(self, t: float, growth: float) -> None:
        s, search = self._settings, self._search
        search.fade(t - self._fitted_at)
        self._fitted_at, window = t, s.fit_window * math.sqrt(max(growth, 1.0))  # a wider dither is slower
        ready = [(each, rows) for each in self._maps if (rows := self._recent(each, window)) is not None]
        for each in self._maps:
            each.fit = None
        if len(ready) < len(self._maps):
            self._fits = 0
            return
        if self._fits % _FITS_A_SEARCH == 0:
            for each, rows in ready:
                read = (each.bins.times[rows], *each.bins.rows[rows, :2].T)
                search.search(*read)
                if not self._fits:
                    search.look_farther(*read)
        self._fits += 1
        for each, rows in ready:
            self._fit(each, rows, growth)

    def _recent(self, each: _Map, window: float) -> Mask | None:
        """The bins of the last `window` seconds, or more of a slow sensor's; None if they cannot show the gradient."""
        s, times = self._settings, each.bins.times
        fewest = fewest_readings(s.dimension)
        if len(times) < fewest or times[-1] - times[0] < _FIRST_FIT * s.fit_window:
            return None
        recent = times >= min(times[-1] - window, times[-fewest])
        places = self._inputs.at(times[recent] - self._search.delay) / s.amplitudes
        return recent if np.linalg.eigvalsh(np.atleast_2d(np.cov(places.T)))[0] > _LEAST_SPREAD**2 else None

    def _fit(self, each: _Map, recent: Mask, growth: float) -> None:
        """Older readings count too where the centre has hardly moved since: that averages the noise out at the end."""
        s, taken_at = self._settings, each.bins.times - self._search.delay
        centres = self._centres.at(taken_at)
        near = np.linalg.norm((centres - centres[-1]) / s.amplitudes, axis=1) < growth
        near &= taken_at > max(taken_at[-1] - s.fit_memory, self._inputs.times[0])
        for rows in (recent | near, recent):
            values, counts, spreads = each.bins.rows[rows].T
            # A bin's mean is not the map at its middle. That error would swamp the slope along a narrow valley.
            places = np.array([self._inputs.at(taken_at[rows] + side * spreads) for side in (-1, 1)])
            each.fit = fit = LocalFit(places, values, counts, s.smooth_length)
            if fit.redundancy < _STALE or not (near & ~recent).any():
                break
        each.model = fit.model(float(taken_at[-1]), centres[-1])
