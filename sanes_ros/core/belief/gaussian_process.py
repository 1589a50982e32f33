"""A model-free fit of the field: kernel least squares at several widths, which knows its own error.

Each reading is explained as  surface(place) − δ·slope − τ·min(slope, 0) + noise.  To first order, δ is the error in
the delay plus the sensor's rise time, and τ is how much more slowly the sensor falls. The variance of each width and
of each noise is set by the evidence (MacKay's fixed point), so nothing depends on the reading's unit.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy.linalg import lapack

from ..geometry import square_distances
from ..model import Array

WIDTHS = 5
INITIAL_VARIANCES = np.array([0.5, 0.2, 0.05, 0.01, 0.003, 0.01, 0.3])
"""Of the widths, widest first; of the misfit; and of the error in undoing a slow fall."""
_LEAST_VARIANCES = np.array([1e-2, 3e-3, 3e-4, 3e-5, 1e-5, 1e-5, 1e-3])
_TREND_VARIANCE = 1.0


class GaussianProcess:
    """Fitted to `values`, of about unit spread, whose `noise` variances are known. The priors are on δ and τ."""

    def __init__(
        self,
        times: Array,
        places: Array,
        values: Array,
        noise: Array,
        slopes: Array,
        variances: Array,
        finest_width: float,
        timing_priors: tuple[float, float],
    ) -> None:
        self.places, self._variances = places, variances
        self.times, self.values = times, values
        self._widest = finest_width * 2 ** (WIDTHS - 1)
        self._origin = places.mean(axis=0)
        delay_prior, fall_prior = timing_priors
        falling = np.minimum(slopes, 0)
        timing = np.column_stack((delay_prior * slopes, fall_prior * falling))
        kernels = list(self._kernels(places, places))
        diagonals = [np.ones(len(values)), falling**2]

        spatial = self._trend(places) @ self._trend(places).T
        for variance, kernel in zip(variances, kernels, strict=False):
            spatial += variance * kernel
        covariance = spatial + timing @ timing.T
        self.noise: Array = noise + variances[WIDTHS:] @ diagonals
        """Variance of each value about the surface, misfit included."""
        covariance[np.diag_indices(len(values))] += self.noise
        factor, failed = lapack.dpotrf(covariance, lower=True, clean=True)
        if failed or not np.isfinite(factor[-1, -1]):
            raise np.linalg.LinAlgError("the covariance is not positive definite")
        root = lapack.dtrtri(factor, lower=True)[0]
        self._precision = precision = root.T @ root
        self._weights = weights = precision @ values

        self.log_evidence = float(np.log(root.diagonal()).sum() - values @ weights / 2)

        delay_share, fall_share = -timing.T @ weights
        self.delay_error = float(delay_prior * delay_share)
        """δ, in seconds."""
        self.delay_doubt = float(1 - timing[:, 0] @ precision @ timing[:, 0])
        """The share of δ's prior variance that the data leave."""
        self.slow_fall = float(fall_prior * fall_share)
        """τ, in seconds."""
        self.misfit = math.sqrt(variances[WIDTHS])
        """Standard deviation of what neither the surface nor the sensor's noise explains."""
        self.corrected: Array = values + self.delay_error * slopes + self.slow_fall * falling
        self.fitted: Array = spatial @ weights
        # The error of each fitted value against their mean: an offset common to all says nothing of where the top is.
        centred = spatial - spatial.mean(axis=1, keepdims=True)
        prior = centred.diagonal() - centred.mean(axis=0)
        self.fitted_error: Array = np.sqrt(np.maximum(prior - ((root @ centred) ** 2).sum(axis=0), 1e-12))
        self.top = int((self.fitted - self.fitted_error).argmax())
        """Index of the place that is most surely strong."""

        seen = [weights @ kernel @ weights for kernel in kernels] + [weights**2 @ d for d in diagonals]
        expected = [np.vdot(precision, kernel) for kernel in kernels] + [precision.diagonal() @ d for d in diagonals]
        # Half an imagined observation on each side keeps a variance where it is until data speak.
        ratio = (variances * seen + 0.5) / (variances * expected + 0.5)
        self.next_variances: Array = np.clip(variances * np.clip(ratio, 0.3, 3.0), _LEAST_VARIANCES, 100.0)

    def _kernels(self, first: Array, second: Array) -> Iterator[Array]:
        """Gaussian kernels, each half as wide as the one before."""
        kernel = np.exp(square_distances(first, second) / (-2 * self._widest**2))
        for _ in range(WIDTHS):
            yield kernel
            kernel = np.square(np.square(np.maximum(kernel, 1e-5)))

    def _trend(self, places: Array) -> Array:
        return np.column_stack((np.full(len(places), 3.0), _TREND_VARIANCE * (places - self._origin) / self._widest))

    def _prior(self, first: Array, second: Array) -> Array:
        total = self._trend(first) @ self._trend(second).T
        for variance, kernel in zip(self._variances, self._kernels(first, second), strict=False):
            total += variance * kernel
        return total

    def mean(self, places: Array) -> Array:
        return self._prior(places, self.places) @ self._weights

    def predict(self, places: Array) -> tuple[Array, Array]:
        """The surface at `places`, and the covariance of its error."""
        cross = self._prior(places, self.places)
        return cross @ self._weights, self._prior(places, places) - cross @ self._precision @ cross.T
