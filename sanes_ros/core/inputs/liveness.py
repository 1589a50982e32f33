"""Telling that an input has died, although its messages keep arriving. See docs/safety.md.

Each message is held against what a live sensor would have sent. One that fails gets a `Doubt`: it proves no space
to be safe, and the input's watchdog stops the robot once the doubt has outlasted its patience.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..geometry import wrap
from ..history import History
from ..model import Array

PATIENCE = 3.0
"""Seconds for which a late reading may be doubted. The robot is safe meanwhile, inside what earlier ones proved."""
LEAST_MOTION = 0.02
"""Metres that count as having moved: more than odometry's jitter, and less than the guard's margins."""


class Doubt(NamedTuple):
    """Why a message is not believed, in words for the user, and for how many seconds the robot may drive on."""

    reason: str
    patience: float = PATIENCE


class Repeats:
    """Follows a run of equal messages, and whether the robot has moved during it."""

    def __init__(self, poses: History) -> None:
        self._poses, self._since = poses, -math.inf
        self.last: Array | float = math.nan
        self.farthest = 0.0
        """Metres that the robot has been from where the run began. It never falls, so stopping clears no doubt."""

    @property
    def moved(self) -> bool:
        return self.farthest > LEAST_MOTION

    def take(self, t: float, message: Array | float, lever: float = 0.0, age: tuple[float, float] = (0, 0)) -> bool:
        """Whether `message` repeats the last. A turn counts at `lever` metres; `age` is its least and most, in s."""
        if not np.array_equal(message, self.last, equal_nan=True):
            self.last, self._since, self.farthest = message, t, 0.0
            return False
        # From the first pose after the run began, since a gap in odometry would smear earlier motion into it.
        first = int(np.searchsorted(self._poses.times, self._since - age[0]))
        if first < len(self._poses) and t - age[1] > self._poses.times[first]:
            x, y, yaw, _ = self._poses.at(float(t - age[1])) - self._poses.rows[first]
            self.farthest = max(self.farthest, math.hypot(x, y) + lever * abs(wrap(yaw)))
        return True
