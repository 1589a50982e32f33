"""A survey from a CSV file, however a spreadsheet or a logger saved it."""

from __future__ import annotations

import csv
import math
import re
import sys
from collections import Counter
from collections.abc import Mapping
from datetime import datetime, timezone
from pathlib import Path

import numpy as np

from ..core.errors import InputError
from ..textfile import read_text
from .locate import FieldSurvey

MAX_BYTES = 50_000_000
_USUAL_NAMES = {
    "x": ("x", "posx", "positionx", "easting"),
    "y": ("y", "posy", "positiony", "northing"),
    "reading": ("reading", "value", "field", "rssi", "lux", "illuminance", "ppm", "concentration", "signal"),
    "time": ("t", "time", "stamp", "timestamp"),
}
_MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-")
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
Row = tuple[int, list[str]]


def _split(lines: list[tuple[int, str]], separator: str) -> list[Row]:
    if separator == " ":
        return [(number, line.split()) for number, line in lines]
    cells = (next(csv.reader([line], delimiter=separator, skipinitialspace=True)) for _, line in lines)
    return [(number, [cell.strip() for cell in row]) for (number, _), row in zip(lines, cells, strict=True)]


def _numbers_in(row: list[str]) -> int:
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in row)


def _rows(text: str) -> list[Row]:
    """By the first separator that gives most lines three numbers; a comma may be a decimal one, so it comes late."""
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;"')]
    sample = lines[:: 1 + len(lines) // 50]
    for separator in ";\t|, ":
        if 2 * sum(_numbers_in(row) >= 3 for _, row in _split(sample, separator)) > len(sample):
            return _split(lines, separator)
    raise InputError("found no table with three columns of numbers: give x, y and a reading on each line")


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", re.sub(r"[(\[].*", "", name.lower()))


def _column(role: str, given: str, header: list[str], width: int) -> int | None:
    if given.isdigit():
        if not 1 <= int(given) <= width:
            raise InputError(f"--{role} {given}: columns count from 1 to {width}")
        return int(given) - 1
    wanted = (_plain(given),) if given else _USUAL_NAMES[role]
    exact = [i for i, name in enumerate(header) if given and name.lower() == given.lower()]
    matches = exact or [i for i, name in enumerate(header) if _plain(name) in wanted]
    if len(matches) > 1:
        raise InputError(
            f"columns {' and '.join(str(i + 1) for i in matches)} could each be {role}: give --{role} a number"
        )
    if not matches and not given and not header and width == 3 and role != "time":
        return ("x", "y", "reading").index(role)
    if not matches and (given or role != "time"):
        known = f"one of {', '.join(header)}, or " if header else ""
        raise InputError(
            f"cannot tell which column is {given or role}: give --{role} {known}a number from 1 to {width}"
        )
    return matches[0] if matches else None


def _number(cell: str, line: int, is_time: bool) -> float:
    if cell.lower() in _MISSING or cell.lower().lstrip("+-") in ("inf", "infinity"):
        return math.nan
    if _NUMBER.fullmatch(cell):
        return float(cell.replace(",", "."))
    try:
        if is_time:
            moment = datetime.fromisoformat(cell.replace("Z", "+00:00"))
            return moment.replace(tzinfo=moment.tzinfo or timezone.utc).timestamp()
    except ValueError:
        pass
    raise InputError(f"line {line}: {cell!r} is not a plain number; remove units and thousands separators")


def number_rows(text: str) -> list[list[float]]:
    """The rows of a table of numbers, less any title or header above them. All are of one length."""
    rows = _rows(text)
    rows = rows[next(index for index, (_, row) in enumerate(rows) if _numbers_in(row) >= 3) :]
    numbers = [[_number(cell, line, False) for cell in row[: len(row) - (row[-1] == "")]] for line, row in rows]
    for (line, _), row in zip(rows, numbers, strict=True):
        if len(row) != len(numbers[0]):
            raise InputError(f"line {line} has {len(row)} columns, and line {rows[0][0]} has {len(numbers[0])}")
    return numbers


def _survey(text: str, columns: Mapping[str, str | None], where: str | None) -> FieldSurvey:
    rows = _rows(text)
    filled = [i for i, (_, row) in enumerate(rows) if _numbers_in(row) >= 2 and not row[0].startswith("#")]
    width = Counter(len(rows[i][1]) for i in filled).most_common(1)[0][0]
    first = next(i for i in filled if len(rows[i][1]) >= width - 1)
    titles = [row for _, row in rows[:first] if sum(map(bool, row)) >= 3]
    named = [row for row in titles if any(_plain(name) in _USUAL_NAMES["x"] for name in row)]
    header = (named or [row for row in titles if len(row) == width] or [[]])[-1]
    data = [(n, row) for n, row in rows[first : filled[-1] + 1] if row != header and not row[0].startswith("#")]
    for line, row in data:
        if any(row[max(width, len(header)) :]) or (header and any(row[len(header) :])):
            raise InputError(f"line {line} has more cells than the header: with decimal commas, separate by semicolons")
    data = [(line, row + [""] * (max(width, len(header)) - len(row))) for line, row in data]
    if where:
        name, _, wanted = where.partition("=")
        index = _column("where", name.strip() or "0", header, width) or 0
        data = [(line, row) for line, row in data if row[index].lower() == wanted.strip().lower()]

    def values(role: str, given: str) -> list[float] | None:
        index = _column(role, given.strip(), header, width)
        if index is None:
            return None
        cells = [row[index] for _, row in data]
        commas = [cell for cell in cells if "," in cell]
        if commas and (any("." in cell for cell in cells) or _thousands(commas, cells)):
            raise InputError(
                f"in column {index + 1}, {commas[0]!r} may hold a decimal or a thousands comma: remove separators"
            )
        return [_number(cell, line, role == "time") for cell, (line, _) in zip(cells, data, strict=True)]

    x, y, times = (values(role, columns.get(role) or "") for role in ("x", "y", "time"))
    channels = np.array([values("reading", name) for name in (columns.get("reading") or "").split(",")])
    table = np.column_stack([np.array(column) for column in (x, y, channels.max(axis=0), times) if column is not None])
    usable = np.isfinite(table).all(axis=1)
    if not usable.all():
        print(f"warning: skipped {(~usable).sum()} rows with an empty or non-finite cell", file=sys.stderr)
    table = table[usable]
    if times is None:
        return FieldSurvey(table[:, :2], table[:, 2])
    table = table[np.argsort(table[:, 3], kind="stable")]
    return FieldSurvey(table[:, :2], table[:, 2], table[:, 3], table[:, 3])


def _thousands(commas: list[str], cells: list[str]) -> bool:
    """Whether every comma could separate thousands, while other cells have none."""
    return len(commas) < len(cells) and all(re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", cell) for cell in commas)


def read_survey(path: Path, columns: Mapping[str, str | None], where: str | None = None) -> FieldSurvey:
    """`columns` names or numbers x, y, reading and time. Of several readings, such as `1,2,3`, the highest counts."""
    text = read_text(path, MAX_BYTES)
    try:
        return _survey(text, columns, where)
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None
