"""Reading a fitted surface: its local quadratic, and how it falls away round its best place."""

from __future__ import annotations

import math

import numpy as np

from ..geometry import directions, distances, lengths, square_grid
from ..model import Array, LocalModel, Mask
from ..sensing.conditioning import BLOCK_SECONDS
from ..settings import MobileSettings
from ..values import Survey
from .gaussian_process import GaussianProcess
from .guide import Guide

RINGS = np.array([1.0, 1.9, 3.6, 6.5])
"""Radii of the probes, in units of `peak_radius`."""
_PROOF_BY_RING = np.array([[2.5], [1.5], [1.0], [0.8]])  # a small ring is more easily fooled by a slow sensor
_PATTERN = RINGS[:, None, None] * directions(np.arange(16) * math.tau / 16)
_STENCIL = square_grid(1.0, 3)
_X, _Y = _STENCIL.T
_QUADRATIC = np.linalg.pinv(np.column_stack((np.ones(9), _X, _Y, _X**2 / 2, _X * _Y, _Y**2 / 2)))
_PATCH = square_grid(1.0, 7)


def local_quadratic(surface: GaussianProcess, time: float, place: Array, width: float) -> LocalModel:
    """The least-squares quadratic over a square of half-side `width`, negated so that the source is its minimum."""
    mean, covariance = surface.predict(place + width * _STENCIL)
    solver = _QUADRATIC / width ** np.array([0, 1, 1, 2, 2, 2])[:, None]
    value, x, y, xx, xy, yy = -solver @ mean
    errors = np.sqrt(np.maximum((solver @ covariance * solver).sum(axis=1), 0))
    hessian = np.array([[xx, xy], [xy, yy]])
    return LocalModel(time, place, value, np.array([x, y]), hessian, None, errors[1:3].max(), errors[3:].max())


def _middle_of_top(surface: GaussianProcess, best: Array, depth: float, radius: float) -> Array:
    """The middle of what lies within `depth` of the top, which noise moves less than the highest point."""
    # A saturated sensor repeats its highest reading exactly, all over a plateau.
    plateau = surface.places[surface.values >= surface.values.max() - 1e-9]
    if len(plateau) > 2:
        return plateau[(plateau @ _PATTERN[0].T).argmax(axis=0)].mean(axis=0)
    patch = best + radius * _PATCH
    heights = surface.mean(patch)
    top = np.maximum(heights - heights.max() + depth, 0)
    return top @ patch / top.sum()


def _source_covariance(offsets: Array, drop: Array, error: Array, floor: float) -> Array:
    """The spread of the probes that could be the top, were each off by its error."""
    chance = (np.exp(-0.5 * (np.maximum(drop, 0) / error) ** 2) * (np.cumsum(drop > 1, axis=0) == 0)).ravel()
    offsets = offsets.reshape(-1, 2)
    return offsets.T * chance @ offsets / (4 + chance.sum()) + floor**2 * np.eye(2)


def passed_by(offsets: Array, radius: float) -> Mask:
    """Which spokes a path, given from their centre, has come within 55° of at about `radius` out."""
    distance = lengths(offsets)
    near = (distance > 0.6 * radius) & (distance < 2 * radius)
    return (offsets[near] @ _PATTERN[0].T > math.cos(math.radians(55)) * distance[near, None]).any(axis=0)


def _repeats(surface: GaussianProcess, radius: float) -> bool:
    """Whether places read twice, long apart, read alike. The bumps of a sensor that only drifts do not."""
    again = (distances(surface.places, surface.places) < 0.7 * radius) & (surface.times - surface.times[:, None] > 12)
    first, second = np.nonzero(again)
    changes = (surface.corrected[first] - surface.corrected[second]) ** 2 / 2
    return len(changes) > 2 and bool(changes.mean() < np.ptp(surface.fitted) ** 2 / 25)


def _visits(probes: Array, read: Array, radius: float) -> Array:
    near = distances(probes.reshape(-1, 2), read).reshape(*probes.shape[:2], -1) < 0.5 * radius * RINGS[:, None, None]
    return BLOCK_SECONDS * near.sum(axis=-1) / RINGS[:, None]


def survey(
    t: float,
    surface: GaussianProcess,
    scatter: Array,
    read: Array,
    unread: Array,
    delay: float,
    settings: MobileSettings,
    shape: Guide,
) -> Survey:
    """Survey the strongest place. `read` and `unread` are the path whose readings have and have not arrived."""
    fitted, fitted_error, radius = surface.fitted, surface.fitted_error, settings.peak_radius
    top = surface.top
    best = surface.places[top]
    contrast = (fitted[top] - fitted > 4 * np.hypot(fitted_error, fitted_error[top])).any()
    # A peak must stand out by more than single readings scatter, so that a bump of radio shadowing is none.
    proof = max(
        1.5 * float(np.median(scatter[lengths(surface.places - best) < 3 * radius])), 1.5 * surface.misfit, 0.03
    )

    fits = shape.misfit < 2.2 or shape.misfit * len(fitted) < 0.01 * shape.evidence
    guide = shape.place if fits and shape.evidence > 16 and len(fitted) > 4 else None
    # A shape that explains most of the climb can still be wrong about the top.
    fits_the_top = guide is not None and shape.misfit < 5
    close_fit = fits_the_top and shape.evidence > 1000
    proofs = proof * (np.minimum(_PROOF_BY_RING, 1) if close_fit else _PROOF_BY_RING)
    centre = _middle_of_top(surface, best, max(fitted_error[top], proof / 8), radius)
    planned = np.zeros(_PATTERN.shape[:2])
    guide_is_new = anticipated = False
    if guide is not None:
        # Readings are late, so the guide's word is taken for where to circle.
        # A ring much smaller than the top is broad cannot tell a peak from a ridge that was crossed.
        too_small = (shape.drop(radius * RINGS) < 1.3 * proofs[:, 0]) | (radius * RINGS < 0.6 * shape.height)
        ring = min(int(too_small.sum()), len(RINGS) - 1)
        guide_is_new = bool(lengths(np.vstack((read, unread)) - guide).min() > 2 * radius)
        open_spokes = ~passed_by(read - guide, radius * RINGS[ring])
        top_is_known = lengths(centre - guide) < 0.5 * radius or (lengths(read - guide) < 0.6 * radius).sum() > 3
        anticipated = fits_the_top and not guide_is_new and bool(open_spokes.sum() > 2 or not top_is_known)
        if anticipated:
            centre, planned[ring] = guide, open_spokes & (open_spokes.sum() > 2)

    probes = centre + radius * _PATTERN
    mean, covariance = surface.predict(np.vstack((centre, probes.reshape(-1, 2))))
    variance = covariance[0, 0] + covariance.diagonal()[1:] - 2 * covariance[0, 1:]
    drop = (mean[0] - mean[1:]).reshape(probes.shape[:2]) / proofs
    error = np.sqrt(np.maximum(variance, 1e-12)).reshape(drop.shape) / proofs
    least = mean[0] - proof / 2 - 2 * math.sqrt(surface.noise[-1])
    still_strong = lengths(read[-1] - centre) < 0.6 * radius and surface.corrected[-1] > least
    beyond_doubt = close_fit and lengths(centre - shape.place) < 0.4 * radius
    towering = close_fit and np.ptp(fitted) > 25 * proof
    has_signal, way = bool(contrast) or guide is not None, shape.place - read[-1]
    inkling = 0.0 if has_signal else min(max(shape.evidence - 2, 0) / 5, 1.0)
    return Survey(
        time=t,
        centre=centre,
        covariance=_source_covariance(probes - centre, drop, error, (0.25 if close_fit else 0.45) * radius),
        probes=probes,
        drop=drop,
        # Where the shape and the readings agree so closely, the readings need less margin for their own error.
        drop_error=error * (0.4 if beyond_doubt else 1.0),
        visits=_visits(probes, read, radius),
        unread=unread,
        anticipated=anticipated,
        planned=planned,
        confirmed=bool(beyond_doubt or (still_strong and _repeats(surface, radius))),
        wary=settings.transform == "log" and not towering and not settings.track,
        has_signal=has_signal,
        hunch=inkling * way / max(float(lengths(way)), 3 * radius),
        climbing=top >= len(fitted) - 2,
        guide=guide,
        guide_is_new=guide_is_new,
        delay=delay,
    )
