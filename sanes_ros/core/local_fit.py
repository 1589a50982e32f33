"""A map near one place, by least squares, with bounds on its own error. The point and the base share it."""

from __future__ import annotations

import itertools
import math
from dataclasses import replace
from functools import cache

import numpy as np

from .model import Array, Indices, LocalModel, Mask
from .predictor import taylor_step

STANDARD_ERRORS = 3.0
"""So many of them count as a bound."""
_FLAT = 1e-10  # the precision of a prior that says nothing, as a share of the data's
_SPIKE = 9.0  # median residuals, which is six standard deviations
_SPIKE_PASSES = 4  # a large spike hides smaller ones until it is gone
_MOST_CORRELATION = 0.95  # between neighbouring residuals; above it, the estimate is too rough to use
_CUBIC_PRIOR = 1.0  # times the lower derivatives, in units of the length over which the map is smooth


class _Monomials:
    """xᵅ/α! up to the third degree, so that each coefficient is a derivative."""

    def __init__(self, dimension: int) -> None:
        terms = [axes for k in range(4) for axes in itertools.combinations_with_replacement(range(dimension), k)]
        self.degrees: Indices = np.array([len(axes) for axes in terms])
        self._factors = np.array([(*axes, *[dimension] * (3 - len(axes))) for axes in terms]).T
        self._factorials = np.array([math.prod(math.factorial(axes.count(i)) for i in set(axes)) for axes in terms])
        position = {axes: index for index, axes in enumerate(terms)}

        def derived(axes: tuple[int, ...], axis: int) -> int:
            return position[axes[: axes.index(axis)] + axes[axes.index(axis) + 1 :]] if axis in axes else len(terms)

        self._derived = np.array([[derived(axes, axis) for axes in terms] for axis in range(dimension)])

    def at(self, offsets: Array) -> Array:
        padded = np.concatenate((offsets, np.ones((*offsets.shape[:-1], 1))), axis=-1)
        first, second, third = self._factors
        return padded[..., first] * padded[..., second] * padded[..., third] / self._factorials

    def derivative(self, rows: Array) -> Array:
        """Of rows from `at`, or from this. The new axis comes before the monomials'."""
        return np.concatenate((rows, np.zeros((*rows.shape[:-1], 1))), axis=-1)[..., self._derived]


_monomials = cache(_Monomials)


def fewest_readings(dimension: int) -> int:
    """For a fit whose residuals still show the noise."""
    return 2 * len(_monomials(dimension).degrees)


def cubic_residuals(offsets: Array, values: Array, weights: Array) -> Array:
    """What the best cubic leaves, times the root of each weight. `offsets` may hold several sets of places."""
    return _residuals(_monomials(offsets.shape[-1]).at(offsets), values, weights)


def _flat_prior(gram: Array) -> Array:
    """Each term's own, since a cubic term is a million times weaker in the readings than the constant."""
    powers = np.diagonal(gram, axis1=-2, axis2=-1)
    return _FLAT * (powers + 1e-6 * powers[..., :1])


def _residuals(design: Array, values: Array, weights: Array) -> Array:
    roots = np.sqrt(weights)
    design, target = design * roots[:, None], (values - values.mean()) * roots
    across = design.swapaxes(-1, -2)
    gram = across @ design
    gram += _flat_prior(gram)[..., None] * np.eye(design.shape[-1])
    return target - (design @ np.linalg.solve(gram, across @ target[:, None]))[..., 0]


def _lone_spikes(residuals: Array) -> Mask:
    """Several in a row are no spike: there the map has changed, and that must show.

    A spike bends the fit, and so its neighbours' residuals too. It is told by how far it stands out from theirs.
    """
    padded = np.pad(residuals, 1, mode="reflect")  # importing scipy.ndimage for its filter would slow start-up
    apart = np.abs(residuals - np.median([padded[:-2], residuals, padded[2:]], axis=0))
    return apart > _SPIKE * np.median(np.abs(residuals))


class LocalFit:
    """A quadratic, or a cubic where the readings demand one. Its bounds always allow for a cubic.

    The readings come in order of time, and `weights` says how many each stands for. The map is taken to be smooth over
    `length`. A known bound on its `slope` makes up for directions in which the places do not vary.
    Where each value is a mean along a stretch of path, `places` holds several sets of places to average over.
    """

    def __init__(self, places: Array, values: Array, weights: Array, length: float, slope: float = math.inf) -> None:
        places = places if places.ndim == 3 else places[None]
        self._origin, self._length = places.mean(axis=0).mean(axis=0), length
        self._terms = _monomials(places.shape[2])
        design, degrees = self._terms.at((places - self._origin) / length).mean(axis=0), self._terms.degrees
        residuals = _residuals(design, values, weights)
        for _ in range(_SPIKE_PASSES):
            if not (spikes := _lone_spikes(residuals)).any():
                break
            design, values, weights = design[~spikes], values[~spikes], weights[~spikes]
            residuals = _residuals(design, values, weights)
        squares = float(residuals @ residuals) + 1e-20 * float(weights @ values**2) + 1e-100
        correlation = min(max(float(residuals[1:] @ residuals[:-1]) / squares, 0.0), _MOST_CORRELATION)
        self.redundancy = (1 + correlation) / (1 - correlation)
        """How many readings are worth one. Above 1, their errors run alike, as where the cubic does not fit."""
        noise = self.redundancy * squares / max(len(values) - len(degrees), len(values) / 3)

        across, self._level = design.T * weights, float(values.mean())
        gram, pull = across @ design, across @ (values - self._level)
        prior = _flat_prior(gram) + (degrees > 0) * noise * (STANDARD_ERRORS / (slope * length)) ** 2
        low, quadratic = int((degrees < 3).sum()), np.zeros(len(degrees))
        quadratic[:low] = np.linalg.solve((gram + np.diag(prior))[:low, :low], pull[:low])
        prior[low:] += noise / (_CUBIC_PRIOR**2 * float(quadratic[1:] @ quadratic[1:]) + noise / weights.sum())
        inverse = np.linalg.inv(gram + np.diag(prior))
        self._cubic, self._covariance = inverse @ pull, noise * inverse
        # Needless cubic terms triple the gradient's error, so they must explain far more than chance would.
        gain, extra = float((self._cubic - quadratic) @ pull) / noise, len(degrees) - low
        self._is_cubic = gain > extra + 5 * math.sqrt(2 * extra)
        self._chosen = self._cubic if self._is_cubic else quadratic

    def _rows(self, place: Array, order: int) -> list[Array]:
        """What turns the coefficients into the value at `place`, and into each derivative up to `order`."""
        rows = [self._terms.at((place - self._origin) / self._length)]
        for _ in range(order):
            rows.append(self._terms.derivative(rows[-1]) / self._length)
        return rows

    def _error(self, rows: Array) -> float:
        """The standard error of a value, or the root of the summed variances of a derivative."""
        return math.sqrt(max(float((rows @ self._covariance * rows).sum()), 0.0))

    def model(self, time: float, place: Array) -> LocalModel:
        """At `place`, where the plant was at `time`."""
        rows = self._rows(place, 2 + self._is_cubic)
        value, gradient, hessian, *third = (row @ self._chosen for row in rows)
        errors = self._error(rows[1]), self._error(rows[2])
        return LocalModel(time, place, self._level + float(value), gradient, hessian, next(iter(third), None), *errors)

    def bounded(self, model: LocalModel, position: Array) -> LocalModel:
        """`model`, with bounds on how wrong the predictor will be when it carries that to `position`."""
        predicted, (value, gradient) = taylor_step(model, model.time, position), self._rows(position, 1)
        too_high = max(predicted.value - self._level - float(value @ self._cubic), 0.0)
        askew = float(np.linalg.norm(predicted.gradient - gradient @ self._cubic))
        return replace(
            model,
            value_bound=too_high + STANDARD_ERRORS * self._error(value),
            gradient_bound=askew + STANDARD_ERRORS * self._error(gradient),
        )
