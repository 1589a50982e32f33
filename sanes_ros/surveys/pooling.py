"""A survey of any length as a few samples, so that the work of fitting it does not grow."""

from __future__ import annotations

import itertools
import math

import numpy as np

from ..core.geometry import lengths
from ..core.model import Array, Indices
from ..core.sensing.samples import Samples, means

MOST_SAMPLES = 240
_FEWEST_RUNS = 100
_PATH_STEP, _WIDEST_RUN = 1 / 20, 1 / 60  # of the survey's extent: the usual step along a path; from a run's middle
_FINEST_CELL = 1 / 150  # of that extent
_LEAST_NOISE = 0.01  # of the samples' spread


def pools(places: Array) -> tuple[Indices, bool]:
    """A label for each row, and whether they are runs along a path. A very long or shuffled survey is cut in cells."""
    extent = max(float(np.ptp(places, axis=0).max()), 1e-9)
    if np.median(lengths(np.diff(places, axis=0))) < _PATH_STEP * extent:
        for count in (_FEWEST_RUNS, MOST_SAMPLES):
            labels = np.arange(len(places)) * min(count, len(places)) // len(places)
            if np.quantile(lengths(places - means(labels, places)[labels]), 0.9) < 2 * _WIDEST_RUN * extent:
                return labels, True
    fine, labels = np.unique((places - places.min(axis=0)) // (_FINEST_CELL * extent) @ [1, 1j], return_inverse=True)
    for step in itertools.count():
        cells = np.unique(fine.real // 1.15**step + 1j * (fine.imag // 1.15**step), return_inverse=True)[1]
        if cells.max() < MOST_SAMPLES:
            break
    return cells[labels], False


def samples_of(labels: Indices, places: Array, values: Array, times: Array | None = None) -> Samples:
    """`times` are given where the labels are runs along a path, and then give the samples their slopes."""
    counts, mean = np.bincount(labels), means(labels, values[:, None])[:, 0]
    spread = float(mean.std()) or 1.0
    # From neighbouring rows of one pool, so that the field's own slope counts as little as it can.
    order = labels.argsort(kind="stable")
    steps = np.diff(values[order])[np.diff(labels[order]) == 0]
    scatter = max(math.sqrt(np.mean(steps**2) / 2) / spread if len(steps) else 0.0, _LEAST_NOISE)
    when = np.arange(len(mean), dtype=float) if times is None else means(labels, times[:, None])[:, 0]
    timed = times is not None and (np.diff(when) > 0).all()
    slopes = np.gradient(mean, when) / spread if timed else np.zeros(len(mean))
    level, scatters = float(mean.mean()), np.full(len(mean), scatter)
    return Samples(
        when, means(labels, places), (mean - level) / spread, scatter**2 / counts, slopes, scatters, spread, level
    )
