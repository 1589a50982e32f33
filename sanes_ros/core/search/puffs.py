"""The likelihood of gas, in units of the least that the sensor shows. It pools two opinions of the same readings.

One is of the field's shape: log(knee + gas) = log(knee + strength · G) + misfit, where the misfit is a Gaussian
process in space and in time. The knee lets the top of the gas place the leak, and not its edge.
The other is of puffs: gas where none can be tells much more than clean air in a plume does.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from ..geometry import distances
from ..inputs.gas_trace import GasTrace
from ..model import Array
from .gas_top import strongest_gas
from .likelihood import Fit
from .models import SignalModel
from .scene import Scene

_KNEE = 0.4  # share of the strongest gas, below which a misfit counts by its size and not by its ratio
_KNOWN_GAS, _KNOWN_REACH = 3.0, 0.5  # what a known leak may give at its place, in tops; and where that halves
_EDDY, _SPELL = 1.4, 6.0  # the misfit's correlation length, in units of the scale; and its time, in seconds
_SHARES = (0.4, 0.3, 0.3)  # of its variance: for each of those, and a sample's own
_USUAL_MISFIT, _PRIOR_SAMPLES = 0.25, 60  # nepers, and how many samples that guess is worth
_LOG_STRENGTH = (3.6, 1.8)  # mean and standard deviation, in nepers
_FAINT = 0.1  # the gas that clean air is taken to hold, so that it too gives a strength
_STRENGTH_ERROR = 0.7  # nepers by which the airflow and the sensor's lag may put the strength out
_CLEAN_POWER, _STRAY = 5.0, 0.04  # readings of clean air thin out with this power of their size, but for this share
_PRESENCE = 0.6  # the share of the time for which a strong plume is there
_SHAPE_WEIGHT, _PUFF_WEIGHT = 0.27, 0.13  # the powers to which the two opinions are raised
_POOLING = 0.7  # a spell of n seconds, of gas or of none, counts as n to this power


class PuffLikelihood:
    def __init__(self, scene: Scene, trace: GasTrace) -> None:
        samples, self._scene, self._unit = scene.samples, scene, float(trace.floor.min())
        self._gas = gas = (trace.gas / self._unit).astype(np.float32)
        # Near a known leak, much gas and much misfit are its doing.
        gaps = distances(samples.places, scene.known_places) / (_KNOWN_REACH * scene.scale)
        explained = _KNOWN_GAS * strongest_gas(gas) * (1 / (1 + gaps**2)).sum(axis=1)
        self.unexplained = np.maximum(gas - explained, 0)
        self._knee = (1 + _KNEE * strongest_gas(self.unexplained) + explained).astype(np.float32)
        apart = distances(samples.places, samples.places) / (_EDDY * scene.scale)
        lags, seconds = np.abs(samples.times - samples.times[:, None]), samples.seconds
        parts = np.exp(-(apart**2) / 2), np.exp(-lags / _SPELL), np.diag(seconds**-0.5)
        self._whiten = solve_triangular(cholesky(np.tensordot(_SHARES, parts, 1)), np.eye(len(gas))).astype(np.float32)
        self._clean = _CLEAN_POWER * (1 + gas) ** -(_CLEAN_POWER + 1) + _STRAY * (1 + gas) ** -2
        spells = np.cumsum(np.diff(gas > 1, prepend=False))
        self._weights = (seconds * np.bincount(spells, seconds)[spells] ** (_POOLING - 1)).astype(np.float32)

    def _shape(self, expected: Array) -> tuple[Array, Array, Array]:
        """With the misfit's size integrated out; and a Gauss-Newton step in log strength, and its variance."""
        count, residual = len(self._gas), np.log((self._knee + self._gas) / (self._knee + expected)) @ self._whiten
        growth = (expected / (self._knee + expected)) @ self._whiten
        squares, along = (np.einsum("ps,ps->p", residual, each).astype(float) for each in (residual, growth))
        steepness = np.einsum("ps,ps->p", growth, growth) + squares / count + 1e-9
        variance = (squares - along**2 / steepness + _PRIOR_SAMPLES * _USUAL_MISFIT**2) / (count + _PRIOR_SAMPLES)
        return -(count + _PRIOR_SAMPLES) / 2 * np.log(variance), along / steepness, np.minimum(variance / steepness, 1)

    def _puffs(self, expected: Array) -> Array:
        """Either the plume is there, and a reading scatters about it by a Lomax law; or the air is clean."""
        mean = 1 + 2 * expected
        there, total = _PRESENCE * (1 - 1 / mean), mean + (1 + self._gas) / 2
        return np.log(there * 2 * (mean / total) ** 2 / total + (1 - there) * self._clean) @ self._weights

    def fit(self, model: type[SignalModel], points: Array) -> Fit:
        scene, (usual, spread) = self._scene, _LOG_STRENGTH
        own, drawn = scene.field(model, points)
        field = own + scene.known_field / scene.strength_ratio(points)
        # The strength that gives as much gas in all as was met.
        strength = (self._gas + _FAINT).sum() / (field.sum(axis=1, keepdims=True) + 1e-9)
        shape, step, variance = self._shape(expected := strength * field)
        score, log_strength = (
            _SHAPE_WEIGHT * shape + _PUFF_WEIGHT * self._puffs(expected),
            np.log(strength[:, 0]) + step,
        )
        if model.signal and not scene.known:
            score -= ((log_strength - usual) / spread) ** 2 / 2
        variance, height = variance + _STRENGTH_ERROR**2, model.length_unit(scene.scale) * drawn["height"][:, 0]
        log_strength += np.log(self._unit * scene.scale)  # gas thins out about as 1 / r
        return Fit(score, log_strength, variance, np.ones_like(score), 0 * score, height, 0 * score)
