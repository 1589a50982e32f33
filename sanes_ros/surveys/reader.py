"""A survey from a file: in metres and seconds, without the rows that hold no measurement."""

from __future__ import annotations

import csv
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ..core.chart import Chart
from ..core.errors import InputError
from ..core.geometry import lengths
from ..core.model import Array, Indices, Mask
from . import table as tables
from .cells import clock_times, is_number
from .clock import timeline
from .columns import DEGREES, METRES, RADIANS, SECONDS, unit_in
from .degrees import degrees_in
from .formats import table_text
from .readings import readings_in
from .survey import FieldSurvey, warn
from .table import Table

_JUMP = 20.0  # usual steps from its neighbours at which a place of 0, 0 means that there was no fix
_STRAY, _MOST_STRAYS = 10.0, 0.1  # times as far from the middle as any nearer place; and the most of all rows
_SMALLEST_IN_METRES = 0.2  # places nearer the middle are no measure of what is far
_FULL_TURN = 6.3  # radians, as they may be rounded
_LARGEST = 1e5  # metres across
Columns = Mapping[str, "str | None"]


def _measures(table: Table, index: int) -> tuple[Array, str]:
    values, unit = table.numbers(index)
    return values, unit.lower() or unit_in(table.name(index))


def _metres(table: Table, x: int, y: int) -> Array:
    (xs, x_unit), (ys, y_unit) = _measures(table, x), _measures(table, y)
    for unit in {x_unit, y_unit} - {"", *METRES}:
        warn(f"{unit!r} is no known length, so places are taken to be in metres; known: m, cm, mm, km, ft, in, yd")
    return np.column_stack((xs, ys)) * [METRES.get(x_unit or y_unit, 1.0), METRES.get(y_unit or x_unit, 1.0)]


def _times(table: Table, index: int) -> tuple[Array | None, float | None]:
    """And their unit in seconds, if it is stated."""
    if (seconds := clock_times(cells := table.cells(index))) is not None:
        return seconds, 1.0
    if 2 * sum(map(is_number, cells)) <= len(cells):
        warn(f"times such as {cells[0][:40]!r} cannot be read, so readings are paired row by row; use ISO 8601")
        return None, None
    values, unit = _measures(table, index)
    return values, SECONDS.get(unit)


def _wind(table: Table, columns: Columns) -> Array | None:
    """A direction is the compass bearing from which the wind comes, with y to the north."""
    roles = ("wind-x", "wind-y", "wind-speed", "wind-direction")
    x, y, speed, direction = (table.column(role, columns.get(role) or "") for role in roles)
    if x is not None and y is not None and not columns.get("wind-direction"):
        return np.column_stack((table.numbers(x)[0], table.numbers(y)[0]))
    if direction is not None:
        angle, unit = _measures(table, direction)
        if (
            unit not in DEGREES + RADIANS
            and (np.abs(angle[angle == angle]) < _FULL_TURN).all()
            and np.nansum(angle % 1)
        ):
            warn(
                "the wind's direction stays within 2π, so it is taken for radians; if it is not, add (deg) to its name"
            )
            unit = RADIANS[0]
        angle = angle if unit in RADIANS else np.radians(angle)
        return -(np.array([np.sin(angle), np.cos(angle)]) * (1.0 if speed is None else table.numbers(speed)[0])).T
    if any(columns.get(role) for role in roles):
        raise InputError("the wind needs both --wind-x and --wind-y, or else --wind-direction")
    return None


def has_a_fix(places: Array) -> Mask:
    """False where the place jumps to 0, 0, or lies far from all the rest. It warns of those."""
    zero, steps = lengths(places) == 0, lengths(np.diff(places, axis=0))
    sound, usual = np.ones(len(places), bool), steps[~zero[1:] & ~zero[:-1] & (steps > 0)]
    if zero.any() and len(usual):
        runs, edges = np.cumsum(np.diff(zero, prepend=zero[0])), zero[1:] != zero[:-1]
        jumps = np.flatnonzero(edges & (steps > _JUMP * np.median(usual)))
        sound &= ~(zero & np.isin(runs, [*runs[jumps], *runs[jumps + 1]]))
    distance = lengths(places - np.median(places[sound], axis=0))
    farthest = np.sort(distance[sound])[-1 - int(_MOST_STRAYS * sound.sum()) :]
    gaps = np.flatnonzero((farthest[1:] > _STRAY * farthest[:-1]) & (farthest[:-1] > _SMALLEST_IN_METRES))
    sound &= distance <= (farthest[gaps[0]] if len(gaps) else np.inf)
    if not sound.all():
        warn(f"dropped {(~sound).sum()} rows with no fix, whose place is 0, 0 or far from all others")
    return sound


def charted(degrees: Array) -> tuple[Chart, Array]:
    """A chart round the middle of rows of longitude and latitude, and their places on it."""
    longitude, latitude = degrees[degrees[:, 1].argsort()[len(degrees) // 2]].tolist()
    # Its origin is a little off that row, which would else look like one with no fix.
    chart = Chart(longitude + 1e-9, latitude)
    return chart, chart.to_metres(degrees)


def _survey(table: Table, columns: Columns) -> FieldSurvey:
    x, y, time, detector = (table.column(role, columns.get(role) or "") for role in ("x", "y", "time", "detector"))
    degrees, chart = degrees_in(table, x or 0, y or 0), None
    places, north_first = degrees or (_metres(table, x or 0, y or 0), False)
    readings, signal = readings_in(table, columns.get("reading") or "")
    (times, unit), wind = (None, None) if time is None else _times(table, time), _wind(table, columns)
    placed = ~np.isnan(places).any(axis=1) & (times is None or ~np.isnan(times))
    if len(bad := np.flatnonzero(~placed | np.isnan(readings))):
        warn(f"skipped {len(bad)} rows that are incomplete or garbled; the first is line {table.rows[bad[0]][0]}")
    if not (placed & np.isfinite(readings)).any():
        raise InputError("holds no usable row: it needs an x, a y and a reading")
    rows: Indices = np.flatnonzero(placed)
    if degrees:
        rows = rows[has_a_fix(places[rows])]
        chart, places[rows] = charted(places[rows])
    rows = rows[has_a_fix(places[rows])]
    if np.ptp(places[rows], axis=0).max() > _LARGEST:
        raise InputError(f"the places span more than the limit of {_LARGEST / 1000:g} km: check their unit")
    labels = None if detector is None else np.unique(np.array(table.cells(detector), object), return_inverse=True)[1]
    if labels is not None and np.ptp(labels[rows]):  # their rows trace no one path
        times = None
    rows, times = (None if times is None else timeline(rows, times[rows], unit, places[rows])) or (rows, None)
    read = np.isfinite(readings[rows])
    rows, kept = rows[read] if times is None else rows, rows[read]
    read_at, wind = None if times is None else times[read], None if wind is None else wind[rows]
    detectors = None if labels is None or times is not None else labels[kept]
    return FieldSurvey(places[rows], readings[kept], times, read_at, wind, times, chart, north_first, signal, detectors)


def read_survey(path: Path, columns: Columns, where: str | None = None) -> FieldSurvey:
    """`columns` names or numbers those of each role. Of several readings, such as `1,2,3`, the highest counts."""
    text = table_text(path, tables.MAX_BYTES)
    try:
        table = Table(text)
        if where:
            table.keep_where(where)
        return _survey(table, columns)
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None
