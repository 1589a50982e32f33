"""The far-field guide: a point source whose reading falls with the logarithm of distance, down to a background."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..geometry import lengths, square_distances, square_grid
from ..model import Array

_COARSE, _FINE = square_grid(14.0, 15), square_grid(2.0, 7)
_TRIAL_BACKGROUND = 1 / 8**2  # as strong as the source at 8 `scale`
_SHAPE_ERROR = 1e-4  # the share of χ² that a grid's coarseness may cost
_BACKGROUND_COST = _HEIGHT_COST = 3.0  # the χ² that a background, or a height e times `scale`, must explain


@dataclass(frozen=True)
class Guide:
    """a + b·log(1/(r² + h²) + c), fitted to the readings."""

    place: Array
    """Where to aim, in the odometry frame."""
    shape: Array
    """The best x, y and height h in metres, and background c in 1/m²."""
    steepness: float
    """b."""
    misfit: float
    """Mean squared residual, in noise variances."""
    evidence: float
    """The χ² that the shape explains."""

    @property
    def height(self) -> float:
        """h in metres: about how broad the top is."""
        return float(self.shape[2])

    def drop(self, radii: Array) -> Array:
        """How much weaker it expects the field to be at each distance from its place."""
        return self.steepness * (falloff(radii**2, *self.shape[2:]) - falloff(np.zeros(1), *self.shape[2:]))


def falloff(squares: Array, height: float, background: float = 0.0) -> Array:
    """−log(1/(r² + h²) + c) at each squared distance r²."""
    return -np.log(1 / (squares + height**2) + background)


def _explained(shapes: Array, values: Array, weights: Array) -> Array:
    """For each row of `shapes`, the χ² that a − b·shape removes from `values`, with b ≥ 0."""
    total = weights.sum()
    centred = values - weights @ values / total
    spread = shapes**2 @ weights - (shapes @ weights) ** 2 / total
    return np.minimum(shapes @ (weights * centred), 0) ** 2 / np.maximum(spread, 1e-9 * total)


def _refine(shape: Array, places: Array, values: Array, weights: Array, scale: float) -> Array:
    """Damped Gauss-Newton steps on x, y, the height and, where there is one, the background."""
    root, design = np.sqrt(weights), np.ones((6, len(places)))
    for _ in range(3):
        height, background = shape[2:].tolist()
        offsets = (shape[:2] - places).T
        square = offsets[0] ** 2 + offsets[1] ** 2 + height**2
        own_share = 1 / (1 + background * square)
        design[1], design[5] = np.log(square * own_share), own_share - 1
        design[2:4], design[4] = 2 * own_share / square * offsets, 2 * own_share / square * height
        weighted = design * root
        normal = weighted @ weighted.T
        solution = np.linalg.solve(normal + np.diag(1e-5 * normal.diagonal() + 1e-9), weighted @ (root * values))
        step = solution[2:] / min(solution[1], -1e-9)
        step /= max(1.0, float(np.linalg.norm(step[:3])) / (0.8 * scale), abs(step[3]))
        shape = np.append(shape[:3] + step[:3], min(background * np.exp(step[3]), 1 / (3 * scale) ** 2))
        shape[2] = min(max(shape[2], 0.3 * scale), 5 * scale)
    return shape


def _middle_of_bearing(offsets: Array, gains: Array, least: float) -> Array | None:
    """The mean of the `offsets` that lie the best one's way and gain more than `least`; None if too few do.

    `gains` has a row for each assumed background, and a column for each offset.
    """
    plausible = offsets[np.nonzero(gains > least)[1]]
    if len(plausible) <= 2:
        return None
    way = offsets[gains.max(axis=0).argmax()]
    onward = plausible[plausible @ way > 0.7 * lengths(plausible) * lengths(way)]
    return onward.mean(axis=0) if len(onward) > 2 else None


def fit_guide(places: Array, values: Array, noise: Array, near: Array, scale: float, last: Guide | None) -> Guide:
    """The best source within about 14 `scale` of `near`: a grid search, then Gauss-Newton."""
    weights = 1 / noise

    def gains(candidates: Array, height: float, background: float) -> Array:
        return _explained(falloff(square_distances(candidates, places), height, background), values, weights)

    def merit(shape: Array) -> float:
        oddity = _BACKGROUND_COST * (shape[3] > 0) + _HEIGHT_COST * math.log(shape[2] / scale) ** 2
        return float(gains(shape[None, :2], *shape[2:])[0] - oddity)

    # Each fit searches under the assumption that the last one did not end with, and refines that one besides.
    background = 0.0 if last is None or last.shape[3] else _TRIAL_BACKGROUND / scale**2
    coarse = near + scale * _COARSE
    fine = np.vstack([middle + scale * _FINE for middle in (coarse[gains(coarse, scale, background).argmax()], near)])
    starts = [np.append(fine[gains(fine, scale, background).argmax()], (scale, background))]
    starts += [] if last is None else [last.shape]
    best = max(*starts, *(_refine(start, places, values, weights, scale) for start in starts), key=merit)
    place, profile = best[:2], falloff(square_distances(best[None, :2], places), *best[2:])
    evidence = float(_explained(profile, values, weights)[0])
    total, spread = (float(weights @ (v - weights @ v / weights.sum()) ** 2) for v in (values, profile[0]))

    # From afar the bearing is known long before the range: aim at the middle of what is plausible on that bearing.
    # A faint source close by can mimic a strong one far off, so the far bearing is sought whatever `best` says.
    far = coarse[lengths(coarse - near) > 2.5 * scale]
    around_last = far[:0] if last is None else last.place + scale * _FINE
    for candidates in (far, around_last[lengths(around_last - near) > 2 * scale]):
        both = np.array([gains(candidates, scale, c) for c in (0.0, best[3] or _TRIAL_BACKGROUND / scale**2)])
        middle = _middle_of_bearing(candidates - near, both, (1 - _SHAPE_ERROR) * evidence - 6)
        if middle is not None and lengths(near + middle - place) > 1.5 * scale:
            place = near + middle
            break
    steepness = (evidence / max(spread, 1e-12)) ** 0.5
    return Guide(place, best, steepness, (total - evidence) / max(len(values) - 4, 1), evidence)
