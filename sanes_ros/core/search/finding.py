"""One source, confirmed or still sought, as it is reported."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .belief import Belief
from .decide import Verdict
from .log import ReadingLog
from .models.plume import Plume

_SURELY_WEAKER = 2.0  # times the half-width of its interval, by which a source that does not matter is too weak


class Finding(NamedTuple):
    belief: Belief
    verdict: Verdict
    driven: float = 0.0
    """Metres, when it was made."""

    @property
    def is_a_leak(self) -> bool:
        return self.belief.best.model is Plume

    def may_reach(self, log_strength: float | None) -> bool:
        """Whether it may be so strong. A leak's strength is too rough to rule that out."""
        mean, _, high = self.verdict.log_strength
        return bool(log_strength is None or self.is_a_leak or mean + _SURELY_WEAKER * (high - mean) > log_strength)

    def radius(self, log: ReadingLog) -> float:
        """Of its 95% region, which grows as odometry drifts."""
        return float(np.hypot(self.verdict.radius, log.drift * (log.track.rows[-1, 3] - self.driven)))

    def row(self, log: ReadingLog, is_confirmed: bool) -> tuple[float, ...]:
        """As in `Drive`."""
        strength, *ends = log.blocks.scale.reading(self.verdict.log_strength, self.is_a_leak)
        return (*self.verdict.place, self.radius(log), is_confirmed, strength, *sorted(ends))
