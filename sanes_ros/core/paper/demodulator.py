"""Derivatives of a map from its response to the dither: high-pass, demodulate, average, low-pass."""

from __future__ import annotations

import itertools
import math

import numpy as np

from ..model import Array
from .settings import PaperSettings


class Demodulator:
    """Estimates G, H and T of several maps at once, with the paper's M, N and P."""

    def __init__(self, settings: PaperSettings) -> None:
        n, dt = settings.dimension, settings.sample_period
        a, omega = settings.amplitudes, settings.frequencies
        entries = [axes for k in (1, 2, 3) for axes in itertools.combinations_with_replacement(range(n), k)]
        self._tones = np.array([omega[list(axes)].sum() for axes in entries])
        # M, N and P are one family: a sine, −cosine and −sine of the summed tone, times 2ᵏ·(repeats)!/∏a.
        self._phases = np.array([(1 - len(axes)) * math.pi / 2 for axes in entries])
        self._gains = np.array(
            [2 ** len(axes) * math.factorial(max(map(axes.count, axes))) / a[list(axes)].prod() for axes in entries]
        )
        self._layouts = [
            np.array([entries.index(tuple(sorted(axes))) for axes in np.ndindex((n,) * k)]).reshape((n,) * k)
            for k in (1, 2, 3)
        ]
        self._high_pass_pole = math.exp(-settings.high_pass * dt)
        self._low_pass_pole = math.exp(-settings.low_pass * dt)
        self._window = settings.period / dt
        self._rows = int(self._window) + 2 * settings.block_size + 2
        # The paper's law allows for the lag of its low-pass, but not for that of a still longer average.
        self._predicts = settings.use_predictor and settings.period * settings.low_pass > 1
        self._estimates: Array | None = None
        self.restart()

    def restart(self) -> None:
        """Forget the averaging window. A gap in it would leak the gradient into H and T."""
        self._count = 0

    def update(self, taken_at: Array, centres: Array, readings: Array) -> list[tuple[Array, Array, Array]]:
        """(G, H, T) at the last of `centres` for each column of finite `readings`; none before a whole period."""
        from scipy.signal import lfilter  # slow to import, and a mobile base never needs it

        pole = self._high_pass_pole
        scale = (1 + pole) / 2  # unit gain at the dither's frequencies
        if not self._count:
            self._high_pass_state = -scale * readings[:1]
        ripple, self._high_pass_state = lfilter([scale, -scale], [1, -pole], readings, 0, self._high_pass_state)
        waves = self._gains * np.sin(taken_at[:, None] * self._tones + self._phases)
        products = (ripple[:, :, None] * waves[:, None]).reshape(len(waves), -1)
        # The centre goes through the same filters, which shows the place that their output describes.
        if (smoothed := self._smooth(np.hstack((centres, products)))) is None:
            return []
        n, found = centres.shape[1], []
        shift = (centres[-1] - smoothed[:n]) * self._predicts
        for row in smoothed[n:].reshape(readings.shape[1], -1):
            gradient, hessian, third = (row[layout] for layout in self._layouts)
            found.append((gradient + hessian @ shift, hessian + third @ shift, third))
        return found

    def _smooth(self, fresh: Array) -> Array | None:
        """Average over one period, from a ring of running sums, and then low-pass."""
        if not self._count:
            self._sums = np.zeros((self._rows, fresh.shape[1]))
        sums, rows, whole, part = self._sums, self._rows, int(self._window), self._window % 1
        newest = self._count + 1 + np.arange(len(fresh))
        sums[newest % rows] = sums[self._count % rows] + np.cumsum(fresh, axis=0)
        self._count, newest = self._count + len(fresh), newest[newest > whole]
        if not len(newest):
            return None
        # The period is no whole number of samples, so its oldest sample counts in part.
        oldest = (1 - part) * sums[(newest - whole) % rows] + part * sums[(newest - whole - 1) % rows]
        averages, pole, count = (sums[newest % rows] - oldest) / self._window, self._low_pass_pole, len(newest)
        before = averages[0] if self._estimates is None else self._estimates
        self._estimates = pole**count * before + (1 - pole) * pole ** np.arange(count)[::-1] @ averages
        return self._estimates
