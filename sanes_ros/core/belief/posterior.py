"""The posterior over the source's place, given all readings and the walls seen so far."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ..geometry import distances, lengths, square_grid
from ..model import Array, Indices, Mask
from ..navigation.occupancy_map import WALL, OccupancyMap
from ..settings import MobileSettings
from .gaussian_process import Covariance, GaussianProcess, Kernels
from .likelihood import Likelihood, profiles
from .shape_free import shape_free_density
from .signals import Shape, Signal
from .walls import WallCounter

_COARSEST = 9.0  # peak radii: the side of a candidate's square before any is split in nine
_MOST_COARSE = 400  # squares; over a larger map they grow
_BEYOND = 30.0  # peak radii past the map within which the source may lie
_PRIOR_REACH = 10.0  # peak radii past the map over which the prior falls by e
_IN_A_WALL = 0.1  # the prior there, against 1 in open space
_READ_AS_WEAK = -20.0  # log prior of a place that was read and is surely nearer the weakest than the strongest
_WALLED_OFF = 0.3  # the prior behind a wall from every place read, which may be outside the building
_SPLITS = (14, 8, 5)  # at each level, so many of the likeliest squares are split, and those at the anchors
_NINTHS = square_grid(1 / 3, 3)
_SHAPE_BUDGET, _FEWEST_SHAPES = 450, 5  # shapes times samples that one update scores
_MISFIT_PARTS = np.array([0.2, 0.45, 0.3, 0.04, 0.005, 0.04, 0.0])  # how the least misfit is shared among the variances
_MISFIT_OF_SPREAD, _MISFIT_OF_SCATTER = 0.03, 0.3  # no shape is trusted more closely than either of these
_LEAST_LAG_VARIANCE = 1e-2  # s²; the last variance multiplies slopes, so it does not scale with the spread
_MISFIT_PRIOR = 3.0  # a shape's prior falls with this power of its misfit, or a wrong one would do with enough of it
_UNKNOWN_STEEPNESS = 1.0  # mean and standard deviation of b, in spreads, where the reading's unit is unknown


@dataclass(frozen=True)
class Fit:
    """Squares that tile the plane without overlap, in the memory frame, and the model that fits best."""

    places: Array
    sides: Array
    probabilities: Array
    shape_free: float
    """The probability that no shape holds."""
    shape: Shape
    steepness: float
    """b, in units of the samples."""
    misfit: float
    """Standard deviation of what that shape leaves unexplained, in the same units."""
    least_misfit: float
    """The same for bumps that the signal is known to have anywhere, as of radio shadowing."""

    def expected_drop(self, radii: Array) -> Array:
        """How much weaker than at the source the field should be at each distance, in the open."""
        squares = np.append(0.0, radii**2)
        profile = profiles([self.shape], squares, 0 * squares, 0 * squares)[0]
        return self.steepness * (profile[0] - profile[1:])


def _log_sum(logs: Array, axis: int) -> Array:
    top = logs.max(axis=axis, keepdims=True)
    return np.log(np.exp(logs - top).sum(axis=axis)) + top.squeeze(axis)


class Posterior:
    """Scores a grid that is refined where the probability lies. Each update starts from all the samples."""

    def __init__(self, signal: Signal, grid: OccupancyMap, settings: MobileSettings) -> None:
        self._signal, self._map, self._radius = signal, grid, settings.peak_radius
        self._knows_unit = settings.transform == "log" or settings.signal != "auto"
        self.walls = WallCounter(grid)
        self._misfit_variances: Array = np.zeros(len(_MISFIT_PARTS))
        self._spread = 1.0
        self._shape_scores, self._scored_at = np.zeros((2, len(signal.shapes)))
        self._updates = 0

    def update(self, kernels: Kernels, process: GaussianProcess, anchors: Array, has_signal: bool) -> Fit:
        """`anchors` are places at which the grid is fine whatever their probability. Call `walls.look_from` first."""
        samples, chosen = kernels.samples, self._choose_shapes(len(kernels.samples.values))
        shapes = [self._signal.shapes[index] for index in chosen]
        unit = self._signal.unit / samples.spread if self._knows_unit else _UNKNOWN_STEEPNESS
        error = unit * self._signal.steepness_error if self._knows_unit else _UNKNOWN_STEEPNESS
        scatter = float(np.median(samples.scatter))
        least = max(unit * self._signal.least_misfit, _MISFIT_OF_SPREAD, _MISFIT_OF_SCATTER * scatter)
        variances = self._variances(samples.spread, least)
        misfit = math.sqrt(variances[1:-1].sum())
        covariance = Covariance(kernels, variances)
        likelihood = Likelihood(samples, covariance, unit, error)

        places, side = self._coarse_grid()
        total_prior = 0.0
        weak = process.fitted + 3 * process.fitted_error < (process.fitted[process.top] + process.fitted.min()) / 2
        leaves, best = [], (-math.inf, 0, 0.0, samples.values)
        for splits in (*_SPLITS, 0):
            squares = likelihood.squares(places, side)
            walls, unseen_walls = self.walls.count(places)
            profile = likelihood.as_read(profiles(shapes, squares, walls, unseen_walls))
            scores, steepness = likelihood.score(profile)
            scores += _READ_AS_WEAK * (squares[:, weak] < self._radius**2 / 2).any(axis=1)
            top = np.unravel_index(scores.argmax(), scores.shape)
            if scores[top] > best[0]:
                best = scores[top], int(top[0]), float(steepness[top]), profile[top]
            prior = self._prior(places) * np.where(walls.min(axis=1) > 0, _WALLED_OFF, 1.0)
            total_prior = total_prior or float(prior.sum()) * side**2
            scores += np.log(prior * side**2 / total_prior)
            split = self._to_split(places, _log_sum(scores, 0), splits, anchors, side)
            leaves.append((places[~split], np.full((~split).sum(), side), scores[:, ~split].T))
            places, side = (places[split, None] + side * _NINTHS).reshape(-1, 2), side / 3
        places, sides, scores = map(np.concatenate, zip(*leaves, strict=True))

        by_shape = _log_sum(scores, 0)
        self._shape_scores[chosen], self._scored_at[chosen] = by_shape - by_shape.max(), self._updates
        evidence = float(_log_sum(by_shape, 0))
        probabilities = np.exp(_log_sum(scores, 1) - evidence)
        _, shape, b, profile = best
        self._misfit_variances = covariance.next_variances(samples.values - b * (profile - profile.mean()))

        odds = process.log_evidence - evidence + math.log(self._signal.shape_free_odds * len(self._signal.shapes))
        shape_free = float(expit(odds + _MISFIT_PRIOR * math.log(max(misfit / least, 1.0)))) * has_signal
        shape_free = min(shape_free, self._signal.most_shape_free)
        if shape_free > 1e-3:
            free = shape_free_density(process, self._map, places, self._radius) * sides**2
            probabilities += shape_free * (free / free.sum() - probabilities)
        return Fit(places, sides, probabilities, shape_free, shapes[shape], b, misfit, least)

    def _variances(self, spread: float, least: float) -> Array:
        """Of the misfit: those that the best candidate left last time, or the least that are believed."""
        carried = self._misfit_variances * (self._spread / spread) ** 2
        carried[-1], self._spread = max(self._misfit_variances[-1], _LEAST_LAG_VARIANCE), spread
        return np.clip(carried, least**2 * _MISFIT_PARTS, max(100.0, least**2))

    def _choose_shapes(self, samples: int) -> Indices:
        """Those that scored best, and in turn those that have waited longest."""
        self._updates += 1
        count = max(_SHAPE_BUDGET // samples, _FEWEST_SHAPES)
        order = np.argsort(-self._shape_scores, kind="stable")
        best, rest = order[: count - count // 3 - 1], order[count - count // 3 - 1 :]
        return np.concatenate((best, rest[self._scored_at[rest].argsort(kind="stable")]))[:count]

    def _coarse_grid(self) -> tuple[Array, float]:
        low, high = self._map.bounds
        low, high, side = low - _BEYOND * self._radius, high + _BEYOND * self._radius, _COARSEST * self._radius
        while np.prod((high - low) / side) > _MOST_COARSE:
            side *= 1.25
        first, last = np.rint(low / side), np.rint(high / side)
        return side * (first + np.indices((last - first + 1).astype(int)).reshape(2, -1).T), side

    def _prior(self, places: Array) -> Array:
        """A density, up to a factor."""
        outside = lengths(places - np.clip(places, *self._map.bounds))
        in_a_wall = self._map.states.ravel()[self._map.index(places)] == WALL
        return np.exp(-outside / (_PRIOR_REACH * self._radius)) * np.where(in_a_wall, _IN_A_WALL, 1.0)

    def _to_split(self, places: Array, log_masses: Array, count: int, anchors: Array, side: float) -> Mask:
        """The likeliest squares, nearer ones first since the robot goes there first; and those at the anchors."""
        split = np.zeros(len(places), bool)
        if count:
            gaps = distances(places, anchors)
            split[np.argsort(2 * np.log(gaps.min(axis=1) + side) - log_masses)[:count]] = True
            split |= (gaps < side).any(axis=1)
        return split
