"""A run folder's inspection.npz. It is kept fresh, so that a run can be watched, and a killed one reported."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from pathlib import Path

from ..core.inspection import Inspection
from ..saving import archive
from ..saving.formats import inspection_arrays, inspection_in

FILE = "inspection.npz"
_PERIOD = 1.0  # seconds on the wall's clock between two writes


class InspectionFile:
    """Without a folder, it writes nothing."""

    def __init__(self, folder: Path | None) -> None:
        self._folder, self._written_at = folder, -math.inf
        self._inspection: Inspection | None = None

    def add(self, inspection: Inspection) -> None:
        self._inspection = inspection.after(self._inspection)

    def show(self, state: str, reason: str) -> None:
        """Write it if that is due, with what the base has last said."""
        if time.monotonic() - self._written_at > _PERIOD:
            self.close(state, reason)

    def close(self, state: str, reason: str) -> None:
        if self._folder is not None and self._inspection is not None:
            archive.write(self._folder / FILE, inspection_arrays(replace(self._inspection, state=state, reason=reason)))
            self._written_at = time.monotonic()


def read_inspection(path: Path) -> Inspection:
    """From such a file, or from a saved search."""
    return inspection_in(archive.read(path), path)
