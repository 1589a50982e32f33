"""The delay and the sensor's lag, as told and as the readings correct them."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..settings import MobileSettings
from .gaussian_process import GaussianProcess

_TRIAL_ORDER = np.array([4, 0, 6, 2, 8, 1, 5, 3, 7]) / 8


class Timing:
    """A first-order rise displaces readings as a delay of its time constant would, so `delay` holds both."""

    def __init__(self, settings: MobileSettings) -> None:
        self._settings = s = settings
        rise = 0.0 if s.signal == "gas" else s.rise_time  # a gas sensor's lag is undone instead
        self.is_auto = s.delay == "auto" and s.use_pairing
        self._told = s.max_delay / 4 if isinstance(s.delay, str) else s.delay + rise
        self._longest = s.max_delay + rise if self.is_auto else self._told + 5
        self.known_slow = s.decay_time > s.rise_time
        """The user has said that the sensor falls more slowly than it rises."""
        self.delay = self._told if s.use_pairing else 0.0
        self.priors = (s.max_delay / 4 if self.is_auto else 0.5, 0.1)
        """Standard deviations, in seconds, for the surface's δ and τ."""
        self._trials = 0

    def learn(self, surface: GaussianProcess) -> None:
        if not self._settings.use_pairing:
            return
        correction = surface.delay_error + surface.delay_doubt * (self._told - self.delay)
        self.delay = float(np.clip(self.delay + np.clip(0.5 * correction, -0.5, 0.5), 0, self._longest))
        # No sensor falls faster than it rises; where the data lean that way, the term is all but switched off.
        self.priors = (self.priors[0], 3.0 if surface.slow_fall > 0 or self.known_slow else 0.1)

    def try_another(self, fit: Callable[[float], GaussianProcess], current: GaussianProcess) -> None:
        """`learn` only finds the nearest good delay, so distant ones get a turn each."""
        delay = self._longest * float(_TRIAL_ORDER[self._trials % len(_TRIAL_ORDER)])
        self._trials += 1
        if abs(delay - self.delay) > 0.7 and fit(delay).log_evidence > current.log_evidence + 3:
            self.delay = self._told = delay
