"""The rows and columns of a CSV file, however a spreadsheet or a logger saved it."""

from __future__ import annotations

import csv
import re
import unicodedata
from collections import Counter

import numpy as np

from ..core.errors import InputError
from ..core.model import Array
from .cells import MISSING, decimal_mark, is_number, numbers
from .columns import USUAL_NAMES, find_column, plain
from .survey import warn

MAX_BYTES = 50_000_000
_SAMPLE = 200  # rows from which the separator and the decimal mark are judged
_FAILED = re.compile(r"#[A-Z/0]+[!?]|#N/A|Err:\d+")
_ANGLE = re.compile(r"[NSEW] ?\d+[.,]\d+|[NSEW-]? ?\d+ ?°.*")
Row = tuple[int, list[str]]


def _split(lines: list[tuple[int, str]], separator: str) -> list[Row]:
    if separator == " ":
        return [(number, line.split()) for number, line in lines]
    cells = (next(csv.reader([line], delimiter=separator, skipinitialspace=True)) for _, line in lines)
    return [(number, [cell.strip() for cell in row]) for (number, _), row in zip(lines, cells, strict=True)]


def _numbers_in(row: list[str]) -> int:
    return sum(is_number(cell) or bool(_ANGLE.fullmatch(cell)) for cell in row)


def _is_a_comment(row: list[str]) -> bool:
    return row[0].startswith("#") and not _FAILED.fullmatch(row[0])


def _rows(text: str) -> list[Row]:
    """By the first separator that gives most lines two numbers and a third cell. A comma may be a decimal one."""
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;"')]
    sample = lines[:: 1 + len(lines) // _SAMPLE]
    for separator in ";\t|, ":
        if 2 * sum(len(row) >= 3 and _numbers_in(row) >= 2 for _, row in _split(sample, separator)) > len(sample):
            return _split(lines, separator)
    raise InputError("found no table with three columns of numbers: give x, y and a reading on each line")


def number_rows(text: str) -> list[list[float]]:
    """The rows of a table of numbers, less any title or header above them. All are of one length."""
    rows = _rows(text)
    rows = rows[next((index for index, (_, row) in enumerate(rows) if _numbers_in(row) >= 3), 0) :]
    rows = [(line, row[: len(row) - (row[-1] == "")]) for line, row in rows]
    for line, row in rows:
        if len(row) != len(rows[0][1]):
            raise InputError(f"line {line} has {len(row)} columns, and line {rows[0][0]} has {len(rows[0][1])}")
        if words := [cell for cell in row if not is_number(cell) and cell.lower() not in MISSING]:
            raise InputError(f"line {line}: {words[0]!r} is not a number; correct it or remove the line")
    cells = [cell for _, row in rows for cell in row]
    return numbers(cells, "", "the table")[0].reshape(len(rows), -1).tolist()


class Table:
    """`rows` are all as wide as the table. One that had too many cells is blank, and so counts as unreadable."""

    def __init__(self, text: str, names: tuple[str, ...] = sum(USUAL_NAMES["x"], ())) -> None:
        """A line that holds one of `names` is the header."""
        rows = _rows(unicodedata.normalize("NFKC", text))
        filled = [i for i, (_, row) in enumerate(rows) if _numbers_in(row[:99]) >= 2 and not _is_a_comment(row)]
        if not filled:
            raise InputError("every line of numbers begins with #, which marks a comment: remove it")
        width = Counter(len(rows[i][1]) for i in filled).most_common(1)[0][0]
        first = next(i for i in filled if len(rows[i][1]) >= width - 1)
        # A row whose formulas failed is data, and no header or line of units.
        while first and any(_FAILED.fullmatch(cell) for cell in rows[first - 1][1]):
            first -= 1
        titles = [row for _, row in rows[:first] if sum(map(bool, row)) >= 3]
        named = [row for row in titles if any(plain(name) in names for name in row)]
        header = (named or [row for row in titles if len(row) == width] or titles or [[]])[-1]
        data = [(n, row) for n, row in rows[first : filled[-1] + 1] if row != header and not _is_a_comment(row)]
        self.width = width = max(width, len(header))
        self.rows = [(n, [""] * width if any(row[width:]) else row + [""] * (width - len(row))) for n, row in data]
        sample = [row for _, row in self.rows[:: 1 + len(data) // _SAMPLE]]
        self._mark = decimal_mark(cell for row in sample for cell in row)
        if header and titles[-1] != header and len(titles[-1]) == len(header) and not _numbers_in(titles[-1]):
            # A line of units stands under the names.
            header = [f"{name} ({unit.strip('()[]')})" for name, unit in zip(header, titles[-1], strict=True)]
        self.header = self._completed(header, sample) if header else header

    def _completed(self, header: list[str], sample: list[list[str]]) -> list[str]:
        """With an empty name for each column that has none."""
        named = max(index for index, name in enumerate(header, 1) if name)
        unnamed = [""] * (self.width - len(header))
        if not unnamed or 2 * sum(any(row[named:]) for row in sample) <= len(sample):
            return header + unnamed
        if not any(re.search(r"[.,]", cell) for row in sample for cell in row):
            raise InputError("the rows have more cells than the header: with decimal commas, separate by semicolons")
        firsts, seconds = ([row[column] for _, row in self.rows[:_SAMPLE]] for column in (0, 1))
        counts_rows = all(map(str.isdigit, firsts)) and set(np.diff(list(map(int, firsts)))) == {1}
        # R leaves its row numbers unnamed. A first column that counts may also be the time, if the next is not.
        is_time = plain(header[0]) in (*sum(USUAL_NAMES["time"], ()), "id", "n", "i", "index", "seq", "sample")
        if counts_rows and len(unnamed) == 1 and (not is_time or (np.diff(self._numbers(seconds, 1)[0]) > 0).all()):
            warn("the header names one column too few, so the first is taken for the rows' numbers")
            return unnamed + header
        warn(f"the header names {len(header)} of {self.width} columns, which are taken to be the first")
        return header + unnamed

    def column(self, role: str, given: str) -> int | None:
        return find_column(role, given.strip(), self.header, self.width)

    def keep_where(self, condition: str) -> None:
        name, _, wanted = condition.partition("=")
        index = self.column("where", name.strip() or "0") or 0
        self.rows = [(line, row) for line, row in self.rows if row[index].lower() == wanted.strip().lower()]
        if not self.rows:
            raise InputError(f"no row holds {wanted.strip()!r} in column {index + 1}: check --where")

    def name(self, index: int) -> str:
        return self.header[index] if self.header else ""

    def cells(self, index: int) -> list[str]:
        return [row[index] for _, row in self.rows]

    def _numbers(self, cells: list[str], index: int) -> tuple[Array, str]:
        return numbers(cells, self._mark, f"column {index + 1}")

    def numbers(self, index: int) -> tuple[Array, str]:
        """NaN where a cell holds none; and any unit that the cells carry."""
        values, unit = self._numbers(self.cells(index), index)
        unread = (self.rows[row] for row in np.flatnonzero(np.isnan(values)))
        words = [(line, row[index]) for line, row in unread if row[index].lower() not in MISSING]
        if 2 * len(words) > len(values):
            raise InputError(f"line {words[0][0]}: {words[0][1]!r} is not a number, nor is most of column {index + 1}")
        return values, unit
