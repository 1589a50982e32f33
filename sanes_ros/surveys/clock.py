"""A survey's times as seconds in order, whatever their unit, and though the clock restarted or is coarse."""

from __future__ import annotations

import numpy as np

from ..core.geometry import lengths
from ..core.model import Array, Indices
from .survey import warn

_SINCE_1970 = (6e8, 4e9)  # seconds: from 1989 to 2096
_SMALL_UNITS = {"milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}
_SPEEDS = (0.003, 100.0)  # m/s between which a survey is taken to have moved
_MOST_RESTARTS = 0.05  # share of the rows; where time goes back more often, the rows were sorted by something else
_RESTART = 5.0  # usual steps by which time must go back, or two rows merely changed places
_PAUSE = 1e4  # seconds that are put between two walks, so that no reading is paired with the other's places
_ON_THE_WAY = 10.0  # usual steps of the place within which a walk went on after a restart
_PATH_STEP = 0.3  # share of the survey's extent that the usual step of a path stays below


def _usual(steps: Array) -> float:
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0


def _in_order(times: Array, places: Array) -> tuple[Indices, Array]:
    """The rows in the order in which they were taken, and their times, carried on over each restart."""
    rows = np.arange(len(times))
    rows = rows[::-1] if (np.diff(times) < 0).sum() > (np.diff(times) > 0).sum() else rows
    steps, moves = np.diff(times[rows]), lengths(np.diff(places[rows], axis=0))
    usual, times = _usual(steps), times[rows]
    restarts = np.flatnonzero(steps < -_RESTART * usual)
    if 0 < len(restarts) <= max(_MOST_RESTARTS * len(times), 1):
        warn(
            f"time goes back {len(restarts)} time(s), as when a clock restarts: the rows are taken in the file's order"
        )
        steps[restarts] = np.where(moves[restarts] <= _ON_THE_WAY * _usual(moves), usual, _PAUSE * max(usual, 1))
        times = times[0] + np.append(0, steps.cumsum())
    order = np.argsort(times, kind="stable")
    return rows[order], times[order]


def _guessed_unit(times: Array, places: Array) -> float:
    """In seconds: by the date that the numbers would be, or else by the speed that they imply."""
    for size in (1.0, *_SMALL_UNITS.values()):
        if _SINCE_1970[0] < times[0] * size < _SINCE_1970[1] and (size == 1 or times[0] > 100 * np.ptp(times)):
            return size
    step = _usual(np.diff(times))
    speed = lengths(np.diff(places, axis=0)).sum() / (step * (len(np.unique(times)) - 1))
    slower = {"days": 86_400.0} if speed > _SPEEDS[1] and step < 1e-3 else {}
    for name, size in (_SMALL_UNITS if speed < _SPEEDS[0] and step >= 1 else slower).items():
        if _SPEEDS[0] <= speed / size <= _SPEEDS[1]:
            warn(f"times are taken for {name}, by the speed that they imply; for seconds, name the column 'time (s)'")
            return size
    return 1.0


def _spread(times: Array) -> Array:
    """Rows that share a stamp, as under a clock of whole seconds, were taken evenly until the next one."""
    stamps, first, counts = np.unique(times, return_index=True, return_counts=True)
    if np.median(counts) < 2 and counts.mean() < 1.2:
        return times
    tick, full = _usual(np.diff(stamps)), counts.copy()
    full[[0, -1]] = np.maximum(counts[[0, -1]], np.median(counts))
    first[0] -= full[0] - counts[0]
    ticks = np.minimum(np.diff(stamps, append=np.inf), tick)
    return times + (np.arange(len(times)) - np.repeat(first, counts)) * np.repeat(ticks / full, counts)


def timeline(rows: Indices, times: Array, unit: float | None, places: Array) -> tuple[Indices, Array] | None:
    """The `rows` in order of time, and their seconds. None, with a warning, if the times are of no use."""
    if len(np.unique(times)) < 3:
        warn("the times hardly change, as when a spreadsheet has rounded them: readings are paired row by row")
        return None
    order, times = _in_order(times, places)
    if np.median(lengths(np.diff(places[order], axis=0))) > _PATH_STEP * np.ptp(places, axis=0).max():
        warn("in order of time the places do not trace one path: readings are paired row by row")
        return None
    return rows[order], _spread(times * (unit or _guessed_unit(times, places[order])))
