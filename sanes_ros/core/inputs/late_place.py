"""Where the robot was when a late reading was taken."""

from __future__ import annotations

import numpy as np

from ..history import History
from ..model import Array


def late_place(
    poses: History, t: float, ages: tuple[float, float], top_speed: float, lever: float = 0.0
) -> tuple[Array, float, float]:
    """For a reading that arrived at `t`, between two `ages` old: the likeliest pose; by how many metres a sensor
    `lever` metres from the base's origin may have been elsewhere; and the least that had been driven by then.
    """
    youngest, oldest = ages
    early, middle, late = poses.at(np.linspace(t - oldest, t - youngest, 3))
    unrecorded = max(0.0, t - youngest - poses.times[-1]) * top_speed
    blur = max(abs(end[3] - middle[3]) + lever * abs(end[2] - middle[2]) for end in (early, late))
    return middle[:3], blur + unrecorded, early[3]
