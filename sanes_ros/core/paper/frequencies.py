"""Dither frequencies: resonance, their common period, and how to choose them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cache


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
    ratios = [Fraction(w / slowest).limit_denominator(200) for w in frequencies]
    if all(math.isclose(r, w / slowest, rel_tol=1e-9) for r, w in zip(ratios, frequencies, strict=True)):
        common = math.tau * math.lcm(*(r.denominator for r in ratios)) / slowest
        if common * closest_beat(frequencies) < 4 * math.tau:
            return common
    return math.tau / max(closest_beat(frequencies), slowest / 200)


def suggest_frequencies(dimension: int, fastest: float) -> tuple[float, ...]:
    """Non-resonant frequencies up to `fastest` rad/s with a short common period."""
    multiples = [5, 7][:dimension]
    while len(multiples) < dimension:
        multiples.append(next(k for k in itertools.count(multiples[-1] + 1) if closest_beat([*multiples, k]) > 0))
    step = fastest / multiples[-1]
    digit = 10.0 ** (math.floor(math.log10(step)) - 1)
    return tuple(round(k * math.floor(step / digit + 1e-9) * digit, 12) for k in reversed(multiples))


def octave(dimension: int) -> list[float]:
    """Shares of the fastest frequency for least squares, which needs no common period. None is twice another."""
    return [2 ** (-axis / dimension) for axis in range(dimension)]
