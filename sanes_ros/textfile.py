"""Read a text file however an editor or spreadsheet saved it."""

from __future__ import annotations

import json
from pathlib import Path

from .core.errors import InputError

_MOST_GARBLED = 0.1  # share of a text; a logger that loses power leaves a few such bytes


def read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        with path.open("rb") as stream:
            data = stream.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None
    if len(data) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes / 1e6:g} MB; use a smaller file")
    return data


def as_text(data: bytes) -> str:
    """With plain newlines and spaces, from any Unicode encoding. Other bytes become U+FFFD."""
    text = data.decode(json.detect_encoding(data), errors="replace").rstrip("\x1a\0")
    if "\0" in text and text.count("\0") + text.count("\ufffd") > _MOST_GARBLED * len(text):
        raise InputError("not a text file; save it as UTF-8 text")
    return text.replace("\r\n", "\n").translate(str.maketrans("\r\xa0\u2212\0", "\n -\ufffd"))


def read_text(path: Path, max_bytes: int) -> str:
    data = read_bytes(path, max_bytes)
    try:
        return as_text(data)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
