"""A belief as the other stages need it: a local model for the predictor, and squares for drawing."""

from __future__ import annotations

import numpy as np

from .air.transport import Transport
from .model import Array, LocalModel
from .search.belief import Belief
from .search.sampling import resample
from .values import Squares

_DRAWS = 64
_SQUARES_A_RADIUS, _MOST_SQUARES = 6, 400


def local_model(belief: Belief, weights: Array, time: float, place: Array) -> LocalModel:
    """The mean and the spread, over the draws, of log(r² + height²) and its derivatives at `place`."""
    chosen = resample(weights, _DRAWS)
    offsets = place - belief.places[chosen]
    squares = ((offsets**2).sum(axis=1) + belief.fit.height[chosen] ** 2)[:, None]
    gradients = 2 * offsets / squares
    hessians = 2 * np.eye(2) / squares[..., None] - gradients[:, :, None] * gradients[:, None]
    errors = float(gradients.std(axis=0).max()), float(hessians.std(axis=0).max())
    return LocalModel(time, place, float(np.log(squares).mean()), gradients.mean(0), hessians.mean(0), None, *errors)


def squares_of(belief: Belief, weights: Array, radius: float, air: Transport | None) -> Squares:
    """The heaviest cells of a grid that resolves a region of `radius` metres."""
    side = radius / _SQUARES_A_RADIUS
    cells, labels = np.unique(np.rint(belief.places / side) @ [1, 1j], return_inverse=True)
    probabilities = np.bincount(labels, weights).astype(float)
    kept = np.argsort(-probabilities)[:_MOST_SQUARES]
    places = side * np.column_stack((cells.real, cells.imag))
    return Squares(places[kept], np.full(len(kept), side), probabilities[kept], air.arrows if air else None)
