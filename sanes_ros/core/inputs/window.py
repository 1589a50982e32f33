"""Undoing a sensor that sums or averages over a window, as a Geiger counter's counts a minute do."""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.sparse import diags

from ..model import Array

_MOST_PARTS = 24  # into which a window is cut
_MOST_STEPS = 1000  # that are undone together
# Of a reading against the field's change in one step. The least is for sums that are exact.
_NOISE_RATIOS = (0.001, 0.01, 0.04, 0.15)


def without_window(times: Array, values: Array, window: float) -> tuple[Array, Array]:
    """What the sensor met in each step, and the middle of that step, from readings that span `window` seconds.

    Many fields have the same sums. It takes the smoothest, and as much noise as explains the readings best.
    """
    period = float(np.median(np.diff(times))) if len(times) > 2 else math.inf
    step = period * math.ceil(window / period / _MOST_PARTS) if window > 1.5 * period else math.inf
    count = min(int((times[-1] - times[0]) / step + 1e-6) + 1, _MOST_STEPS) if step < math.inf else 0
    if count < 3:
        return times - window / 2, values
    ends = times[0] + step * (int((times[-1] - times[0]) / step + 1e-6) - np.arange(count)[::-1])
    sums, parts = np.interp(ends, times, values), math.ceil(window / step - 0.01)
    shares = np.append(window / step - (parts - 1), np.ones(parts - 1)) * step / window
    unknowns = count + parts - 1
    # A signal changes, and a sensor errs, in proportion to its size. Decibels do not.
    sizes = np.maximum(sums, 0.01 * sums.max()) if sums.min() >= 0 < sums.max() else np.ones(count)
    summing = diags(1 / sizes) @ diags(shares, range(parts), (count, unknowns))
    changing = diags(1 / np.append(np.full(parts - 2, sizes[0]), sizes)) @ diags(
        [-1.0, 1], [0, 1], (unknowns - 1, unknowns)
    )
    squares = summing.T @ summing, changing.T @ changing
    bands = [np.array([np.pad(square.diagonal(k), (0, k)) for k in range(parts)]) for square in squares]
    fits = []
    for ratio in _NOISE_RATIOS:
        factor = cholesky_banded(bands[0] / ratio**2 + bands[1], lower=True)
        field = cho_solve_banded((factor, True), summing.T @ (sums / sizes) / ratio**2)
        misfit = (((summing @ field - sums / sizes) / ratio) ** 2).sum() + ((changing @ field) ** 2).sum() + 1e-20
        fits.append(((count - 1) * math.log(misfit) / 2 + np.log(factor[0]).sum() + count * math.log(ratio), field))
    field = min(fits, key=lambda fit: fit[0])[1][parts - 1 :]
    return ends - step / 2, np.maximum(field, 0) if sums.min() >= 0 else field
