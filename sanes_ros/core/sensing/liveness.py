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
        self.moved = False
        """Once true it stays so until the message changes, so a robot that stops does not trust it again."""

    def take(self, t: float, message: Array | float, lever: float = 0.0, age: tuple[float, float] = (0, 0)) -> bool:
        """Whether `message` repeats the last. A turn counts at `lever` metres; `age` is its least and most, in s."""
        if not np.array_equal(message, self.last, equal_nan=True):
            self.last, self._since, self.moved = message, t, False
            return False
        first, last = self._since - age[0], t - age[1]
        if not self.moved and len(self._poses) and last > first:
            x, y, yaw = np.diff(self._poses.at(np.array([first, last]))[:, :3], axis=0)[0]
            self.moved = math.hypot(x, y) + lever * abs(wrap(yaw)) > LEAST_MOTION
        return True
