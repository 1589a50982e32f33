"""The run's readings as a few samples, each paired with the place where it was taken."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..geometry import lengths
from ..model import Array, Indices
from .conditioning import Blocks

_NEAR_SAMPLES, _FAR_SAMPLES, _NEWEST_SAMPLES = 56, 64, 8  # the most that are fitted; the cost grows with the cube
_FINEST_STRETCH = 0.4  # peak radii of path that make one sample, near the focus
_COARSER_BEYOND = (4.0, 10.0)  # peak radii from the focus at which that stretch grows
_STRETCHES = np.array([1, 3, 6])
_LONGEST_STANDING = 8.0  # seconds of standing still that make one sample
_LONGEST_CREEPING = 30.0
_TIMING_JITTER = 0.2  # seconds by which odometry and stamps may disagree, which costs most where the field is steep
_AGEING = 0.3  # the share of the readings' spread by which a moving source spoils the oldest that is kept


@dataclass(frozen=True)
class Samples:
    """One row a sample. Values have a mean of 0 and a spread of 1, and stronger is higher."""

    times: Array
    """When it arrived."""
    places: Array
    """In the memory frame."""
    values: Array
    variances: Array
    slopes: Array
    """Change per second."""
    scatter: Array
    """Standard deviation of one reading."""
    spread: float
    """What 1 stands for, in the transformed reading's unit."""
    mean: float = 0.0
    """And what 0 stands for."""


class Grouping:
    """Which blocks make which sample: short stretches of path near `focus`, and longer, fewer ones far from it."""

    def __init__(
        self, blocks: Blocks, places: Array, driven: Array, focus: Array, peak_radius: float, creeps: bool = False
    ) -> None:
        """A robot that `creeps` along a hazard's limit would crowd its own readings out, so its samples are longer."""
        self._blocks = blocks
        level = np.searchsorted(_COARSER_BEYOND, lengths(places - focus) / peak_radius)
        stretch = driven // (_FINEST_STRETCH * peak_radius * _STRETCHES[level])
        begins = np.diff(stretch, prepend=-1) != 0
        standing = blocks.times - np.maximum.accumulate(np.where(begins, blocks.times, -np.inf))
        longest = _LONGEST_CREEPING if creeps else _LONGEST_STANDING
        self._starts = np.flatnonzero(begins | (np.diff(standing // longest, prepend=0) > 0))
        self._sizes = np.diff(self._starts, append=len(blocks))
        self._kept = thin(np.add.reduceat(places, self._starts) / self._sizes[:, None], focus, peak_radius)

    def _mean(self, column: Array) -> Array:
        return (np.add.reduceat(column, self._starts).T / self._sizes).T[self._kept]

    def samples(self, places: Array, window: float = math.inf) -> Samples:
        """`places` has one row a block. Readings lose their worth over `window` seconds."""
        blocks, mean = self._blocks, self._mean
        times, values, slopes = mean(blocks.times), mean(blocks.values), mean(blocks.slopes)
        noise = mean(blocks.scatter**2 / blocks.counts) / self._sizes[self._kept]
        spread = math.sqrt(values.var() + noise.mean())
        spread = spread if spread > 1e-12 * np.abs(values).max() + 1e-100 else 1.0
        variances = (noise + (_TIMING_JITTER * slopes) ** 2 + mean(blocks.edges) ** 2) / spread**2
        variances += (_AGEING * (times[-1] - times) / window) ** 2
        level = float(values.mean())
        values, scatter = (values - level) / spread, mean(blocks.scatter) / spread
        return Samples(times, mean(places), values, variances, slopes / spread, scatter, spread, level)


def means(labels: Indices, columns: Array) -> Array:
    """Of each column, by label."""
    return np.column_stack([np.bincount(labels, column) for column in columns.T]) / np.bincount(labels)[:, None]


def thin(places: Array, focus: Array, peak_radius: float) -> Indices:
    """The newest, the nearest to `focus`, and of the rest one in each square of a grid that is just coarse enough."""
    if len(places) <= _NEAR_SAMPLES + _FAR_SAMPLES:
        return np.arange(len(places))
    remoteness = lengths(places - focus)
    remoteness[-_NEWEST_SAMPLES:] = -1
    order = remoteness.argsort(kind="stable")
    near, far, side = order[:_NEAR_SAMPLES], np.sort(order[_NEAR_SAMPLES:]), peak_radius
    while len(far) > _FAR_SAMPLES:
        far = np.sort(far[np.unique(places[far] // side @ [1, 1e6], return_index=True)[1]])
        side *= 1.2
    return np.sort(np.concatenate((near, far)))
