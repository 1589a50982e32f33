"""From raw readings to clean one-second means, signed so that stronger is higher."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from ..model import Array
from ..settings import MobileSettings

BLOCK_SECONDS = 1.0
ALREADY_LOG = "field is negative throughout, as dBm is, which is a logarithm already: set transform to none"
_MAD_TO_SIGMA = 1.4826


@dataclass(frozen=True)
class Blocks:
    """One row a second of readings, by their stamps. The unit is that of the transformed reading."""

    times: Array
    values: Array
    slopes: Array
    """Change per second."""
    scatter: Array
    """Standard deviation of one reading."""
    counts: Array

    def __len__(self) -> int:
        return len(self.times)


def looks_logarithmic(values: Array) -> bool:
    """Whether readings are negative by more than noise round zero would explain."""
    return len(values) >= 5 and np.percentile(values, 80) < -3 * np.median(np.abs(np.diff(values)))


def without_spikes(values: Array) -> Array:
    """Readings far from their neighbours' median, replaced by it."""
    middle = median_filter(values, 5, mode="mirror")
    steps = np.abs(np.diff(values, prepend=values[1]))
    usual = np.maximum(median_filter(steps, 15, mode="mirror"), 0.2 * np.median(steps))
    return np.where(np.abs(values - middle) > 5 * _MAD_TO_SIGMA * usual, middle, values)


def logarithm(values: Array) -> Array:
    """log, bent smoothly to a line at a level set by the readings that noise has made zero or negative."""
    positive, below = values[values > 0], values[values <= 0]
    if not len(positive):
        return np.zeros(len(values))
    knee = 1e-6 * positive.max()
    if len(below):
        knee = max(knee, 3 * np.median(-below), np.percentile(positive, 2))
    return np.arcsinh(values / (2 * knee))


def noise_variance(values: Array) -> Array:
    """A second difference of white noise has six times its variance, and next to none of a smooth signal."""
    squares = np.pad(np.diff(values, 2) ** 2 / 6, 1, mode="edge")
    return np.maximum(uniform_filter1d(squares, 41, mode="mirror"), 0)


def _level_noise(values: Array) -> Array:
    """Where noise grows with the reading, compress it as a logarithm would, whatever its scale and offset."""
    scatter, order = np.sqrt(noise_variance(values)), np.argsort(values)
    few = max(len(values) // 20, 10)
    weak, strong = order[:few], order[-few:]
    least, most, span = (
        np.median(scatter[weak]),
        np.median(scatter[strong]),
        values[strong].mean() - values[weak].mean(),
    )
    if len(values) < 100 or not 4 * least < most or span <= 0:
        return values
    knee = max(least, 0.01 * most) / min(most / span, 0.2)
    return np.arcsinh(2 * (values - values[weak].mean()) / knee + 2)


def condition(times: Array, raw: Array, settings: MobileSettings) -> Blocks:
    """Blocks from at least five readings in order of time."""
    values = without_spikes(raw)
    if settings.transform == "log":
        values = logarithm(values)
    if settings.seek == "minimum":
        values = -values
    if settings.transform == "none":
        values = _level_noise(values)
    variance = noise_variance(values)

    starts = np.flatnonzero(np.diff((times + 1e-6) // BLOCK_SECONDS, prepend=-np.inf))
    counts = np.diff(starts, append=len(times)).astype(float)
    when, mean, variance = (np.add.reduceat(column, starts) / counts for column in (times, values, variance))
    slopes = np.gradient(mean, when) if len(when) > 1 else np.zeros(1)
    return Blocks(when, mean, slopes, np.sqrt(variance), counts)
