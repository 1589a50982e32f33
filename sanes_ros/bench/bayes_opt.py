"""Bayesian optimisation on scikit-learn's Gaussian process, with an upper confidence bound that pays for travel."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import KDTree
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern

from ..core.geometry import lengths, square_grid
from ..core.inputs.samples import means
from ..core.model import Array
from ..core.settings import MobileSettings
from ..core.values import Aim, Estimate, State
from .rivals import Rival, Tuning
from .sweep import open_places

_FINEST_CELL = 0.25  # metres over which readings are averaged into one sample
_MOST_SAMPLES = 200  # past which the cells grow, since a fit's cost rises with the cube
_SPACING = 0.5  # metres between the candidates for a goal
_CLOSE_BY = square_grid(0.6, 7)  # metres from the strongest sample: finer candidates
_REACHED = 0.2  # metres
_LEAST_SPREAD = 0.1  # of the levels, so that the noise of a flat field is not blown up


class BayesOpt(Rival):
    """Goes where mean + `kappa` · deviation − `travel_cost` · metres is highest, in units of the readings' spread."""

    SEARCH = {
        "length_scale": (0.5, 10.0),
        "smoothness": [0.5, 1.5, 2.5],
        "noise": (0.003, 1.0),
        "kappa": (0.5, 12.0),
        "travel_cost": (0.005, 0.5),
        "keep_away": (0.1, 1.5),
        "replan": (3.0, 20.0),
    }

    def __init__(self, settings: MobileSettings, tuning: Tuning) -> None:
        super().__init__(settings, tuning)
        self._goal: Array = np.zeros(2)
        self._planned_at, self._cell = -math.inf, _FINEST_CELL

    def _samples(self) -> Array:
        """Rows of x, y and level."""
        places = self.trail.places
        while len(cells := np.unique(keys := places // self._cell @ [1, 1e6])) > _MOST_SAMPLES:
            self._cell *= 1.1
        return means(np.searchsorted(cells, keys), np.column_stack((places, self.trail.levels)))

    def _choose(self, here: Array) -> Array:
        tuning, router, samples = self.tuning, self.router, self._samples()
        levels = (samples[:, 2] - samples[:, 2].mean()) / max(samples[:, 2].std(), _LEAST_SPREAD)
        kernel = Matern(tuning["length_scale"], nu=tuning["smoothness"])
        process = GaussianProcessRegressor(kernel, alpha=tuning["noise"], optimizer=None).fit(samples[:, :2], levels)
        close = samples[levels.argmax(), :2] + _CLOSE_BY
        places = np.vstack((open_places(router, _SPACING), close[router.is_free(close)]))
        # Without this, a peak of noise would hold the robot for ever.
        places = places[KDTree(self.trail.places).query(places)[0] > tuning["keep_away"]]
        places = places[lengths(places - here) > 2 * _REACHED]
        if not len(places):
            return here
        mean, deviation = process.predict(places, return_std=True)
        return places[(mean + tuning["kappa"] * deviation - tuning["travel_cost"] * router.cost(places)).argmax()]

    def aim(self, estimate: Estimate, yaw: float) -> Aim:
        if estimate.time - self._planned_at > self.tuning["replan"] or self.has_reached(self._goal, _REACHED):
            self._goal, self._planned_at = self._choose(estimate.position), estimate.time
        return Aim(self.router.nearest_reachable(self._goal), State.SEEKING)
