"""Whether time alone explains the readings, as it does those of a sensor that warms up."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import chebyshev

from .samples import Samples

_SLOWEST_SWING = 60.0  # seconds of the run for each degree of the polynomial in time that stands for a drift
_DEGREES = (2, 12)  # the least and the most of those
_SIGNIFICANT = 4.0  # standard errors by which a sample must leave that polynomial
_LEAST_SWING = 0.1  # and by this share of the readings' spread, since no drift is exactly a polynomial


def may_be_drift(samples: Samples) -> bool:
    """A robot that drives round a real peak reads it rise and fall within seconds. A drift is far slower."""
    times, span = samples.times, float(np.ptp(samples.times))
    degree = int(np.clip(_DEGREES[0] + span // _SLOWEST_SWING, *_DEGREES))
    if len(times) <= degree + 1:
        return True
    # In the root of time, since a sensor changes fastest just after it is switched on.
    design = chebyshev.chebvander(2 * np.sqrt((times - times[0]) / span) - 1, degree)
    swings = np.abs(samples.values - design @ np.linalg.lstsq(design, samples.values, rcond=None)[0])
    return bool((swings > np.maximum(_SIGNIFICANT * np.sqrt(samples.variances), _LEAST_SWING)).sum() < 2)
