"""How well a source of a given shape, at a given place, explains the samples."""

from __future__ import annotations

import math
from typing import TypeVar

import numpy as np
from scipy.special import log_ndtr

from ..geometry import square_distances
from ..inputs.samples import Samples
from ..model import Array
from .gaussian_process import Covariance
from .signals import Shape

Distance = TypeVar("Distance", float, Array)
_MAYBE_NO_WALL = 0.3  # the least that an expected wall passes, since about as often there is none


def bare(shape: Shape, distance: Distance) -> Distance:
    """The source's own signal at `distance` metres in the open, against 1 at its top."""
    return (1 + (distance / shape.height) ** 2) ** -shape.power


def profiles(
    shapes: list[Shape], squares: Array, walls: Array, unseen_walls: Array, others: Array | None = None
) -> Array:
    """Each shape's value at the squared distances `squares`, through so many walls. The first axis is the shape's.

    `others` is the field of the confirmed sources, along the last axis.
    """
    result = np.empty((len(shapes), *squares.shape), np.float32)
    passed: dict[float, Array | float] = {1.0: 1.0}
    for row, (height, power, transmission, leak, reach, share) in zip(result, shapes, strict=True):
        if transmission not in passed:
            passed[transmission] = np.exp(
                math.log(transmission) * walls + math.log(max(transmission, _MAYBE_NO_WALL)) * unseen_walls
            )
        np.divide(height**2, squares + height**2, out=row)
        if power != 1:
            row **= power
        if transmission != 1:
            row *= passed[transmission] + leak
        row += (1 + (reach / height) ** 2) ** -power
        if others is not None:
            row += (share * others).astype(np.float32)
    return np.log(result, out=result)


class Likelihood:
    """The values are a + b·profile + an error of the given `covariance`. Both a and b > 0 are integrated out.

    All candidates share that covariance, so one matrix product scores them all.
    """

    def __init__(self, samples: Samples, covariance: Covariance, steepness: float, steepness_error: float) -> None:
        self._samples, self._covariance = samples, covariance
        self._steepness, self._prior_variance = steepness, steepness_error**2
        count = len(samples.values)
        self._whitener = (covariance.whitener @ (np.eye(count) - 1 / count)).T.astype(np.float32)
        self._whitened = covariance.whitener @ samples.values

    def squares(self, candidates: Array, side: float) -> Array:
        """From each candidate to each sample. A candidate stands for a square of that side, which blurs its top."""
        return (square_distances(candidates, self._samples.places) + side**2 / 12).astype(np.float32)

    def as_read(self, profile: Array) -> Array:
        """A saturated sensor repeats its highest reading exactly, so the profile is cut off where that happens."""
        values = self._samples.values
        saturated = values >= values.max() - 1e-9
        if 2 < saturated.sum() < len(values):
            np.minimum(profile, profile[..., saturated].min(axis=-1, keepdims=True), out=profile)
        return profile

    def score(self, profile: Array) -> tuple[Array, Array]:
        """The log likelihood and the likeliest b, for profiles along the last axis."""
        whitened = (profile.reshape(-1, profile.shape[-1]) @ self._whitener).reshape(profile.shape)
        misses = whitened * np.float32(-self._steepness)
        misses += self._whitened.astype(np.float32)
        power, pull, chi_square = (
            np.einsum("...i,...i", a, b).astype(float)
            for a, b in ((whitened, whitened), (whitened, misses), (misses, misses))
        )
        precision = power + 1 / self._prior_variance
        steepness = self._steepness + pull / precision
        fit = self._covariance.log_density(np.maximum(chi_square - pull**2 / precision, 0))
        rising = log_ndtr(np.minimum(steepness * np.sqrt(precision), 6.0))
        return fit - np.log(precision * self._prior_variance) / 2 + rising, steepness
