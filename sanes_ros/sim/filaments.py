"""What every gas of filaments shares: a course in fixed steps, which can be run again from its start."""

from __future__ import annotations

import math

import numpy as np

from ..core.model import Array
from .field import Field

_CLEAN_AIR = 0.002  # the reading there, against 1 in the middle of a new filament


class Filaments(Field):
    """Its course depends on the seed alone, and not on when or where it is read."""

    usual_lag = (2.0, 8.0)
    step_time: float
    """Seconds."""
    head_start: float
    """Seconds for which the gas has been flowing when the run begins."""
    _seed: int
    _source: Array

    @property
    def background(self) -> float:
        return self.strength * _CLEAN_AIR

    def _restart(self) -> None:
        """A subclass also removes its filaments."""
        self._random, self._steps = np.random.default_rng([self._seed, *self._source.view(np.uint64).tolist()]), 0

    def _step(self) -> None:
        """Move the filaments on by `step_time`. `_steps` already counts this step."""
        raise NotImplementedError

    def _advance_to(self, t: float) -> None:
        """To the last step that is not after `t`."""
        steps = math.floor((t + self.head_start) / self.step_time + 1e-6)
        if steps < self._steps:
            self._restart()
        while self._steps < steps:
            self._steps += 1
            self._step()
