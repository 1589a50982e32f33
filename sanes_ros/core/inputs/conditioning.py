"""From raw readings to clean one-second means."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter, percentile_filter, uniform_filter1d

from ..model import Array
from .units import Scale, Unit, scale_of

if TYPE_CHECKING:  # the settings import the signal models, which import this folder
    from ..settings import MobileSettings

BLOCK_SECONDS = 1.0
NOISE_WINDOW = 41  # readings over which noise is averaged
_MAD_TO_SIGMA = 1.4826
_SPIKE = 5.0  # standard deviations from the neighbours' median
_SPARSE_SPIKE = 300.0  # the same where readings lie so far apart that a real peak may be a single one, as a puff may
_EDGE = 4.0  # standard deviations of a second difference that make it an edge, as of a shadow
_EDGE_BLOCKS = 3  # in a row, among which the map may misplace that edge
_CHI_SQUARE_AT_30 = 0.148  # its 30th percentile, with one degree of freedom


@dataclass(frozen=True)
class Blocks:
    """One row a second of readings, by their stamps."""

    times: Array
    means: Array
    """Of the readings as they came."""
    scatter: Array
    """Standard deviation of one reading's level."""
    counts: Array
    edges: Array
    """How wrong a level may be for lying at a step in the field."""
    scale: Scale

    @property
    def levels(self) -> Array:
        return self.scale.level(self.means)

    def __len__(self) -> int:
        return len(self.times)


def without_spikes(values: Array, threshold: float = _SPIKE) -> Array:
    """Readings far from their neighbours' median, replaced by it."""
    middle = median_filter(values, 5, mode="mirror")
    steps = np.abs(np.diff(values, prepend=values[1]))
    # Counts and whole numbers often repeat, and their smallest step is no spike.
    least = max(0.2 * np.median(steps), steps[steps > 0].min() if (steps > 0).sum() > 2 else 0.0)
    usual = np.maximum(median_filter(steps, 15, mode="mirror"), least)
    return np.where(np.abs(values - middle) > threshold * _MAD_TO_SIGMA * usual, middle, values)


def _noise_squares(values: Array) -> Array:
    """A second difference of white noise has six times its variance, and next to none of a smooth signal."""
    squares = np.diff(values, 2) ** 2 / 6
    return np.concatenate((squares[:1], squares, squares[-1:]))


def running_variance(squares: Array) -> Array:
    """Each reading's variance, as the mean of the estimates `squares` round it."""
    return np.maximum(uniform_filter1d(squares, NOISE_WINDOW, mode="mirror"), 0)


def noise_variance(values: Array) -> Array:
    return running_variance(_noise_squares(values))


def _variance_between_edges(squares: Array) -> Array:
    """A low quantile, since neither the edge of a shadow or a puff nor a peak between two readings is noise."""
    return percentile_filter(squares, 30, min(2 * NOISE_WINDOW, len(squares)), mode="mirror") / _CHI_SQUARE_AT_30


def _edges(squares: Array, variance: Array) -> Array:
    return np.where(squares > _EDGE**2 * variance, np.sqrt(6 * squares) / 2, 0.0)


def edges_in(levels: Array) -> Array:
    """As in `Blocks`, for single readings in order of time."""
    return _edges(squares := _noise_squares(levels), _variance_between_edges(squares))


class Conditioner:
    """The blocks of the whole run. Recent raw readings settle the scale, which then applies to all."""

    def __init__(self, most_blocks: int) -> None:
        self._most_blocks = most_blocks
        self.rows: Array = np.zeros((0, 5))
        """Each block's time, mean, scatter in the reading's unit, count and edge."""

    def update(self, times: Array, raw: Array, settings: MobileSettings, since: float, is_gas: bool) -> Blocks:
        """Take in at least four recent readings, in order of time. Gives all blocks that arrived after `since`."""
        sparse = np.median(np.diff(times)) * settings.top_speed > settings.least_ring / 2
        raw = without_spikes(raw, _SPARSE_SPIKE if sparse or is_gas else _SPIKE)
        old = self.rows[(self.rows[:, 0] + 1e-6) // BLOCK_SECONDS < (times[0] + 1e-6) // BLOCK_SECONDS]
        scale = scale_of(raw, old[:, 1], settings.signal, settings.transform, settings.sign)
        squares = _noise_squares(scale.level(raw))
        # A sensor at the end of its range repeats itself, which says nothing of its noise.
        if (in_range := raw < raw.max()).any():
            squares = np.where(in_range, squares, np.median(squares[in_range]))
        variance = (_variance_between_edges if scale.unit == Unit.PROPORTIONAL else running_variance)(squares)
        edges = _edges(squares, variance) * (not sparse)

        starts = np.flatnonzero(np.diff((times + 1e-6) // BLOCK_SECONDS, prepend=-np.inf))
        counts = np.diff(starts, append=len(times)).astype(float)
        when, mean, variance = (np.add.reduceat(column, starts) / counts for column in (times, raw, variance))
        # The scatter is kept in the reading's unit, since the scale may yet change.
        scatter = np.sqrt(variance) / scale.slope(mean)
        rows = np.column_stack((when, mean, scatter, counts, np.maximum.reduceat(edges, starts)))
        self.rows = np.vstack((old, rows))[-self._most_blocks :]

        when, mean, scatter, counts, edges = self.rows[self.rows[:, 0] >= min(since, when[-1])].T
        return Blocks(when, mean, scatter * scale.slope(mean), counts, maximum_filter1d(edges, _EDGE_BLOCKS), scale)
