"""Whether time alone explains the readings, as it does those of a sensor that warms up."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import chebyshev

from ..geometry import lengths
from ..model import Array
from .samples import Samples

_SLOWEST_SWING = 60.0  # seconds of the run for each degree of the polynomial in time that stands for a drift
_DEGREES = (2, 12)  # the least and the most of those
_SAMPLES_A_DEGREE = 6
_SIGNIFICANT = 4.0  # standard errors by which the readings must leave that polynomial
_LEAST_SWING = 0.1  # and by this share of their spread, since no drift is exactly a polynomial


def may_be_drift(samples: Samples, centre: Array, peak_radius: float) -> bool:
    """A robot that drives round a real peak at `centre` reads it rise and fall within seconds. A drift is far slower.

    Either single samples swing by more than their noise, or all together swing with the distance from `centre`.
    The second serves a slow sensor, whose swings cannot be told from noise one by one.
    """
    times, span = samples.times, float(np.ptp(samples.times))
    degree = int(np.clip(min(_DEGREES[0] + span // _SLOWEST_SWING, len(times) // _SAMPLES_A_DEGREE), *_DEGREES))
    if (spare := len(times) - degree - 2) < 1:
        return True
    # In the root of time, since a sensor changes fastest just after it is switched on.
    design = chebyshev.chebvander(2 * np.sqrt((times - times[0]) / span) - 1, degree)
    both = np.column_stack((samples.values, -np.log(np.hypot(lengths(samples.places - centre), peak_radius))))
    swings, nearness = (both - design @ np.linalg.lstsq(design, both, rcond=None)[0]).T
    if (np.abs(swings) > np.maximum(_SIGNIFICANT * np.sqrt(samples.variances), _LEAST_SWING)).sum() > 1:
        return False
    shared = max(swings @ nearness, 0.0) ** 2 / max(nearness @ nearness, 1e-12)
    return bool(shared < max(_SIGNIFICANT**2 * (swings @ swings - shared) / spare, _LEAST_SWING**2 * len(times)))
