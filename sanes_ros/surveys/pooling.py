"""A survey of any length as a few samples, so that the work of fitting it does not grow."""

from __future__ import annotations

import numpy as np

from ..core.errors import InputError
from ..core.geometry import lengths
from ..core.inputs.samples import LEAST_NOISE, means
from ..core.model import Array, Indices

MOST_SAMPLES = 240
_FEWEST_RUNS = 100
_PATH_STEP, _WIDEST_RUN = 1 / 50, 1 / 30  # of the survey's extent: the usual step of a walk; from a run's middle
_MOVING = 0.15  # share of the rows that a walk's places change at, though they are logged more slowly than readings
_FINEST_CELL = 1 / 400  # of that extent
_TOP_CELLS, _FINE_REACH = 5, 6.0  # the strongest, whose middle is the top; finest cells from it that stay finest


def _runs(places: Array, extent: float) -> Indices | None:
    """Runs of rows, if the sensor was read on the move, and not for so long that each would be too wide."""
    steps = lengths(np.diff(places, axis=0))
    if (steps > 0).mean() > _MOVING and np.median(steps[steps > 0]) < _PATH_STEP * extent:
        for count in (_FEWEST_RUNS, MOST_SAMPLES):
            labels = np.arange(len(places)) * min(count, len(places)) // len(places)
            if np.quantile(lengths(places - means(labels, places)[labels]), 0.9) < _WIDEST_RUN * extent:
                return labels
    return None


def pools(places: Array, values: Array, detectors: Indices | None = None) -> Indices:
    """A label for each row: runs along a walk, or else cells, finest round the top. None mixes `detectors`."""
    extent = max(float(np.ptp(places, axis=0).max()), 1e-9)
    if detectors is None and (runs := _runs(places, extent)) is not None:
        return runs
    fine, labels = np.unique((places - places.min(axis=0)) // (_FINEST_CELL * extent) @ [1, 1j], return_inverse=True)
    strength = means(labels, values[:, None])[:, 0]
    top = np.argsort(-strength)[:_TOP_CELLS]
    from_the_top = np.abs(fine - fine[top[np.abs(fine[top, None] - fine[top]).sum(axis=1).argmin()]])
    keys, rows = np.unique(labels * len(places) + (0 if detectors is None else detectors), return_inverse=True)
    pairs = np.divmod(keys, len(places))
    for step in range(60):
        # Cells double in size at each doubling of the distance from the top.
        sides = np.maximum(1.15**step * 2 ** np.log2(1 + from_the_top / _FINE_REACH).astype(int) / 8, 1)
        corners = fine.real // sides * sides + 1j * (fine.imag // sides * sides) + sides / 1e3
        cells = np.unique(corners, return_inverse=True)[1][pairs[0]]
        cells = np.unique(cells * len(places) + pairs[1], return_inverse=True)[1]
        if cells.max() < MOST_SAMPLES:
            return cells[rows]
    raise InputError(f"the limit is {MOST_SAMPLES} detectors: choose some with --where")


def variances_of(labels: Indices, levels: Array) -> Array:
    """Of each pool's mean level. Neighbouring rows of a pool show the noise, with little of the field's own slope."""
    order = labels.argsort(kind="stable")
    steps = np.diff(levels[order])[np.diff(labels[order]) == 0]
    return (np.mean(steps**2) / 2 if len(steps) else 0.0) / np.bincount(labels) + LEAST_NOISE**2
