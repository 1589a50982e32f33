"""From what a driver publishes to what its sensor measured: no codes, no repeats and no window."""

from __future__ import annotations

import numpy as np

from ..model import Array, Mask
from ..settings import MobileSettings
from .codes import decoded
from .window import without_window

_FEWEST_RUNS = 3  # of equal readings, before it is judged whether the driver repeats itself
_AGAIN = 1.5  # times the usual run, after which the same value is taken to have been measured again


def fresh(values: Array) -> Mask:
    """False for the repeats of a driver that is polled more often than its sensor measures.

    Counts and whole numbers repeat too, but by chance, so that many of their runs are of a single reading.
    """
    starts = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    runs = np.diff(starts)[1:]
    if len(runs) < _FEWEST_RUNS or np.quantile(runs, 0.2) < 2:
        return np.ones(len(values), bool)
    into_the_run = np.arange(len(values)) - np.repeat(starts, np.diff(starts, append=len(values)))
    return into_the_run % round(_AGAIN * float(np.median(runs))) == 0


def as_measured(times: Array, values: Array, settings: MobileSettings) -> tuple[Array, Array]:
    """The stamps and values of readings, in order of time."""
    values = decoded(values)
    kept = np.flatnonzero(~np.isnan(values))
    kept = kept[fresh(values[kept])]
    if settings.field_window and len(kept):
        return without_window(times[kept], values[kept], settings.field_window)
    return times[kept], values[kept]
