"""What the Gaussian process shows round a supposed source, with no shape assumed."""

from __future__ import annotations

import math

import numpy as np

from ..geometry import lengths, square_grid
from ..model import Array, LocalModel, Mask
from ..values import BEARINGS, RINGS, Peak
from .gaussian_process import GaussianProcess
from .posterior import Fit

_CONTRAST = 4.0  # standard errors between two samples that show a signal: one false alarm in 30,000 pairs
_SIGNIFICANT = 2.0  # standard errors that make a drop real: a level bearing passes once in 44 times, and all must pass
_SIGNIFICANT_ALONE = 2.5  # the same where no shape bears the peak out: once in 160 times
_PROMINENCE = 1.2  # a peak must stand out by this many times the scatter of single readings, or the misfit
_BUMPS = 3.0  # and, where no shape bears it out, by this many times the bumps that the signal has anywhere
_RING_GAIN = 0.4  # the ring's size follows the fit this much at a time, so that noise does not make it flap
_LEAST_PROMINENCE = 0.03  # and by this share of the readings' spread
_MARGIN = 1.5  # a ring is chosen to fall by this many times the prominence
_SHAPE_IN_DOUBT = 1e-3  # the probability that no shape holds, above which a peak must be proved as if none did
_SHAPE_FREE_RING = 3  # with no shape to agree, a smaller ring is too easily fooled by a ridge or a plume
_SECTOR, _SECTOR_ALONE = 33.0, 21.0  # degrees from a probe within which a path has passed it; a plume is narrow
_BAND = (0.78, 1.6)  # and within these multiples of its ring's radius
_STENCIL = square_grid(1.0, 3)
_X, _Y = _STENCIL.T
_QUADRATIC = np.linalg.pinv(np.column_stack((np.ones(9), _X, _Y, _X**2 / 2, _X * _Y, _Y**2 / 2)))


def local_quadratic(process: GaussianProcess, time: float, place: Array, width: float) -> LocalModel:
    """The least-squares quadratic over a square of half-side `width`, negated so that the source is its minimum."""
    mean, covariance = process.predict(place + width * _STENCIL)
    solver = _QUADRATIC / width ** np.array([0, 1, 1, 2, 2, 2])[:, None]
    value, x, y, xx, xy, yy = -solver @ mean
    errors = np.sqrt(np.maximum((solver @ covariance * solver).sum(axis=1), 0))
    hessian = np.array([[xx, xy], [xy, yy]])
    return LocalModel(time, place, value, np.array([x, y]), hessian, None, errors[1:3].max(), errors[3:].max())


def shows_a_signal(process: GaussianProcess) -> bool:
    """Whether the field differs from place to place."""
    fitted, error, top = process.fitted, process.fitted_error, process.top
    return bool((fitted[top] - fitted > _CONTRAST * np.hypot(error, error[top])).any())


def passes(offsets: Array, peak_radius: float, shape_holds: bool) -> tuple[Mask, Mask]:
    """For places given from the rings' centre: by ring and place, and by place and bearing, whether it lies there."""
    distance = lengths(offsets)
    cosine = math.cos(math.radians(_SECTOR if shape_holds else _SECTOR_ALONE))
    share = distance / (peak_radius * RINGS[:, None])
    return (share > _BAND[0]) & (share < _BAND[1]), offsets @ BEARINGS.T > cosine * distance[:, None]


def passed_by(offsets: Array, peak_radius: float, shape_holds: bool) -> Mask:
    """By ring and bearing: which probes a path, given from their centre, has passed."""
    by_ring, by_bearing = passes(offsets, peak_radius, shape_holds)
    return by_ring @ by_bearing


class PeakTest:
    """Compares rings round a supposed source with the strongest sample at it."""

    def __init__(self, peak_radius: float, known_slow: bool) -> None:
        self._radius, self._known_slow = peak_radius, known_slow
        self._ring = 0.0

    def examine(self, process: GaussianProcess, fit: Fit, centre: Array, read: Array, own: Mask, least: Array) -> Peak:
        """`read` holds the places of all readings. The peak is the strongest if it tops the samples that are its `own`.

        It must also be above `least`, which has a value for each sample.
        """
        samples, radius, distance = process.samples, self._radius, lengths(process.samples.places - centre)
        surely = process.fitted - process.fitted_error
        reference = int(np.where(distance <= distance.min() + radius / 2, surely, -np.inf).argmax())
        scatter = float(np.median(samples.scatter[distance <= distance.min() + 3 * radius]))
        prominence = max(_PROMINENCE * max(scatter, process.misfit), _LEAST_PROMINENCE)
        prominence = max(prominence, _BUMPS * fit.shape_free * fit.least_misfit)
        shape_holds = fit.shape_free < _SHAPE_IN_DOUBT and not self._known_slow
        significant = _SIGNIFICANT if shape_holds else _SIGNIFICANT_ALONE

        too_small = (fit.expected_drop(radius * RINGS) < _MARGIN * prominence + fit.misfit / 2) & (fit.shape_free < 0.5)
        self._ring += _RING_GAIN * (min(too_small.sum(), len(RINGS) - 2) - self._ring)
        drop, error = process.drop(samples.places[reference], centre + radius * RINGS[:, None, None] * BEARINGS)
        ceiling = process.fitted[reference] + process.fitted_error[reference] + prominence
        return Peak(
            first_ring=max(round(self._ring), 0 if shape_holds else _SHAPE_FREE_RING),
            shape_free=fit.shape_free,
            shape_holds=shape_holds,
            read=passed_by(read - centre, radius, shape_holds),
            lower=(drop > prominence) & (drop > significant * error),
            higher=drop < -error,
            nearest_reading=float(lengths(read - centre).min()),
            strongest=bool(surely[own].max(initial=-np.inf) < ceiling and surely[reference] > least[reference]),
        )
