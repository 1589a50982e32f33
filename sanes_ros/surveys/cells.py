"""Numbers and times from the cells of a table, in the forms that spreadsheets and loggers write."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterable
from datetime import datetime, timezone

import numpy as np
from dateutil import parser

from ..core.errors import InputError
from ..core.model import Array
from .survey import warn

MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-", "inf", "+inf", "-inf", "infinity", "-infinity")
_PLAIN = r"(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?"
_GROUPED = r"[1-9]\d{0,2}(?P<group>[.,'’ ])\d{3}(?:(?P=group)\d{3})*(?:(?!(?P=group))[.,]\d+)?"
_NUMBER = re.compile(rf"(?P<number>[-+]?(?:{_PLAIN}|{_GROUPED}))(?: ?(?P<unit>[a-df-zA-DF-Zμ°%][\w/]{{0,5}}))?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # a decimal mark, or one that separates thousands
_BARE_CLOCK = re.compile(r"\d+:\d\d(?:[.,]\d+)?")
_CLOCK = re.compile(r".*\d:\d\d.*|\d{8}T\d{6}.*")
_SAMPLE = 200  # cells from which the order of day and month is judged
_MOST_IN_A_SECOND = 20  # rows with one stamp such as 10:07, above which that must be hours and minutes


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def _own_mark(number: str) -> str:
    """The decimal mark that this number shows by itself; empty if it shows none."""
    marks = [character for character in number if character in ".,"]
    if not marks or _EITHER.fullmatch(number):
        return ""
    return marks[-1] if marks.count(marks[-1]) == 1 else ",."[marks[-1] == ","]


def decimal_mark(cells: Iterable[str]) -> str:
    """The one that most of `cells` show; empty if none does."""
    marks = Counter(_own_mark(match["number"]) for match in map(_NUMBER.fullmatch, cells) if match)
    return max(".,", key=marks.__getitem__) if marks["."] or marks[","] else ""


def numbers(cells: list[str], usual_mark: str, name: str) -> tuple[Array, str]:
    """A column's numbers, NaN where there is none; and any unit that its cells carry. `usual_mark` is the file's."""
    matches = [_NUMBER.fullmatch(cell) for cell in cells]
    unit = Counter(match["unit"] or "" for match in matches if match).most_common(1)[0][0] if any(matches) else ""
    texts = [match["number"] if match and (match["unit"] or unit) == unit else "nan" for match in matches]
    marks = [_own_mark(text) for text in texts]
    mark = max(".,", key=marks.count) if any(marks) else usual_mark
    unsure = [text for text in texts if _EITHER.fullmatch(text)]
    if unsure and not mark and any(len(text) > 1 and text.isdigit() for text in texts):
        raise InputError(f"in {name}, {unsure[0]!r} may hold a decimal or a thousands mark: save it without thousands")
    if mark and (thousands := [text for text in unsure if mark not in text]):
        warn(f"in {name}, {thousands[0]!r} is read as {re.sub('[.,]', '', thousands[0])}, as {mark!r} marks decimals")
    tables = {kept: str.maketrans(kept, ".", ".,'’ ".replace(kept, "")) for kept in ".,"}
    tables[""] = str.maketrans(",", ".", "'’ ")
    values = np.array([float(text.translate(tables[own or mark])) for text, own in zip(texts, marks, strict=True)])
    return np.where(np.isfinite(values), values, np.nan), unit


def _seconds(cell: str, day_first: bool) -> float:
    """Since 1970, with UTC and that year's first day for what is left out. NaN if it is no time."""
    if not _CLOCK.fullmatch(cell):
        return math.nan
    try:
        moment = parser.isoparse(cell)
    except ValueError:
        # Loggers part the fraction with a colon or a comma, and the day with an underscore.
        cell = re.sub(r"(:\d\d:\d\d)[:,](?=\d)", r"\1.", cell).replace("_", " ")
        try:
            moment = parser.parse(cell, default=datetime(1970, 1, 1), dayfirst=day_first, tzinfos=lambda _, zone: zone)
        except (ValueError, OverflowError):
            return math.nan
    return (moment if moment.tzinfo else moment.replace(tzinfo=timezone.utc)).timestamp()


def clock_times(cells: list[str]) -> Array | None:
    """Seconds, from times of day with or without a date; None unless most cells hold one."""
    if 2 * len(bare := list(filter(_BARE_CLOCK.fullmatch, cells))) > len(cells):
        in_hours = len(cells) > _MOST_IN_A_SECOND * len(set(cells))
        if not re.search("[.,]", bare[0]):
            warn(f"times such as {bare[0]!r} are taken for {'hours:minutes' if in_hours else 'minutes:seconds'}")
        parts = [cell.replace(",", ".").split(":") if _BARE_CLOCK.fullmatch(cell) else ["nan"] * 2 for cell in cells]
        return np.array(parts, float) @ [60, 1] * (60 if in_hours else 1)
    sample = cells[:: 1 + len(cells) // _SAMPLE] + cells[-1:]
    tried = np.array([[_seconds(cell, day_first) for cell in sample] for day_first in (False, True)])
    if 2 * np.isfinite(tried[0]).sum() <= len(sample):
        return None
    # 03/04 may be in March or in April. The wrong order makes a night last a month.
    day_first = bool(np.nansum(np.abs(np.diff(tried)), axis=1).argmin())
    return np.array([_seconds(cell, day_first) for cell in cells])
