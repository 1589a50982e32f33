"""The posterior in brief: one estimate, its region, and how far each square is from the path."""

from __future__ import annotations

import numpy as np

from ..geometry import distances, lengths, square_distances
from ..model import Array
from ..values import radius_95
from .candidates import Squares

_MODE_WIDTH = 2.0  # peak radii within which probability counts as one mode
_CONTENDERS = 60  # squares among which the mode is sought
# However sharp the posterior, a wrong shape or pose leaves this share of the radius at which the peak shows.
_LEAST_ERROR = 0.17


def mode(squares: Squares, peak_radius: float) -> Array:
    """The mean of the heaviest cluster."""
    width = _MODE_WIDTH * peak_radius
    likely = np.argsort(-squares.probabilities / np.maximum(squares.sides, width) ** 2)[:_CONTENDERS]
    weights = squares.probabilities * np.minimum(width / squares.sides, 1) ** 2
    place = squares.places[likely[((distances(squares.places[likely], squares.places) < width) @ weights).argmax()]]
    for _ in range(3):
        near = weights * np.exp(square_distances(place[None], squares.places)[0] / (-2 * width**2))
        place = near @ squares.places / near.sum()
    return place


def median(squares: Squares) -> Array:
    """The geometric median, by Weiszfeld's iteration: the place with the least expected distance to the source."""
    place = squares.probabilities @ squares.places
    for _ in range(30):
        pull = squares.probabilities / np.maximum(lengths(squares.places - place), squares.sides)
        place = pull @ squares.places / pull.sum()
    return place


def region(squares: Squares, place: Array, ring_radius: float) -> Array:
    """A covariance about `place` whose 95% radius holds 95% of the posterior."""
    offsets = squares.places - place
    reach = np.hypot(lengths(offsets), squares.sides / 2)
    order = reach.argsort()
    inside = order[: int(np.searchsorted(squares.probabilities[order].cumsum(), 0.95)) + 1]
    weights = squares.probabilities[inside]
    moments = offsets[inside].T * weights @ offsets[inside] + weights @ squares.sides[inside] ** 2 / 12 * np.eye(2)
    return moments * (reach[inside[-1]] / radius_95(moments)) ** 2 + (_LEAST_ERROR * ring_radius) ** 2 * np.eye(2)


def distance_from(path: Array, places: Array, peak_radius: float) -> Array:
    """Metres from each place to `path`. One point of each small square will do, which bounds the work in a long run."""
    kept = np.unique(path // (peak_radius / 2) @ [1, 1e6], return_index=True)[1]
    return np.sqrt(square_distances(places.astype(np.float32), path[kept].astype(np.float32)).min(axis=1)).astype(float)
