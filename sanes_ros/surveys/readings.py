"""A survey's column of readings as measurements: with no codes, no wrapped bytes and no running total."""

from __future__ import annotations

import numpy as np

from ..core.inputs.codes import codes_in, unwrapped
from ..core.inputs.units import are_counts
from ..core.model import Array, Mask
from .columns import is_named, unit_in
from .survey import warn
from .table import Table

_FEWEST_FILLERS, _FILLER_GAP = 3, 5.0  # rows; and dB below all else, for a filler among whole numbers
_FEWEST_IN_A_TOTAL, _MOST_RESETS = 20, 2
_OF_RADIOS = ("rssi", "rss", "rsrp", "snr", "power", "db", "dbm")
_DECIBELS_SPAN, _NEGATIVE_SHARE = (10.0, 150.0), 0.2  # of unnamed readings that are decibels; and of that span below 0


def _fillers(values: Array) -> Mask:
    """The lowest value of dBm, where it stands for not heard: it is whole, repeats, and is unlike all others.

    Only a finished survey shows that. A robot's few newest readings do not, so `codes_in` must be stricter.
    """
    lowest = values == values.min(initial=np.inf)
    rest = values[~lowest]
    if lowest.sum() < _FEWEST_FILLERS or len(rest) < _FEWEST_FILLERS or values.min() % 1 or np.median(rest) >= 0:
        return np.zeros(len(values), bool)
    is_commonest = lowest.sum() > np.unique(rest, return_counts=True)[1].max()
    return lowest & (rest.min() - values.min() >= _FILLER_GAP or (is_commonest and np.mean(rest % 1 > 0) > 1 / 2))


def _increments(values: Array) -> Array | None:
    """Of a counter's running total, which may have been reset; None for any other readings."""
    steps = np.diff(values)
    if (
        len(steps) < _FEWEST_IN_A_TOTAL
        or (steps < 0).sum() > _MOST_RESETS
        or (steps > 0).sum() < _FEWEST_IN_A_TOTAL / 2
    ):
        return None
    is_a_total = values.min() >= 0 and are_counts(steps[steps >= 0])
    return np.append(-np.inf, np.where(steps < 0, -np.inf, steps)) if is_a_total else None


def _measured(values: Array) -> Array:
    values = unwrapped(values)
    if (increments := _increments(values)) is not None:
        warn("the readings only rise, so they are taken for a running total of counts")
        return increments
    codes = codes_in(values)
    codes[~codes] = _fillers(values[~codes])
    if codes.any():
        warn(f"dropped {codes.sum()} readings of {values[codes][0]:g}, which is a code and not a measurement")
    return np.where(codes, -np.inf, values)


def readings_in(table: Table, given: str) -> tuple[Array, str]:
    """The highest of the `given` channels, and −inf where none holds a measurement; and the `signal` that they show."""
    indices = [table.column("reading", name) or 0 for name in given.split(",")]
    channels, units = zip(*map(table.numbers, indices), strict=True)
    for values in channels:
        values[~np.isnan(values)] = _measured(values[~np.isnan(values)])
    readings, name = np.max(channels, axis=0), table.name(indices[0])
    low, high = (
        pick(readings, initial=start, where=np.isfinite(readings))
        for pick, start in ((np.min, np.inf), (np.max, -np.inf))
    )
    if (units[0].lower() or unit_in(name)) in ("db", "dbm") or (low < 0 and is_named(name, _OF_RADIOS)):
        return readings, "radio"
    # Noise round zero is negative too, but by far less.
    both_signs = (
        high > 0 and _DECIBELS_SPAN[0] < high - low < _DECIBELS_SPAN[1] and low < -_NEGATIVE_SHARE * (high - low)
    )
    if both_signs and not is_named(name, ("lux", "light", "illuminance", "ppm", "ppb", "gas", "concentration")):
        warn("the readings have both signs, so they are taken for decibels; if they are not, give --signal")
        return readings, "radio"
    return readings, "radiation" if is_named(name, ("cps", "cpm", "dose", "doserate", "usvh")) else "auto"
