"""A survey from a CSV file: in metres and seconds, without the rows that hold no measurement."""

from __future__ import annotations

import csv
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ..core.errors import InputError
from ..core.geometry import lengths
from ..core.inputs.codes import codes_in
from ..core.model import Array, Indices, Mask
from ..textfile import read_text
from . import table as tables
from .cells import clock_times
from .clock import timeline
from .columns import DEGREES, LATITUDE, LONGITUDE, METRES, RADIANS, SECONDS, plain, unit_in
from .survey import Chart, FieldSurvey, warn
from .table import Table

_JUMP = 20.0  # usual steps from its neighbours at which a place of 0, 0 means that there was no fix
_STRAY, _MOST_STRAYS = 10.0, 0.1  # times as far from the middle as any nearer place; and the most of all rows
_SMALLEST_IN_METRES = 0.2  # a survey that is smaller, and away from the origin, may be in degrees
_LARGEST = 1e5  # metres across
Columns = Mapping[str, "str | None"]


def _measures(table: Table, index: int) -> tuple[Array, str]:
    values, unit = table.numbers(index)
    return values, unit.lower() or unit_in(table.name(index))


def _places(table: Table, x: int, y: int) -> tuple[Array, Chart | None]:
    """In metres; or else longitude and latitude, with a chart that has no origin yet."""
    (xs, x_unit), (ys, y_unit), names = _measures(table, x), _measures(table, y), [plain(table.name(i)) for i in (x, y)]
    places, north_first = np.column_stack((xs, ys)), names[0] in LATITUDE
    if x_unit in METRES or not (names[0] in LONGITUDE + LATITUDE or x_unit in DEGREES):
        middle, size = np.abs(np.nanmedian(places, axis=0)), np.ptp(np.nanquantile(places, [0.3, 0.7], axis=0), axis=0)
        if x_unit not in METRES and 0 < size.max() < _SMALLEST_IN_METRES / 20 and 2 < middle.max() <= 180:
            raise InputError("x and y look like degrees: name the columns longitude and latitude, or x (m) and y (m)")
        for unit in {x_unit, y_unit} - {"", *METRES}:
            warn(f"{unit!r} is no known length, so places are taken to be in metres; known: m, cm, mm, km, ft, in, yd")
        return places * [METRES.get(x_unit or y_unit, 1.0), METRES.get(y_unit or x_unit, 1.0)], None
    places = places[:, ::-1] if north_first else places
    if (np.abs(np.nanmedian(places, axis=0)) > [360, 90]).any():
        raise InputError("longitude and latitude are out of range: give them in decimal degrees")
    return places, Chart(0.0, 0.0, north_first)


def _readings(table: Table, given: str) -> Array:
    """The highest of the channels; −inf where each holds a code."""
    channels = np.array([table.numbers(table.column("reading", name) or 0)[0] for name in given.split(",")])
    for values in channels:
        codes = np.flatnonzero(~np.isnan(values))[codes_in(values[~np.isnan(values)])]
        if len(codes):
            warn(f"dropped {len(codes)} readings of {values[codes[0]]:g}, which is a code and not a measurement")
        values[codes] = -np.inf
    return channels.max(axis=0)


def _times(table: Table, index: int) -> tuple[Array, float | None]:
    """And their unit in seconds, if it is stated."""
    if (seconds := clock_times(table.cells(index))) is not None:
        return seconds, 1.0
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


def _survey(table: Table, columns: Columns) -> FieldSurvey:
    x, y, time = (table.column(role, columns.get(role) or "") for role in ("x", "y", "time"))
    (places, chart), readings = _places(table, x or 0, y or 0), _readings(table, columns.get("reading") or "")
    (times, unit), wind = (None, None) if time is None else _times(table, time), _wind(table, columns)
    placed = ~np.isnan(places).any(axis=1) & (times is None or ~np.isnan(times))
    if len(bad := np.flatnonzero(~placed | np.isnan(readings))):
        warn(f"skipped {len(bad)} rows that are incomplete or garbled; the first is line {table.rows[bad[0]][0]}")
    if not (placed & np.isfinite(readings)).any():
        raise InputError("holds no usable row: it needs an x, a y and a reading")
    rows: Indices = np.flatnonzero(placed)
    if chart is not None:
        rows = rows[has_a_fix(places[rows])]
        longitude, latitude = places[rows[places[rows, 1].argsort()[len(rows) // 2]]].tolist()
        # Its origin is a little off that row, which would else look like one with no fix.
        chart = Chart(longitude + 1e-9, latitude, chart.north_first)
        places = chart.to_metres(places)
    rows = rows[has_a_fix(places[rows])]
    if np.ptp(places[rows], axis=0).max() > _LARGEST:
        raise InputError(f"the places span more than the limit of {_LARGEST / 1000:g} km: check their unit")
    rows, times = (None if times is None else timeline(rows, times[rows], unit, places[rows])) or (rows, None)
    read = np.isfinite(readings[rows])
    if times is None:
        rows = rows[read]
        return FieldSurvey(places[rows], readings[rows], wind=None if wind is None else wind[rows], chart=chart)
    wind = None if wind is None else wind[rows]
    return FieldSurvey(places[rows], readings[rows][read], times, times[read], wind, times, chart)


def read_survey(path: Path, columns: Columns, where: str | None = None) -> FieldSurvey:
    """`columns` names or numbers those of each role. Of several readings, such as `1,2,3`, the highest counts."""
    text = read_text(path, tables.MAX_BYTES)
    try:
        table = Table(text)
        if where:
            table.keep_where(where)
        return _survey(table, columns)
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None
