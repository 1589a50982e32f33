"""level = log strength + slope · log(G + background) + misfit + noise.

The misfit is a Gaussian process in space or in time. Its kind and size, the strength and the slope are integrated out.
Where no map shows the obstacles, it may also be skewed, since they only ever weaken a signal.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from ..geometry import distances
from ..model import Array
from .models import Misfit, SignalModel, vagueness
from .scene import Scene

_SIZES = 0.03 * 1.6 ** np.arange(11)  # the standard deviations that the misfit may have, in nepers
_LARGEST = {Misfit.SLIGHT: 0.0, Misfit.PATCHY: 0.3}  # of those sizes, but never below the least
_SHADOWING = 1.5  # the misfit's correlation length, in units of the scale
_FINER = 4  # times shorter that it may also be, on a site
_DRIFT_S, _PUFF_S = 45.0, 6.0  # and its correlation times
_MINOR = 0.2  # the share of the variance that each kind of misfit leaves to a finer one
_JUMP, _LOG_JUMP_ODDS = 0.02, -3  # the squared step that counts as a jump, and what each costs a drift
_STRENGTH_TAILS = 6  # degrees of freedom of the prior on strength, so that a very weak transmitter can still be found
_CLOSE_MISFIT = 0.4  # the standard deviation of the mean misfit close to a source, as a share of the largest size
_HEARD = 8.0  # the power of a source's largest share in any reading, by which it is weighed
_NEAREST = 8  # samples that it takes to place a top
_SKEW = 0.7  # a skewed misfit reaches (1 + this) / (1 − this) times as far below the model as above it
_INDEPENDENT = 30  # samples that a rough fit of the slope takes the readings to be worth
_GAINS = 1.0  # nepers: the standard deviation of a detector's gain
_TEMPERING = 0.85  # a real misfit has heavier tails than a Gaussian, so the likelihood is raised to this power


class Fit(NamedTuple):
    """One entry for each supposed source."""

    log_likelihood: Array
    log_strength: Array
    log_strength_variance: Array
    slope: Array
    misfit: Array
    """As a share of the largest that its model allows."""
    height: Array
    """In metres."""
    blur: Array
    """Metres by which what no map shows may have moved its top: the misfit, times the reach of the nearest samples."""


def _unskewing(residual: Array, shape: Array, slope_error: float) -> tuple[Array, Array]:
    """What to add to the levels to make a skewed misfit Gaussian, and the log of that change's Jacobian.

    It is Jones and Pewsey's sinh-arcsinh, round a rough fit. Both inputs are centred, with a row for each source.
    """

    def mean(values: Array) -> Array:
        return values.mean(axis=1, keepdims=True)

    precision = mean(shape**2) + (mean(residual**2) + _SIZES[0].item() ** 2) / (_INDEPENDENT * slope_error**2)
    residual = residual - shape * (mean(residual * shape) / precision)
    size = np.sqrt(residual**2 + (mean(residual**2) + _SIZES[0].item() ** 2))
    return _SKEW * (size - mean(size)), np.log1p(_SKEW * residual / size).sum(axis=1, keepdims=True)


class Likelihood:
    """In the eigenvectors of a kernel, the covariance is diagonal at every size. So one product scores all sizes."""

    def __init__(self, scene: Scene, kinds: Collection[Misfit]) -> None:
        self._scene, samples = scene, scene.samples
        apart = distances(samples.places, samples.places) / (_SHADOWING * scene.scale)
        lags, white = np.abs(samples.times - samples.times[:, None]), np.eye(len(apart))
        if scene.is_unmapped:
            # Obstacles then count as shadowing, which is rough, and grows with the site. The readings choose its reach.
            parts = [np.exp(-apart * n) + _MINOR * white for n in (1, _FINER) if n <= max(scene.scale, 1)]
            in_space = [
                each * vagueness(scene.scale) ** 2 / (1 + _MINOR) for each in (*parts, white + _MINOR * np.exp(-apart))
            ]
        else:
            in_space = [np.exp(-(apart**2) / 2) + _MINOR * (np.exp(-apart) + white)]
        kernels = {
            Misfit.DRIFT: np.exp(-((lags / _DRIFT_S) ** 2) / 2) + _MINOR * np.exp(-lags / _DRIFT_S),
            Misfit.PUFFS: np.exp(-lags / _PUFF_S) + _MINOR * np.exp(-apart),
            Misfit.PATCHY: white,
        }
        self._bases = {kind: [self._basis(kind, kernel)] for kind, kernel in kernels.items() if kind in kinds}
        self._bases[Misfit.SMOOTH] = [self._basis(Misfit.SMOOTH, kernel) for kernel in in_space]
        self._bases[Misfit.SLIGHT] = self._bases[Misfit.SMOOTH]
        self._bases[Misfit.PATCHY] = self._bases.get(Misfit.PATCHY, []) + self._bases[Misfit.SMOOTH]

    def _basis(self, kind: Misfit, kernel: Array) -> tuple[Array, Array, float]:
        """The kernel's eigenvalues and eigenvectors against the noise, and the log of what all sizes share."""
        samples, log_odds = self._scene.samples, 0.0
        noise = np.diag(samples.variances)
        if samples.detectors is not None:
            noise = noise + _GAINS**2 * (samples.detectors == samples.detectors[:, None]) * (samples.detectors >= 0)
        if kind == Misfit.DRIFT:
            noise = noise + np.minimum.outer(samples.jumps, samples.jumps)
            log_odds = _LOG_JUMP_ODDS * (np.diff(samples.jumps) > _JUMP).sum()
        eigenvalues, axes = eigh(kernel, noise, check_finite=False)
        return np.maximum(eigenvalues, 0), axes, log_odds + np.linalg.slogdet(axes)[1]

    def fit(self, model: type[SignalModel], points: Array) -> Fit:
        scene, (slope, slope_error) = self._scene, model.slope
        slope_error *= (vaguer := vagueness(scene.scale))
        kinds, bases = zip(*((kind, basis) for kind in model.misfits for basis in self._bases[kind]), strict=True)
        own, drawn = scene.field(model, points)
        profiles = np.log(own + (scene.known_field + drawn["reach"] ** -2) / scene.strength_ratio(points))
        height = drawn["height"][:, 0]
        # A sensor at the end of its range repeats its highest reading. That cuts each profile off, and widens its top.
        saturated = scene.samples.levels > scene.samples.levels.max() - 1e-9
        # On a site, one that has only ever read one value is at its floor: no source fills so wide a place.
        if saturated.sum() > 2 and not (scene.is_unmapped and saturated.all()):
            profiles = np.minimum(profiles, profiles[:, saturated].min(axis=1, keepdims=True))
            height = np.maximum(height, distances(points[:, :2], scene.samples.places[saturated]).max(axis=1))
        eigenvalues, axes, shared = map(np.array, zip(*bases, strict=True))
        sizes, axes = _SIZES[slice(*_SIZES.searchsorted(model.misfit_sizes))], axes.astype(np.float32)
        squares = np.minimum([[[max(_LARGEST.get(kind, np.inf), sizes[0])]] for kind in kinds], sizes) ** 2
        precisions = (1 / (1 + eigenvalues[..., None] * squares)).astype(np.float32)
        log_prior = np.log(sizes**-2 / (sizes**-2).sum() / len(axes))
        shared = (shared[:, None] + np.log(precisions).sum(axis=1) / 2 + log_prior).astype(np.float32)

        def product(first: Array, second: Array) -> Array:
            """Under the inverse covariance: by skew, kind of misfit, supposed source and size."""
            return (first * second) @ precisions

        # Generalised least squares for the level's mean and the slope. Centring keeps single precision exact enough.
        mean, offset = float(scene.samples.levels.mean()), profiles.mean(axis=1, keepdims=True)
        shape, ones = (profiles - offset) @ axes, axes.sum(axis=1, keepdims=True)
        levels = (scene.samples.levels - mean).astype(np.float32)
        residual, shared = (levels[None] @ axes - slope * shape)[None], shared[None, :, None]
        if scene.is_unmapped:
            lift, log_jacobian = _unskewing(levels - slope * (profiles - offset), profiles - offset, slope_error)
            may_skew = np.array([[[kind != Misfit.DRIFT]] for kind in kinds])  # daylight may as well rise as fall
            residual = np.concatenate((residual, residual + may_skew * (lift @ axes)))
            shared = np.concatenate((shared + 0 * log_jacobian, shared + may_skew * log_jacobian)) - math.log(2)
        weight = product(ones, ones)
        mean_residual, mean_shape = product(residual, ones) / weight, product(shape, ones) / weight
        precision = np.maximum(product(shape, shape) - weight * mean_shape**2, 0) + slope_error**-2
        steeper = np.maximum((product(residual, shape) - weight * mean_residual * mean_shape) / precision, -slope)
        chi_square = product(residual, residual) - weight * mean_residual**2 - precision * steeper**2
        level = mean_residual - steeper * mean_shape - (slope + steeper) * offset
        variance = 1 / weight + (mean_shape + offset) ** 2 / precision

        scores = shared - (chi_square + np.log(weight * precision * slope_error**2)) / 2
        # Close to a source its own field drowns all else, so no drift or jump can excuse a large misfit there.
        close = np.minimum(own, 1) ** 2 * (Misfit.DRIFT in model.misfits)
        mine = slice(scene.samples.borrowed, None)  # a teammate's unknown gain could explain a surplus
        close[:, : mine.start] = 0
        close /= close.sum(axis=1, keepdims=True) + 1
        read, share, shaped = ((close * x).sum(axis=1, keepdims=True) for x in (levels, 1, profiles))
        surplus = read - share * level - (slope + steeper) * shaped
        # Nor can one excuse a reading that is stronger than any that the source gives there.
        highest = profiles[:, mine].max(axis=1, keepdims=True)
        excess = share * np.maximum(levels[mine].max() - level - (slope + steeper) * highest, 0)
        scores -= (surplus**2 + excess**2) / (_CLOSE_MISFIT * sizes[-1]) ** 2 / 2
        # No receiver reads above 0 dBm, so such decibels are from another zero.
        if model.log_strength is not None and scene.samples.levels.max() < 0:
            # Outdoors a source may be much stronger than in a room, but hardly weaker.
            usual, spread = model.log_strength[0] + model.log_strength[1] * (vaguer - 1), model.log_strength[1]
            squares = (mean + level - usual) ** 2 / (variance + vaguer * spread**2)
            scores -= (_STRENGTH_TAILS + 1) / 2 * np.log1p(squares / _STRENGTH_TAILS)
        # Only what is heard can be shadowed, so a source under the floor does not explain a misfit in space.
        if scene.is_unmapped and model.signal and not scene.known and Misfit.DRIFT not in model.misfits:
            scores -= _HEARD * np.log1p(drawn["reach"] ** -2 / own.max(axis=1, keepdims=True))
        scores, *estimates = (
            each.reshape(-1, *scores.shape[2:])
            for each in np.broadcast_arrays(scores, level + surplus, variance, slope + steeper)
        )
        top = scores.max(axis=(0, 2), keepdims=True)
        shares = np.exp(np.maximum(scores - top, -30))
        total = shares.sum(axis=(0, 2))
        level, variance, slopes = (np.einsum("kps,kps->p", shares, x) / total for x in estimates)
        misfit = shares.sum(axis=0) @ sizes / total
        blur = 0 * misfit
        if scene.is_unmapped:
            apart = np.sort(distances(points[:, :2].astype(np.float32), scene.samples.places.astype(np.float32)))
            blur = vaguer * misfit * apart[:, :_NEAREST][:, -1]
        log_likelihood = _TEMPERING * (top.ravel().astype(float) + np.log(total))
        return Fit(log_likelihood, mean + level, variance, slopes, misfit / sizes[-1], height, blur)
