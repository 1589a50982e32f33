"""Latitudes and longitudes from the cells of a table, in the forms that receivers and people write."""

from __future__ import annotations

import re

import numpy as np

from ..core.errors import InputError
from ..core.model import Array
from .columns import DEGREES, LATITUDE, LONGITUDE, METRES, is_named, unit_in
from .survey import warn
from .table import Table

_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([NSEW-]?) ?{_PART} ?(?:[°od: ] ?(?:{_PART} ?(?:['′’m: ] ?(?:{_PART} ?(?:[\"″”]|''|′′)?)?)?)?)? ?([NSEWnsew]?)"
)
_LETTERED = {
    "lat": re.compile(r"[NS] ?\d.*|\d[^a-z]*[NSns]"),
    "lon": re.compile(r"[EW] ?\d.*|\d[^a-z]*[EWew]"),
    "deg": re.compile(r"-?\d+ ?[°:] ?\d.*"),
}
_SIGNS = {"n": 1, "north": 1, "e": 1, "east": 1, "s": -1, "south": -1, "w": -1, "west": -1, "-": -1}
_SAMPLE = 50  # cells from which a column's form is judged
_SMALLEST_IN_METRES = 0.01  # the middle of a survey that is smaller, and away from the origin, is in degrees
_AS_INTEGERS = 1e7  # as MAVLink and u-blox write them


def _is_mostly(table: Table, index: int, test: re.Pattern[str]) -> bool:
    cells = [row[index] for _, row in table.rows[:: 1 + len(table.rows) // _SAMPLE] if row[index]]
    return 2 * sum(bool(test.fullmatch(cell)) for cell in cells) > len(cells)


def _angle(cell: str) -> float:
    if not (match := _ANGLE.fullmatch(cell)):
        return np.nan
    parts = (float((part or "0").replace(",", ".")) for part in match.group(2, 3, 4))
    return _SIGNS.get((match[1] or match[5]).lower(), 1) * sum(part / 60**n for n, part in enumerate(parts))


def _column(table: Table, index: int) -> tuple[Array, str]:
    """Signed numbers; and `lat` or `lon`, or `deg` for either, if the column says that it holds such."""
    name, after = table.name(index), min(index + 1, table.width - 1)
    kind = "lat" if is_named(name, LATITUDE) else "lon" if is_named(name, LONGITUDE) else ""
    for word, form in _LETTERED.items():
        if _is_mostly(table, index, form):
            return np.array(list(map(_angle, table.cells(index)))), kind or word
    values, unit = table.numbers(index)
    unit = unit.lower() or unit_in(name)
    for word, words in (("lat", "n|s|north|south"), ("lon", "e|w|east|west")):
        sides = [i for i in range(table.width) if (kind == word if kind else i == after)]
        for side in (i for i in sides if _is_mostly(table, i, re.compile(words, re.IGNORECASE))):
            return np.abs(values) * [_SIGNS.get(cell.lower(), np.nan) for cell in table.cells(side)], kind or word
    if unit in ("s", "w", "°s", "°w", "south", "west") and kind:
        return -np.abs(values), kind
    return values, "" if unit in METRES else kind or "deg" * (unit in DEGREES)


def look_like_degrees(places: Array) -> bool:
    middle, size = np.abs(np.nanmedian(places, axis=0)), np.ptp(np.nanquantile(places, [0.3, 0.7], axis=0), axis=0)
    return bool(0 < size.max() < _SMALLEST_IN_METRES and 2 < middle.max() <= 180 and middle.min() <= 90)


def degrees_in(table: Table, x: int, y: int) -> tuple[Array, bool] | None:
    """Rows of longitude and latitude, and whether the column `x` is the latitude. None if the columns hold lengths."""
    (xs, x_kind), (ys, y_kind) = _column(table, x), _column(table, y)
    places, north_first = np.column_stack((xs, ys)), x_kind == "lat" or y_kind == "lon"
    if np.isnan(places).any(axis=1).all():
        return None
    if not x_kind and not y_kind:
        if not look_like_degrees(places) or (table.numbers(x)[1].lower() or unit_in(table.name(x))) in METRES:
            return None
        north_first = bool(abs(np.nanmedian(ys)) > 90)
        first = "latitude" if north_first else "longitude"
        warn(f"x and y look like degrees, so x is taken for the {first}; for metres, name the column 'x (m)'")
    places = places[:, ::-1] if north_first else places
    middle = np.abs(np.nanmedian(places, axis=0))
    if (middle > [360, 90]).any():
        if (middle <= [18_000, 9_000]).all() and np.nanquantile(np.abs(places) % 100, 0.9) < 60:  # NMEA's ddmm.mmmm
            places = np.trunc(places / 100) + np.fmod(places, 100) / 60
        elif (middle <= np.multiply(_AS_INTEGERS, [180, 90])).all() and middle.max() > 18 * _AS_INTEGERS:
            warn("longitude and latitude are taken for whole numbers of 0.0000001 degrees")
            places = places / _AS_INTEGERS
        else:
            raise InputError("longitude and latitude are out of range: give them in decimal degrees")
    return np.where((np.abs(places) <= [360, 90]).all(axis=1, keepdims=True), places, np.nan), north_first
