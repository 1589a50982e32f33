"""Gas comes and goes, which a Gaussian misfit cannot express: a puff tells much more than clean air does."""

from __future__ import annotations

import numpy as np

from ..inputs.gas_trace import GasTrace
from ..model import Array
from .likelihood import Fit
from .models import SignalModel
from .scene import Scene

_CLEAN_POWER = 5.0  # readings of clean air thin out with this power of their size
_STRAY = 0.04  # the share of them that do not
_WORTH, _POOLING = 0.5, 0.7  # a spell of n seconds counts as _WORTH · n^_POOLING independent readings
_KNOWN_PRESENCE = 0.6  # the share of the time for which a known source's plume is there
_STRENGTH_ERROR = 0.5  # nepers by which undoing the sensor's lag may be wrong


class PuffLikelihood:
    """Either the plume is there, and a reading scatters about it by a Lomax law; or the air is clean."""

    def __init__(self, scene: Scene, trace: GasTrace) -> None:
        self._scene, self._unit = scene, float(np.median(trace.floor))
        self._floor, self._seen = (
            (each / self._unit).astype(np.float32) for each in (trace.floor, trace.gas + trace.floor)
        )
        over = self._seen / self._floor
        self._clean = (_CLEAN_POWER * over ** -(_CLEAN_POWER + 1) + _STRAY * over**-2) / self._floor
        # The plume stays away, or stays, for a spell, so the readings of one spell say much the same.
        spells, seconds = np.cumsum(np.diff(trace.gas > trace.floor, prepend=False)), scene.samples.seconds
        self._weights = _WORTH * seconds * np.bincount(spells, seconds)[spells] ** (_POOLING - 1)

    def fit(self, model: type[SignalModel], points: Array) -> Fit:
        scene = self._scene
        own, drawn = scene.field(model, points)
        weakest = np.float32(np.exp(scene.weakest) / self._unit)
        strength = weakest * scene.strength_ratio(points) if scene.known else drawn["reach"] ** 2
        gas, others = strength * own, weakest * scene.known_field
        mean = gas + others + self._floor
        there = (gas * own / (own + drawn.get("intermittency", 1)) + _KNOWN_PRESENCE * others) / mean
        total = mean + self._seen / 2
        density = there * 2 * (mean / total) ** 2 / total + (1 - there) * self._clean
        ones = np.ones(len(points))
        log_strength, height = np.log(self._unit * strength[:, 0]), scene.scale * drawn["height"][:, 0]
        return Fit(np.log(density) @ self._weights, log_strength, _STRENGTH_ERROR**2 * ones, ones, 0 * ones, height)
