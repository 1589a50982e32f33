"""From raw readings to clean one-second means, signed so that stronger is higher."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter, uniform_filter1d

from ..model import Array

if TYPE_CHECKING:  # the settings list the signals, whose noise laws need this module
    from ..settings import MobileSettings

BLOCK_SECONDS = 1.0
NOISE_WINDOW = 41  # readings over which noise is averaged
ALREADY_LOG = (
    "field is negative throughout, as dBm is, which is a logarithm already: set transform to none, or signal to radio"
)
_MAD_TO_SIGMA = 1.4826
_SPIKE = 5.0  # standard deviations from the neighbours' median
_SPARSE_SPIKE = 300.0  # the same where readings lie so far apart that a real peak may be a single one, as a puff may
_EDGE = 4.0  # standard deviations of a second difference that make it an edge, as of a shadow
_EDGE_BLOCKS = 3  # in a row, among which the map may misplace that edge
Transform = Callable[[Array], Array]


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
    edges: Array
    """How wrong a value may be for lying at a step in the field."""
    means: Array
    """Of the readings as they came, with no transform."""

    def __len__(self) -> int:
        return len(self.times)


def looks_logarithmic(values: Array) -> bool:
    """Whether readings are negative by more than noise round zero would explain."""
    return len(values) >= 5 and np.percentile(values, 80) < -3 * np.median(np.abs(np.diff(values)))


def without_spikes(values: Array, threshold: float = _SPIKE) -> Array:
    """Readings far from their neighbours' median, replaced by it."""
    middle = median_filter(values, 5, mode="mirror")
    steps = np.abs(np.diff(values, prepend=values[1]))
    # Counts and whole numbers often repeat, and their smallest step is no spike.
    least = max(0.2 * np.median(steps), steps[steps > 0].min() if (steps > 0).sum() > 2 else 0.0)
    usual = np.maximum(median_filter(steps, 15, mode="mirror"), least)
    return np.where(np.abs(values - middle) > threshold * _MAD_TO_SIGMA * usual, middle, values)


def _logarithm_for(values: Array) -> Transform:
    """log, bent smoothly to a line at a level set by the readings that noise has made zero or negative."""
    positive, below = values[values > 0], values[values <= 0]
    if not len(positive):
        return np.zeros_like
    knee = 1e-6 * positive.max()
    if len(below):
        knee = max(knee, 3 * np.median(-below), np.percentile(positive, 2) / 4)
    return lambda raw: np.arcsinh(raw / (2 * knee))


def logarithm(values: Array) -> Array:
    return _logarithm_for(values)(values)


def _noise_squares(values: Array) -> Array:
    """A second difference of white noise has six times its variance, and next to none of a smooth signal."""
    squares = np.diff(values, 2) ** 2 / 6
    return np.concatenate((squares[:1], squares, squares[-1:]))


def running_variance(squares: Array) -> Array:
    """Each reading's variance, as the mean of the estimates `squares` round it."""
    return np.maximum(uniform_filter1d(squares, NOISE_WINDOW, mode="mirror"), 0)


def noise_variance(values: Array) -> Array:
    return running_variance(_noise_squares(values))


def _levelling_for(values: Array) -> Transform:
    """Where noise grows with the reading, compress it as a logarithm would, whatever its scale and offset."""
    scatter, order = np.sqrt(noise_variance(values)), np.argsort(values)
    few = max(len(values) // 20, 10)
    weak, strong = order[:few], order[-few:]
    least, most, floor = np.median(scatter[weak]), np.median(scatter[strong]), values[weak].mean()
    span = values[strong].mean() - floor
    if len(values) < 100 or not 4 * least < most or span <= 0:
        return np.asarray
    knee = max(least, 0.01 * most) / min(most / span, 0.2)
    return lambda raw: knee * np.arcsinh(2 * (raw - floor) / knee + 2)


class ReadingLog:
    """The blocks of the whole run. Recent raw readings settle the transform, which then applies to all."""

    def __init__(self, noise_law: Transform, most_blocks: int) -> None:
        self._noise_law, self._most_blocks = noise_law, most_blocks
        self._rows: Array = np.zeros((0, 5))

    def update(self, times: Array, raw: Array, settings: MobileSettings, since: float) -> Blocks:
        """Take in at least five recent readings, in order of time. Gives all blocks that arrived after `since`."""
        sparse = np.median(np.diff(times)) * settings.top_speed > settings.peak_radius / 2
        raw = without_spikes(raw, _SPARSE_SPIKE if sparse or settings.signal == "gas" else _SPIKE)
        sign = settings.sign
        inner, outer = (1.0, sign) if settings.transform == "log" else (sign, 1.0)
        if settings.transform == "log":
            transform = _logarithm_for(np.concatenate((self._rows[self._rows[:, 0] < times[0], 1], raw)))
        else:
            transform = _levelling_for(sign * raw) if settings.signal == "auto" else np.asarray
        squares = _noise_squares(transform(inner * raw))
        variance = self._noise_law(squares)
        edges = np.where(squares > _EDGE**2 * variance, np.sqrt(6 * squares) / 2, 0.0) * (not sparse)

        starts = np.flatnonzero(np.diff((times + 1e-6) // BLOCK_SECONDS, prepend=-np.inf))
        counts = np.diff(starts, append=len(times)).astype(float)
        when, mean, variance = (np.add.reduceat(column, starts) / counts for column in (times, raw, variance))
        rows = np.column_stack((when, mean, np.sqrt(variance), counts, np.maximum.reduceat(edges, starts)))
        old = self._rows[(self._rows[:, 0] + 1e-6) // BLOCK_SECONDS < (when[0] + 1e-6) // BLOCK_SECONDS]
        self._rows = np.vstack((old, rows))[-self._most_blocks :]

        when, mean, scatter, counts, edges = self._rows[self._rows[:, 0] >= min(since, when[-1])].T
        values = outer * transform(inner * mean)
        slopes = np.gradient(values, when) if len(when) > 1 else np.zeros(1)
        return Blocks(when, values, slopes, scatter, counts, maximum_filter1d(edges, _EDGE_BLOCKS), mean)
