"""The CBF filter and the guard alone, behind anyone's commands."""

from __future__ import annotations

from ..core.values import Command, Twist
from .on_a_base import OnABase


class SafetyFilter(OnABase):
    """Keeps a base clear while something else steers it. Make one by `from_config`; times are seconds on one clock."""

    def filter(self, t: float, linear: float, angular: float, lateral: float = 0.0) -> Command:
        """The safe command nearest the given one, in m/s and rad/s. Call it every `control_period`.

        Send the base the answer and nothing else. Its `state` is `stopped` on a fault and `seeking` otherwise, and its
        `reason` says why the robot is held.
        """
        return self._pipeline.filter(t, Twist(float(linear), float(lateral), float(angular)))
