"""From a slow gas sensor's readings to the gas that was really there, over that in clean air."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from ..model import Array
from ..settings import MobileSettings
from .conditioning import Blocks

_FASTEST_DRIFT = 0.005  # share of the clean-air reading by which that reading may change in a second
_FALL_SPAN = 3  # blocks over which a fall is timed
_FASTEST_FALLS = 0.85  # the quantile of those falls that is taken to be into clean air
_UNTIMED_DECAY, _LONGEST_DECAY = 8.0, 60.0  # seconds: as of a metal-oxide sensor, until a fall has been timed
_RISE_SHARE = 0.25  # of the decay time, where the rise time is not told
_OVERDO = 1.3  # times the decay time is undone: too much only empties clean air further, and too little leaves a tail
_NOISE = 2.0  # standard deviations of noise that are not yet gas
_SMOOTHING, _WIDEST_SMOOTHING = 7.0, 3  # blocks on each side: for a decay time times a relative noise of 1 s; at most
_TAIL = 0.1  # share of a slow sensor's reading that may be left over from earlier gas, once its lag is undone
_SLOW = 4.0  # seconds of decay time at which a sensor counts as slow
_RANGE = 1e-3  # share of the strongest gas below which any is taken for none


@dataclass(frozen=True)
class GasTrace:
    """One row a block, in the reading's unit."""

    gas: Array
    floor: Array
    """So much gas cannot be told from none."""

    @property
    def levels(self) -> Array:
        """In nepers; 0 in clean air."""
        return np.log1p(self.gas / self.floor)


def rising_with_gas(readings: Array, settings: MobileSettings) -> Array:
    """A metal-oxide sensor's resistance falls with gas, and it is its conductance that rises nearly in proportion."""
    return 1 / readings if settings.seek == "minimum" and readings.min() > 0 else settings.sign * readings


def clean_air(times: Array, readings: Array) -> Array:
    """The lower envelope of the readings, which may rise and fall only as slowly as a sensor drifts."""
    smooth = median_filter(readings, 5, mode="mirror")
    slack = _FASTEST_DRIFT * abs(float(np.quantile(smooth, 0.05))) * (times - times[0])
    ahead, behind = np.minimum.accumulate(smooth - slack), np.minimum.accumulate((smooth + slack)[::-1])[::-1]
    return np.minimum(ahead + slack, behind - slack)


def decay_time(times: Array, excess: Array, noise: Array) -> float:
    """Seconds. A first-order sensor falls fastest when the air is clean, and then by its own time constant."""
    before, after = excess[:-_FALL_SPAN], np.maximum(excess[_FALL_SPAN:], noise[_FALL_SPAN:])
    falls = (before > 10 * noise[:-_FALL_SPAN]) & (after < before - _NOISE * noise[:-_FALL_SPAN])
    if falls.sum() < 3:
        return _UNTIMED_DECAY
    rates = np.log(before[falls] / after[falls]) / (times[_FALL_SPAN:] - times[:-_FALL_SPAN])[falls]
    return min(1 / float(np.quantile(rates, _FASTEST_FALLS)), _LONGEST_DECAY)


def gas_trace(blocks: Blocks, settings: MobileSettings) -> GasTrace:
    readings = rising_with_gas(blocks.means, settings)
    clean = clean_air(blocks.times, readings)
    excess, steps = readings - clean, np.diff(readings, prepend=readings[0])
    # Puffs look like noise, so the noise is measured where the air is cleanest.
    quiet = np.argsort(excess, kind="stable")[: max(len(excess) // 4, 3)]
    noise = max(float(np.quantile(np.abs(steps[quiet]), 0.68)), _RANGE * excess.max() / _NOISE, 1e-100)
    share = float(np.quantile(blocks.scatter / np.sqrt(blocks.counts), 0.25))
    noise = max(noise, min(share, 0.1) * abs(float(np.median(clean))))
    decay = settings.decay_time or decay_time(blocks.times, excess, np.full(len(excess), noise))
    rise = settings.rise_time or _RISE_SHARE * decay
    rises = steps > _NOISE * np.maximum(noise, math.sqrt(2) * min(share, 0.1) * np.abs(readings))
    # Undoing a slow fall multiplies its noise, so it is averaged over the blocks round it that do not rise.
    span = 1 + 2 * min(round(_SMOOTHING * share * decay), _WIDEST_SMOOTHING)
    falls, counted = (uniform_filter1d(column * 1.0, span, mode="constant") for column in (steps * ~rises, ~rises))
    steps = np.where(rises, steps, falls / np.maximum(counted, 1e-9))
    lags, intervals = np.where(steps > 0, rise, _OVERDO * decay), np.diff(blocks.times, prepend=blocks.times[0] - 1)
    gas = excess + steps / np.expm1(np.minimum(intervals / lags, 50.0))
    left_over = excess - np.maximum(steps, 0)
    floor = _NOISE * noise * (1 + rise / intervals) + _TAIL * min(decay / _SLOW, 1.0) * np.maximum(left_over, 0)
    return GasTrace(np.maximum(gas - floor / 2, 0.0), floor)
