"""Dither frequencies: resonance, their common period, and how to choose them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cache

# No two sums of three marks of a ruler are equal. Those for three axes and more are the shortest that are so.
_RULERS = (
    (0,),
    (0, 2),
    (0, 1, 4),
    (0, 1, 7, 11),
    (0, 1, 15, 18, 23),
    (0, 2, 11, 26, 42, 45),
    (0, 1, 7, 50, 59, 78, 82),
    (0, 2, 5, 34, 74, 107, 120, 129),
)


@cache
def _mixtures(dimension: int) -> list[tuple[int, ...]]:
    """Every integer mix of the frequencies that a cubic map can produce, the constant included."""
    found = {(0,) * dimension}
    for _ in range(3):
        found |= {(*m[:i], m[i] + s, *m[i + 1 :]) for m in found for i in range(dimension) for s in (-1, 1)}
    return sorted(found)


def closest_beat(frequencies: Sequence[float]) -> float:
    """The least gap, in rad/s, between a demodulator's tone and any other tone of a cubic map. Zero is resonance."""
    tones = sorted(
        (sum(k * w for k, w in zip(mix, frequencies, strict=True)), min(mix) >= 0 and max(mix) > 0)
        for mix in _mixtures(len(frequencies))
    )
    return min(high - low for (low, used), (high, also) in itertools.pairwise(tones) if used or also)


def averaging_period(frequencies: Sequence[float]) -> float:
    """The dither's common period in seconds; where there is no short one, the period of the closest beat."""
    slowest = min(frequencies)
    ratios = [Fraction(w / slowest).limit_denominator(400) for w in frequencies]
    if all(math.isclose(r, w / slowest, rel_tol=1e-9) for r, w in zip(ratios, frequencies, strict=True)):
        common = math.tau * math.lcm(*(r.denominator for r in ratios)) / slowest
        if common * closest_beat(frequencies) < 4 * math.tau:
            return common
    return math.tau / max(closest_beat(frequencies), slowest / 400)


def harmonics(dimension: int) -> list[int]:
    """Non-resonant multiples of one frequency, within the case study's ratio of 5 to 7.

    In so narrow a band the tones of G, H and T lie far apart, and the centre's motion cannot leak from one to another.
    """
    ruler = _RULERS[dimension - 1]
    return [max(math.ceil(2.5 * ruler[-1]), 1) + mark for mark in ruler]


def suggest_frequencies(dimension: int, fastest: float) -> tuple[float, ...]:
    """Non-resonant frequencies up to `fastest` rad/s with a short common period."""
    multiples = harmonics(dimension)
    step = fastest / multiples[-1]
    digit = 10.0 ** (math.floor(math.log10(step)) - 1)
    return tuple(round(k * math.floor(step / digit + 1e-9) * digit, 12) for k in reversed(multiples))


def octave(dimension: int) -> list[float]:
    """Shares of the fastest frequency for least squares, which needs no common period. None is twice another."""
    return [2 ** (-axis / dimension) for axis in range(dimension)]
