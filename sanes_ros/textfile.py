"""Read a text file however an editor or spreadsheet saved it."""

from __future__ import annotations

import json
from pathlib import Path

from .core.errors import InputError


def read_text(path: Path, max_bytes: int) -> str:
    """The text with plain newlines and spaces, from any Unicode encoding. Other bytes become U+FFFD."""
    try:
        with path.open("rb") as stream:
            data = stream.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None
    if len(data) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes / 1e6:g} MB; use a smaller file")
    text = data.decode(json.detect_encoding(data), errors="replace")
    if "\0" in text:
        raise InputError(f"{path}: not a text file; save it as UTF-8 text")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").replace("\u2212", "-").rstrip("\x1a")
