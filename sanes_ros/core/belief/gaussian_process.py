"""A Gaussian process over the field, which assumes no shape and knows its own error.

Each reading is explained as  field(place) − δ·slope − τ·min(slope, 0) + noise.  To first order, δ is the error in
the delay plus the sensor's rise time, and τ is how much more slowly the sensor falls. The kernel is a sum of Gaussians
of several widths. The variance of each, and of each noise, is set by the evidence (MacKay's fixed point), so nothing
depends on the reading's unit.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from scipy.linalg import lapack

from ..geometry import square_distances
from ..inputs.samples import Samples
from ..model import Array

WIDTHS = 5
INITIAL_VARIANCES = np.array([0.5, 0.2, 0.05, 0.01, 0.003, 0.01, 0.3])
"""Of the widths, widest first; of the misfit; and of the error in undoing a slow fall."""
_LEAST_VARIANCES = np.array([1e-2, 3e-3, 3e-4, 3e-5, 1e-5, 1e-5, 1e-3])
_FINEST_WIDTH = 0.7  # in peak radii
_OFFSET_ERROR = 3.0  # prior standard deviation of the mean, in units of the readings' spread
_SCALE_DEGREES = 8.0  # the prior on the scale of all errors is worth this many readings


def _mix(variances: Array, kernels: Iterable[Array]) -> Array:
    return np.asarray(sum(variance * kernel for variance, kernel in zip(variances, kernels, strict=False)))


class Kernels:
    """The parts of a covariance over `samples`. The priors are standard deviations of δ and τ, in seconds."""

    def __init__(self, samples: Samples, peak_radius: float, timing_priors: tuple[float, float]) -> None:
        self.samples, self.timing_priors = samples, timing_priors
        self.widest = _FINEST_WIDTH * peak_radius * 2 ** (WIDTHS - 1)
        self.spatial = list(self.towards(samples.places))
        falling = np.minimum(samples.slopes, 0)
        self.timing = np.column_stack((samples.slopes, falling)) * timing_priors
        self.diagonals = np.array([np.ones(len(falling)), falling**2])

    def towards(self, places: Array) -> Iterator[Array]:
        """Gaussian kernels from `places` to the samples, each half as wide as the one before."""
        return self.at(square_distances(places, self.samples.places))

    def at(self, squares: Array) -> Iterator[Array]:
        kernel = np.exp(squares / (-2 * self.widest**2))
        for _ in range(WIDTHS):
            yield kernel
            kernel = np.square(np.square(np.maximum(kernel, 1e-5)))


class Covariance:
    """The covariance of the samples' values for given `variances`, factored."""

    def __init__(self, kernels: Kernels, variances: Array, trend: Array | float = 0.0) -> None:
        self._kernels, self._variances = kernels, variances
        self.spatial: Array = _mix(variances, kernels.spatial) + (trend + _OFFSET_ERROR**2)
        self.noise: Array = kernels.samples.variances + variances[WIDTHS:] @ kernels.diagonals
        """Variance of each value about the field, misfit included."""
        covariance = self.spatial + kernels.timing @ kernels.timing.T
        covariance[np.diag_indices(len(covariance))] += self.noise
        factor, failed = lapack.dpotrf(covariance, lower=True, clean=True)
        if failed or not np.isfinite(factor[-1, -1]):
            raise np.linalg.LinAlgError("the covariance is not positive definite")
        self.whitener: Array = lapack.dtrtri(factor, lower=True)[0]
        """The inverse of the Cholesky factor."""
        self.precision: Array = self.whitener.T @ self.whitener

    def log_density(self, chi_square: Any) -> Any:
        """Of values with this χ², up to a constant, with the scale of all errors integrated out."""
        degrees = len(self.noise) + _SCALE_DEGREES
        return np.log(self.whitener.diagonal()).sum() - degrees / 2 * np.log1p(chi_square / _SCALE_DEGREES)

    def next_variances(self, values: Array) -> Array:
        """One step of MacKay's fixed point towards the variances that explain `values` best."""
        weights, kernels = self.precision @ values, self._kernels
        seen = [*(weights @ kernel @ weights for kernel in kernels.spatial), *(kernels.diagonals @ weights**2)]
        expected = [
            *(np.vdot(self.precision, k) for k in kernels.spatial),
            *(kernels.diagonals @ self.precision.diagonal()),
        ]
        # A pseudo-count of 0.5 regularises the update.
        ratio = (self._variances * seen + 0.5) / (self._variances * expected + 0.5)
        return np.minimum(self._variances * np.clip(ratio, 0.3, 3.0), 100.0)


class GaussianProcess:
    """Fitted to the samples of `kernels`. Confirmed sources may have `explained` so much of each value."""

    def __init__(self, kernels: Kernels, variances: Array, explained: Array | float = 0.0) -> None:
        self._kernels, self._variances, self.samples = kernels, variances, kernels.samples
        places, values, timing = self.samples.places, self.samples.values, kernels.timing
        self._origin = places.mean(axis=0)
        self._trend = self._lever(places)
        covariance = Covariance(kernels, variances, self._trend @ self._trend.T)
        self._whitener = covariance.whitener
        self._weights = weights = covariance.precision @ values
        self.log_evidence = float(covariance.log_density(values @ weights))
        self.next_variances: Array = np.maximum(covariance.next_variances(values), _LEAST_VARIANCES)

        self.delay_error, self.slow_fall = (-timing.T @ weights * kernels.timing_priors).tolist()
        """δ and τ, in seconds."""
        self.delay_doubt = float(1 - timing[:, 0] @ covariance.precision @ timing[:, 0])
        """The share of δ's prior variance that the data leave."""
        self.misfit = math.sqrt(variances[WIDTHS])
        """Standard deviation of what neither the field nor the sensor's noise explains."""
        self.fitted: Array = covariance.spatial @ weights
        # The error of each fitted value against their mean: an offset common to all says nothing of where the top is.
        centred = covariance.spatial - covariance.spatial.mean(axis=1, keepdims=True)
        prior = centred.diagonal() - centred.mean(axis=0)
        self.fitted_error: Array = np.sqrt(np.maximum(prior - ((self._whitener @ centred) ** 2).sum(axis=0), 1e-12))
        self.top = int((self.fitted - self.fitted_error - explained).argmax())
        """Index of the sample that is most surely strong, beyond what is explained."""

    def _lever(self, places: Array) -> Array:
        """The regressors of a plane, whose slope has a prior of one spread over the widest kernel."""
        return (places - self._origin) / self._kernels.widest

    def _towards(self, places: Array) -> Array:
        return (
            _mix(self._variances, self._kernels.towards(places))
            + self._lever(places) @ self._trend.T
            + _OFFSET_ERROR**2
        )

    def predict(self, places: Array) -> tuple[Array, Array]:
        """The field at `places`, and the covariance of its error."""
        cross, lever = self._towards(places), self._lever(places)
        prior = (
            _mix(self._variances, self._kernels.at(square_distances(places, places)))
            + lever @ lever.T
            + _OFFSET_ERROR**2
        )
        explained = cross @ self._whitener.T
        return cross @ self._weights, prior - explained @ explained.T

    def drop(self, reference: Array, places: Array) -> tuple[Array, Array]:
        """How much weaker the field is at each place than at `reference`, and the standard error of that."""
        flat = places.reshape(-1, 2)
        cross = self._towards(np.vstack((reference, flat)))
        difference, squares = cross[0] - cross[1:], square_distances(flat, reference[None])[:, 0]
        prior = 2 * (self._variances[:WIDTHS].sum() - _mix(self._variances, self._kernels.at(squares)))
        variance = prior + squares / self._kernels.widest**2 - ((difference @ self._whitener.T) ** 2).sum(axis=1)
        error = np.sqrt(np.maximum(variance, 1e-12))
        return (difference @ self._weights).reshape(places.shape[:-1]), error.reshape(places.shape[:-1])
