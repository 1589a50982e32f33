"""The posterior over the place of a source that shines or radiates, given all readings and the walls seen so far."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from ..model import Array, Indices
from ..settings import MobileSettings
from ..world.occupancy_map import OccupancyMap
from ..world.walls import WallCounter
from .candidates import FAINTEST_SHARE, Candidates, Squares, log_sum
from .gaussian_process import Covariance, GaussianProcess, Kernels
from .likelihood import Likelihood, bare, profiles
from .shape_free import shape_free_density
from .signals import Shape, Signal

_READ_AS_WEAK = -20.0  # log prior of a place that was read and is surely nearer the weakest than the strongest
_WALLED_OFF = 0.3  # the prior behind a wall from every place read, which may be outside the building
_SHAPE_BUDGET = 450  # shapes times samples that one update scores
_MISFIT_PARTS = np.array([0.2, 0.45, 0.3, 0.04, 0.005, 0.04, 0.0])  # how the least misfit is shared among the variances
_MISFIT_OF_SPREAD, _MISFIT_OF_SCATTER = 0.03, 0.3  # no shape is trusted more closely than either of these
_LEAST_LAG_VARIANCE = 1e-2  # s²; the last variance multiplies slopes, so it does not scale with the spread
_MISFIT_PRIOR = 3.0  # a shape's prior falls with this power of its misfit, or a wrong one would do with enough of it
_UNKNOWN_STEEPNESS = 1.0  # mean and standard deviation of b, in spreads, where the reading's unit is unknown
_FURTHER_SHARES = (FAINTEST_SHARE, 1.0, 3.0)  # how strong a further source may be, against the weakest so far


@dataclass(frozen=True)
class Fit:
    """The posterior, and the model that fits best."""

    squares: Squares
    log_evidence: float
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


class Posterior:
    """Each update starts from all the samples."""

    def __init__(self, signal: Signal, grid: OccupancyMap, settings: MobileSettings, candidates: Candidates) -> None:
        self._signal, self._map, self._radius = signal, grid, settings.peak_radius
        self.knows_unit = settings.transform == "log" or settings.signal != "auto"
        self.walls, self._candidates = WallCounter(grid), candidates
        self._misfit_variances: Array = np.zeros(len(_MISFIT_PARTS))
        self._spread, self._updates = 1.0, 0
        self._use(signal.shapes)

    def _use(self, shapes: list[Shape]) -> None:
        self._shapes = shapes
        self._shape_scores, self._scored_at = np.zeros((2, len(shapes)))

    def seek_another(self, taken: Array, like: Shape) -> None:
        """From now on it is over a source beside those at `taken`, whose signal meets walls as that of `like` does."""
        self._candidates.taken = taken
        kin = [shape for shape in self._signal.shapes if shape.is_of_a_kind_with(like)]
        self._use([shape._replace(others=bare(shape, 1.0) / share) for share in _FURTHER_SHARES for shape in kin])

    def update(
        self, kernels: Kernels, process: GaussianProcess, anchors: Array, has_signal: bool, others: Array | None = None
    ) -> Fit:
        """Call `walls.look_from` first. The grid is fine at `anchors` whatever their probability.

        After `seek_another`, `others` is `Confirmed.field` at each sample.
        """
        samples, chosen = kernels.samples, self._choose_shapes(len(kernels.samples.values))
        shapes = [self._shapes[index] for index in chosen]
        unit = self._signal.unit / samples.spread if self.knows_unit else _UNKNOWN_STEEPNESS
        error = unit * self._signal.steepness_error if self.knows_unit else _UNKNOWN_STEEPNESS
        scatter = float(np.median(samples.scatter))
        least = max(unit * self._signal.least_misfit, _MISFIT_OF_SPREAD, _MISFIT_OF_SCATTER * scatter)
        variances = self._variances(samples.spread, least)
        misfit = math.sqrt(variances[1:-1].sum())
        covariance = Covariance(kernels, variances)
        likelihood = Likelihood(samples, covariance, unit, error)
        weak = process.fitted + 3 * process.fitted_error < (process.fitted[process.top] + process.fitted.min()) / 2
        best = (-math.inf, 0, 0.0, samples.values)

        def score(places: Array, side: float) -> tuple[Array, Array]:
            nonlocal best
            squares, (walls, unseen_walls) = likelihood.squares(places, side), self.walls.count(places)
            profile = likelihood.as_read(profiles(shapes, squares, walls, unseen_walls, others))
            scores, steepness = likelihood.score(profile)
            scores += _READ_AS_WEAK * (squares[:, weak] < self._radius**2 / 2).any(axis=1)
            top = np.unravel_index(scores.argmax(), scores.shape)
            if scores[top] > best[0]:
                best = scores[top], int(top[0]), float(steepness[top]), profile[top]
            return scores, np.where(walls.min(axis=1) > 0, _WALLED_OFF, 1.0)

        squares, by_shape = self._candidates.weigh(score, anchors)
        self._shape_scores[chosen], self._scored_at[chosen] = by_shape - by_shape.max(), self._updates
        evidence = float(log_sum(by_shape, 0))
        _, shape, b, profile = best
        self._misfit_variances = covariance.next_variances(samples.values - b * (profile - profile.mean()))

        odds = process.log_evidence - evidence + math.log(self._signal.shape_free_odds * len(self._shapes))
        shape_free = float(expit(odds + _MISFIT_PRIOR * math.log(max(misfit / least, 1.0)))) * has_signal
        shape_free = min(shape_free, self._signal.most_shape_free)
        if shape_free > 1e-3:
            free = shape_free_density(process, self._map, squares.places, self._radius) * squares.sides**2
            shaped = squares.probabilities
            squares = replace(squares, probabilities=shaped + shape_free * (free / free.sum() - shaped))
        return Fit(squares, evidence, shape_free, shapes[shape], b, misfit, least)

    def _variances(self, spread: float, least: float) -> Array:
        """Of the misfit: those that the best candidate left last time, or the least that are believed."""
        carried = self._misfit_variances * (self._spread / spread) ** 2
        carried[-1], self._spread = max(self._misfit_variances[-1], _LEAST_LAG_VARIANCE), spread
        return np.clip(carried, least**2 * _MISFIT_PARTS, max(100.0, least**2))

    def _choose_shapes(self, samples: int) -> Indices:
        """Those that scored best, and in turn those that have waited longest."""
        self._updates += 1
        count = max(_SHAPE_BUDGET // samples, self._candidates.shapes_at_once)
        order = np.argsort(-self._shape_scores, kind="stable")
        best, rest = order[: count - count // 3 - 1], order[count - count // 3 - 1 :]
        return np.concatenate((best, rest[self._scored_at[rest].argsort(kind="stable")]))[:count]
