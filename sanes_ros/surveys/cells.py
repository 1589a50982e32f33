"""Numbers and times from the cells of a table, in the forms that spreadsheets and loggers write."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterable
from datetime import date

import numpy as np

from ..core.errors import InputError
from ..core.model import Array
from .survey import warn

MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-", "inf", "+inf", "-inf", "infinity", "-infinity")
_PLAIN = r"(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?"
_GROUPED = r"[1-9]\d{0,2}(?P<group>[.,'’ ])\d{3}(?:(?P=group)\d{3})*(?:(?!(?P=group))[.,]\d+)?"
_NUMBER = re.compile(rf"(?P<number>[-+]?(?:{_PLAIN}|{_GROUPED}))(?: ?(?P<unit>[a-df-zA-DF-Zμ°%][\w/]{{0,5}}))?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # a decimal mark, or one that separates thousands
_CLOCK = re.compile(
    r"(?:(?P<day>.*?)[T_, ]+)?(?P<first>\d+):(?P<second>\d\d)(?::(?P<third>\d\d))?(?:[.,:](?P<fraction>\d+))?"
    r" ?(?P<half>[ap]\.?m\.?)? ?(?:Z|UTC|GMT)?(?:(?P<zone>[-+]\d\d):?(?P<zone_minutes>\d\d)?)?",
    re.IGNORECASE,
)
_ISO_DAY = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)")
_DAY = 86_400  # seconds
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


def _day_number(text: str, others: dict[str, int]) -> float:
    """Days that are not in ISO's order are counted as they come, since 03/04 may be in March or in April."""
    if iso := _ISO_DAY.fullmatch(text):
        try:
            return (date(*map(int, iso.groups())) - date(1970, 1, 1)).days
        except ValueError:
            return math.nan
    return others.setdefault(text, len(others))


def clock_times(cells: list[str]) -> Array | None:
    """Seconds, from times of day with or without a date; None unless most cells hold one."""
    matches = [_CLOCK.fullmatch(cell) for cell in cells]
    found = [match for match in matches if match]
    if 2 * len(found) <= len(cells):
        return None
    bare = not any(match["third"] or match["fraction"] or match["day"] or match["half"] for match in found)
    in_hours = bare and len(cells) > _MOST_IN_A_SECOND * len(set(cells))
    if bare:
        warn(f"times such as {found[0][0]!r} are taken for {'hours:minutes' if in_hours else 'minutes:seconds'}")
    days: dict[str, int] = {}

    def seconds(match: re.Match[str]) -> float:
        fields = [int(field) for field in match.group("first", "second", "third") if field]
        hours, minutes, whole = (
            [*fields, 0][:3] if match["third"] or match["day"] or match["half"] or in_hours else [0, *fields]
        )
        hours = hours % 12 + 12 * (match["half"][0] in "pP") if match["half"] else hours
        zone = 3600 * int(match["zone"] or 0) + 60 * int((match["zone"] or "+")[0] + (match["zone_minutes"] or "0"))
        clock = 3600 * hours + 60 * minutes + whole + float(f"0.{match['fraction'] or 0}")
        return _DAY * _day_number(match["day"] or "", days) + clock - zone

    return np.array([seconds(match) if match else math.nan for match in matches])
