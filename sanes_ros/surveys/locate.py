"""Where a point source is, from a finished survey: a posterior over a grid of places.

Readings are a − b·log(r² + h²) plus noise that is correlated along the survey, as shadowing and a sensor's
changing gain are. a, b, h and the noise's size, reach and correlated share are integrated out. No real field has
exactly this shape, so the likelihood is tempered. docs/results.md says how the constants were chosen.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import logsumexp

from ..core.errors import InputError
from ..core.geometry import distances, lengths, square_distances, square_grid
from ..core.model import Array, Indices
from ..core.sensing.conditioning import ALREADY_LOG, logarithm, looks_logarithmic, without_spikes
from ..core.settings import MobileSettings
from ..core.values import radius_95

_MAX_BINS = 250
_NOISE_MODELS = list(
    itertools.product((0.03, 0.1, 0.3), (0.02, 0.2, 0.6, 0.95))
)  # reach, as a share of the survey; share
_HEIGHTS = (0.005, 0.02, 0.05, 0.12)
_TEMPERING = 3.0
_PRIOR_REACH = 0.3  # the prior falls by e over this share of the survey's extent from its nearest place


@dataclass(frozen=True)
class FieldSurvey:
    """Places and readings. Without times, they pair row by row."""

    places: Array
    readings: Array
    place_times: Array | None = None
    reading_times: Array | None = None

    def places_read(self, delay: float) -> Array:
        """Where each reading was taken."""
        if self.place_times is None or self.reading_times is None:
            return self.places
        return np.column_stack(
            [np.interp(self.reading_times - delay, self.place_times, axis) for axis in self.places.T]
        )


@dataclass(frozen=True)
class Location:
    source: Array
    covariance: Array
    strongest: Array
    """Where the strongest single reading was taken."""
    delay: float | None
    delay_interval: tuple[float, float] | None
    """Its 95% interval. While that holds zero, readings are paired as if they were not late."""

    @property
    def radius(self) -> float:
        return radius_95(self.covariance)


@dataclass(frozen=True)
class _Bins:
    places: Array
    values: Array
    counts: Array
    gaps: Array
    """How far apart each pair is for the noise, as a share of the survey."""


def _group(labels: Indices, places: Array, values: Array) -> _Bins:
    counts = np.bincount(labels).astype(float)
    x, y, mean = (np.bincount(labels, column) / counts for column in (*places.T, values))
    order = np.linspace(0, 2, len(counts))
    return _Bins(np.column_stack((x, y)), mean, counts / counts.mean(), np.abs(order - order[:, None]))


def _bin(places: Array, values: Array) -> _Bins:
    """Runs of rows where they trace a path; else cells, for a very long or shuffled survey."""
    extent = float(np.ptp(places, axis=0).max())
    if np.median(lengths(np.diff(places, axis=0))) < extent / 20:
        for count in (100, _MAX_BINS):
            labels = np.arange(len(values)) * min(count, len(values)) // len(values)
            bins = _group(labels, places, values)
            if np.median(lengths(places - bins.places[labels])) < extent / 60:
                return bins
    for step in itertools.count():
        cells = np.floor((places - places.min(axis=0)) / (extent / 150 * 1.25**step)) @ [1, 1000]
        labels = np.unique(cells, return_inverse=True)[1]
        if labels.max() < _MAX_BINS:
            break
    bins = _group(labels, places, values)
    return replace(bins, gaps=distances(bins.places, bins.places) / extent)


def _log_posterior(bins: _Bins, candidates: Array, extent: float, steepness: tuple[float, float], quick: bool) -> Array:
    """The log likelihood of each candidate place; `steepness` is the mean and deviation of the prior on b."""
    n, terms = len(bins.values), []
    squares = square_distances(bins.places, candidates)
    shapes = [np.log(squares + (share * extent) ** 2) for share in (_HEIGHTS[1:3] if quick else _HEIGHTS)]
    for reach, share in _NOISE_MODELS[4:8:2] if quick else _NOISE_MODELS:
        root = np.linalg.cholesky(share * np.exp(-bins.gaps / reach) + np.diag((1 - share) / bins.counts))
        whiten = solve_triangular(root, np.eye(n), lower=True)
        ones = whiten.sum(axis=1)
        whiten -= np.outer(ones, ones @ whiten) / (ones @ ones)  # the offset a drops out
        values = whiten @ bins.values
        for shape in (whiten @ each for each in shapes):
            spread = np.maximum((shape**2).sum(axis=0), 1e-12)
            slope = -(values @ shape) / spread
            variance = np.maximum(values @ values - slope**2 * spread, 1e-9 * (values @ values)) / (n - 2)
            doubt = variance / spread + steepness[1] ** 2
            fit = -(n - 1) * np.log(variance) + np.log(variance / spread / doubt) - (slope - steepness[0]) ** 2 / doubt
            terms.append(fit / 2 - np.log(root.diagonal()).sum() - math.log(ones @ ones) / 2)
    return logsumexp(terms, axis=0) / _TEMPERING - distances(candidates, bins.places).min(axis=1) / (
        _PRIOR_REACH * extent
    )


def _posterior(bins: _Bins, steepness: tuple[float, float], quick: bool = False) -> tuple[Array, Array, float]:
    """The source, its covariance and the log evidence. The prior covers the survey and a third more each way."""
    low, high = bins.places.min(axis=0), bins.places.max(axis=0)
    extent, count = float((high - low).max()), 15 if quick else 45
    low, high = low - extent / 3, high + extent / 3
    for _ in range(4):
        candidates, cell = (low + high) / 2 + square_grid(0.5, count) * (high - low), (high - low) / (count - 1)
        scores = _log_posterior(bins, candidates, extent, steepness, quick)
        likely = candidates[scores > scores.max() - 7]
        inner = np.maximum(likely.min(axis=0) - 1.5 * cell, low), np.minimum(likely.max(axis=0) + 1.5 * cell, high)
        if np.prod(inner[1] - inner[0]) > 0.4 * np.prod(high - low):
            break
        low, high = inner
    weights = np.exp(scores - logsumexp(scores))
    # The geometric median, by Weiszfeld's iteration: it has the least expected distance from the source.
    middle = weights @ candidates
    for _ in range(30):
        pull = weights / np.maximum(lengths(candidates - middle), cell.max())
        middle = pull @ candidates / pull.sum()
    covariance = (candidates - middle).T * weights @ (candidates - middle) + np.diag(cell**2 / 12)
    return middle, covariance, float(logsumexp(scores) + np.log(cell).sum())


def _delay(
    survey: FieldSurvey, values: Array, steepness: tuple[float, float], longest: float
) -> tuple[float, float, float]:
    """The likeliest delay, and the ends of its 95% likelihood interval."""
    size = min(5, 1 + len(values) // 150)
    starts = np.unique(np.linspace(0, len(values) - size, min(150, len(values) // size)).astype(int))
    rows, labels = (starts[:, None] + np.arange(size)).ravel(), np.repeat(np.arange(len(starts)), size)

    def evidence(delay: float) -> float:
        return _posterior(_group(labels, survey.places_read(delay)[rows], values[rows]), steepness, quick=True)[2]

    low, high = 0.0, longest
    for _ in range(2):
        delays = np.linspace(low, high, 15)
        scores = np.array([evidence(delay) for delay in delays])
        step, likely = delays[1] - delays[0], delays[scores > scores.max() - 6]
        low, high = max(likely.min() - step, 0.0), min(likely.max() + step, longest)
    inside = delays[scores > scores.max() - 1.92]
    return float(delays[scores.argmax()]), max(inside[0] - step / 2, 0.0), min(inside[-1] + step / 2, longest)


def locate(survey: FieldSurvey, settings: MobileSettings) -> Location:
    """The source of `survey`. A numeric `delay` is taken as given; `auto` estimates it where there are times."""
    raw = survey.readings
    if len(raw) < 8 or np.ptp(survey.places_read(0.0), axis=0).max() < 1e-6 or not np.ptp(raw):
        raise InputError("a survey needs at least 8 readings that vary, at different places")
    decibels = looks_logarithmic(raw)
    if settings.transform == "log" and decibels:
        raise InputError(ALREADY_LOG)
    values = raw if survey.reading_times is None else without_spikes(raw)
    values = logarithm(values) if settings.transform == "log" else values
    sign = 1.0 if settings.seek == "maximum" else -1.0
    values = sign * values
    # Where the unit is known, b is near that of the inverse-square law; elsewhere near what the readings span.
    usual = 1.0 if settings.transform == "log" else 10 / math.log(10) if decibels else 0.0
    steepness = (usual, 0.2 * usual) if usual else (float(values.std()), float(values.std()))

    delay, interval = None if isinstance(settings.delay, str) else settings.delay, None
    paired_at = delay or 0.0
    if delay is None and survey.reading_times is not None:
        delay, *ends = _delay(survey, values, steepness, settings.max_delay)
        interval, paired_at = (ends[0], ends[1]), delay if ends[0] > 0 else 0.0
    places = survey.places_read(paired_at)
    source, covariance, _ = _posterior(_bin(places, values), steepness)
    return Location(source, covariance, places[(sign * raw).argmax()], delay, interval)
