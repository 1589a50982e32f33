"""One writer to a folder at a time. The locks are the kernel's, so a killed run leaves none behind."""

from __future__ import annotations

import fcntl
import os
from pathlib import Path

from ..core.errors import InputError

_held: dict[Path, int] = {}


def lock(descriptor: int, folder: Path) -> None:
    """Keep other processes from locking the same open file, which is `folder` or lies in it."""
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise InputError(f"another run is writing to {folder}: wait for it, or give --out another folder") from None
    except OSError:
        pass  # some network file systems have no locks, and a single run must still work there


def claim(folder: Path) -> None:
    """Lock `folder` until `release_all`, or until this process ends."""
    if (place := folder.resolve()) not in _held:
        descriptor = os.open(place, os.O_RDONLY)
        try:
            lock(descriptor, folder)
        except InputError:
            os.close(descriptor)
            raise
        _held[place] = descriptor


def release_all() -> None:
    while _held:
        os.close(_held.popitem()[1])
