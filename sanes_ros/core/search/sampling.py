"""Adaptive importance sampling: each round draws from the prior, and round the best draws of the round before."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import gammaln, softmax

from ..geometry import lengths
from ..model import Array, Indices

_TAILS = 5  # degrees of freedom of every Student's t here
_FROM_THE_PRIOR = 0.3  # the share of the draws
_PROPOSALS = ((0.5, 1.0), (0.9, 1.0), (1.0, 1.7))  # the share of the weight that each is fitted to, and its widening
_FEWEST_EFFECTIVE = 15  # draws that must share that weight
_RIDGE = 0.02  # of its diagonal, added to a covariance of so few draws


class StudentT(NamedTuple):
    """Its heavy tails reach sources far beyond the map, and modes that a proposal has missed."""

    mean: Array
    root: Array
    """The Cholesky factor of its scale matrix."""

    def draw(self, random: Generator, count: int) -> Array:
        normal = random.standard_normal((count, len(self.mean))) @ self.root.T
        return self.mean + normal * np.sqrt(_TAILS / random.chisquare(_TAILS, (count, 1)))

    def log_density(self, points: Array) -> Array:
        size = len(self.mean)
        squares = ((np.linalg.inv(self.root) @ (points - self.mean).T) ** 2).sum(axis=0)
        constant = gammaln((_TAILS + size) / 2) - gammaln(_TAILS / 2) - size / 2 * np.log(_TAILS * np.pi)
        return constant - np.log(self.root.diagonal()).sum() - (_TAILS + size) / 2 * np.log1p(squares / _TAILS)


def round_a_box(low: Array, high: Array) -> StudentT:
    """A prior of the place, which reaches past the box."""
    return StudentT((low + high) / 2, np.diag(high - low) / 2)


def round_a_place(place: Array, spread: float, size: int) -> StudentT:
    """It leaves the `size` scores as their prior has them."""
    return StudentT(np.append(place, np.zeros(size)), np.diag(np.append([spread, spread], np.ones(size))))


def propose(
    random: Generator, places: list[StudentT], size: int, guesses: list[StudentT], count: int
) -> tuple[Array, ...]:
    """Rows of a place and `size` standard normal scores; their log prior; and the log of their importance weight.

    The prior of the place is an even mixture of `places`.
    """
    each = int(count * (1 - _FROM_THE_PRIOR) / len(guesses)) if guesses else 0
    rest = (count - each * len(guesses)) // len(places) * len(places)
    fresh = np.vstack([part.draw(random, rest // len(places)) for part in places])
    fresh = np.column_stack((fresh, random.standard_normal((rest, size))))
    points = np.vstack((fresh, *(guess.draw(random, each) for guess in guesses)))
    prior = np.logaddexp.reduce([part.log_density(points[:, :2]) for part in places]) - np.log(len(places))
    prior -= ((points[:, 2:] ** 2).sum(axis=1) + size * np.log(2 * np.pi)) / 2
    parts = [np.log(rest) + prior, *(np.log(each) + guess.log_density(points) for guess in guesses)]
    return points, prior, prior - np.logaddexp.reduce(parts)


def _spread(log_weights: Array) -> Array:
    """Weights that rest on enough draws to fit a proposal to."""
    weights = softmax(log_weights)
    while weights @ weights > 1 / _FEWEST_EFFECTIVE:
        weights = softmax(log_weights := 0.7 * log_weights)
    return weights


def guesses_from(points: Array, densest: Array, log_weights: Array) -> list[StudentT]:
    """One for each share of the weight that lies nearest the densest draw, since a sharp mode may have a wide rim."""
    order = lengths(points[:, :2] - densest[:2]).argsort()
    points, log_weights, shares, guesses = points[order], log_weights[order], _spread(log_weights)[order].cumsum(), []
    for share, widening in _PROPOSALS:
        count = max(int(shares.searchsorted(share)), 2 * _FEWEST_EFFECTIVE)
        near, weights = points[:count], _spread(log_weights[:count])
        offsets = near - weights @ near
        scale = offsets.T * weights @ offsets / (1 - weights @ weights)
        root = np.linalg.cholesky(scale + np.diag(_RIDGE * scale.diagonal() + 1e-6))
        guesses.append(StudentT(weights @ near, widening * root))
    return guesses


def resample(weights: Array, count: int) -> Indices:
    """Indices of equally likely draws."""
    return np.searchsorted(weights.cumsum(), (np.arange(count) + 0.5) / count * weights.sum())
