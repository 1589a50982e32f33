"""How a parameter is declared. One declaration validates files, describes it to ROS and documents it."""

from __future__ import annotations

import ast
import contextlib
import dataclasses
import difflib
import math
import numbers
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .errors import InputError

MAX_LIST_LENGTH = 4096
_CLOSE = 0.75  # share of their letters that two names have in common: one slip in four
_LONGEST_SHOWN = 200  # characters of a refused value that are compared and quoted


def param(
    default: Any,
    meaning: str,
    unit: str = "",
    within: tuple[float, float] = (-1e12, 1e12),
    words: Collection[str] = (),
    live: bool = False,
) -> Any:
    """Declare a field of a settings dataclass. Its type is that of `default`; a tuple is a list of numbers.

    `words` are the only values of a text, or what a number (which has a unit) may be instead.
    The words `true` and `false` among them stand for booleans.
    A `live` parameter may change while the robot drives.
    """
    return dataclasses.field(default=default, metadata={"declared": (meaning, unit, within, words, live)})


def nearest(word: str, valid: Iterable[str]) -> str:
    """The valid name that `word` may be a slip for; empty if none is close."""
    word = word.strip().lower()[:_LONGEST_SHOWN]

    def likeness(name: str) -> float:
        spellings = (name, name.removeprefix("sim."))
        if any(sorted(word) == sorted(spelling) for spelling in spellings):  # short words suffer most from a swap
            return 0.9
        return max(difflib.SequenceMatcher(None, word, spelling).ratio() for spelling in spellings)

    best = max(valid, key=likeness)
    return best if likeness(best) >= _CLOSE else ""


def suggestion(word: str, valid: Iterable[str]) -> str:
    """A question to put before the general advice, if some valid name is close to `word`."""
    return f"did you mean {name}? Otherwise " if (name := nearest(word, valid)) else ""


def _items(value: Any) -> list[Any]:
    """The entries of a list. Corners may also come as Nav2 writes them: x, y pairs, or those in a string."""
    if isinstance(value, str) and "".join(value.split()).startswith(("[[", "[]")):
        with contextlib.suppress(ValueError, SyntaxError, TypeError):
            value = ast.literal_eval(value.strip())
    if isinstance(value, str) or not isinstance(value, Iterable):
        return [value]
    items = list(value)
    in_pairs = all(len(item) == 2 if isinstance(item, (list, tuple)) else np.shape(item) == (2,) for item in items)
    return [number for pair in items for number in pair] if in_pairs else items


@dataclass(frozen=True)
class Declaration:
    """All that is known of one parameter."""

    name: str
    default: Any
    meaning: str
    unit: str
    within: tuple[float, float]
    words: Collection[str]
    live: bool

    @property
    def allowed(self) -> str:
        """The values that it may take, in words; empty where its type says it all."""
        is_number = not isinstance(self.default, (str, bool)) or bool(self.unit)
        span = [f"{self.within[0]:g} to {self.within[1]:g}"] if is_number and self.within != (-1e12, 1e12) else []
        return ", ".join([*span, *self.words])

    def accept(self, value: Any) -> Any:
        """`value` in this parameter's own type, or an InputError."""
        if "true" in self.words and str(value).strip().lower() in ("true", "false"):
            return str(value).strip().lower() == "true"
        if isinstance(self.default, bool):
            if not isinstance(value, (bool, np.bool_)):
                raise self._refusal(value, "use true or false")
            return bool(value)
        if isinstance(self.default, tuple):
            items = _items(value)
            if len(items) > MAX_LIST_LENGTH:
                raise InputError(f"{self.name} has {len(items)} entries: the limit is {MAX_LIST_LENGTH}")
            return tuple(self._number(item) for item in items)
        is_text = isinstance(self.default, str) and not self.unit
        if isinstance(value, str) and self.words:
            if value.strip().lower() in self.words:
                return value.strip().lower()
            number = "" if is_text else "a number, or "
            close = f" (nearest: {word})" if (word := nearest(value, self.words)) else ""
            raise self._refusal(value, f"use {number}one of {', '.join(self.words)}{close}")
        if is_text:
            if not isinstance(value, str):
                raise self._refusal(value, f"use one of {', '.join(self.words)}" if self.words else "put it in quotes")
            return value
        if isinstance(self.default, int):
            if not self._number(value).is_integer():
                raise self._refusal(value, f"use a whole number (nearest: {round(value)})")
            return int(value)
        return self._number(value)

    def _number(self, value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
            raise self._refusal(value, "use a finite number, with a decimal point and without a unit or quotes")
        low, high = self.within
        number = float(value)
        if not low <= number <= high:
            span = f"{low:g} to {high:g} {self.unit}".strip()
            raise self._refusal(value, f"use {span} (nearest: {min(max(number, low), high):g})")
        return number

    def _refusal(self, value: Any, fix: str) -> InputError:
        return InputError(f"{self.name} cannot be {value!r:.{_LONGEST_SHOWN}}: {fix}")


def declarations(settings: type, prefix: str = "") -> list[Declaration]:
    """The parameters of a settings dataclass, their names behind `prefix`."""
    return [Declaration(prefix + f.name, f.default, *f.metadata["declared"]) for f in dataclasses.fields(settings)]
