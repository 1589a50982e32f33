"""A run's folder: parameters.yaml, trajectory.csv, summary.json and the reports."""

from __future__ import annotations

import itertools
import json
import math
import sys
import time
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .. import __version__
from ..core.errors import InputError
from ..params.scenario import Scenario, save
from . import folder_lock

FORMAT_VERSION = 1
PAGE_FILES = ("report.html", "readings.csv", "results.json", "sources.geojson")
_RECORDS = ("parameters.yaml", "trajectory.csv", "summary.json", "report.png", "animation.gif", "belief.npz", "bag")
RUN_FILES = (*_RECORDS, "inspection.npz", *PAGE_FILES)


def _new_folder(name: str) -> Path:
    """runs/NAME, with a number after it where another run began in the same second."""
    Path("runs").mkdir(exist_ok=True)
    folder, numbers = Path("runs", name), itertools.count(2)
    while True:
        try:
            folder.mkdir()
            return folder
        except FileExistsError:
            folder = Path("runs", f"{name}-{next(numbers)}")


def prepare_folder(folder: Path | None, name: str, files: Sequence[str] = RUN_FILES) -> Path:
    """Make and claim the folder, by default runs/NAME-TIME. Earlier `files` in it move to earlier-N/."""
    try:
        folder = folder or _new_folder(f"{name}-{time.strftime('%Y%m%d-%H%M%S')}")
        folder.mkdir(parents=True, exist_ok=True)
        folder_lock.claim(folder)
        if earlier := [folder / file for file in files if (folder / file).exists()]:
            shelf = next(path for n in itertools.count(1) if not (path := folder / f"earlier-{n}").exists())
            shelf.mkdir()
            for path in earlier:
                path.rename(shelf / path.name)
        (folder / files[0]).touch()
        (folder / files[0]).unlink()
    except OSError as error:
        raise InputError(
            f"{folder or 'runs'}: cannot be written ({error.strerror}); give --out another folder"
        ) from None
    return folder


def write_json(path: Path, values: dict[str, Any]) -> None:
    """Strict JSON: a number that is not finite becomes null."""
    plain = {k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in values.items()}
    path.write_text(json.dumps({"format": FORMAT_VERSION, "version": __version__, **plain}, indent=2) + "\n")


class RunFolder:
    """Streams a run to disk as it goes. Without a folder, it only counts."""

    def __init__(self, scenario: Scenario, folder: Path | None, columns: Sequence[str]) -> None:
        self.path = folder
        self._notes: Counter[str] = Counter()
        self._began: float | None = None
        self._duration, self._shown_at = scenario.sim.duration, 0.0
        self._trajectory = None
        if folder is not None:
            folder.mkdir(parents=True, exist_ok=True)
            # Locked before it is emptied: a node that is started by hand has no claim on its folder.
            self._trajectory = (folder / "trajectory.csv").open("a", encoding="utf-8")
            folder_lock.lock(self._trajectory.fileno(), folder)
            self._trajectory.truncate(0)
            save(scenario, folder / "parameters.yaml")
            self._trajectory.write(",".join(columns) + "\n")

    def note(self, reason: str) -> None:
        if reason:
            self._notes[reason] += 1

    def write(self, t: float, rows: Sequence[Sequence[Any]]) -> None:
        now = time.perf_counter()
        if self._began is None:
            self._began = self._shown_at = now
        if self._trajectory is not None:
            line = ",".join("%s" if isinstance(cell, str) else "%.10g" for cell in rows[0]) + "\n"
            self._trajectory.write("".join([line % tuple(row) for row in rows]))
            if now - self._shown_at > 3:
                self._shown_at = now
                print(f"{t:.0f} of {self._duration:.0f} simulated s", file=sys.stderr, flush=True)

    def close(self, summary: dict[str, Any]) -> dict[str, Any]:
        wall = time.perf_counter() - (self._began or time.perf_counter())
        summary = summary | {"wall_time": wall, "diagnostics": dict(self._notes)}
        if self.path is not None and self._trajectory is not None:
            self._trajectory.close()
            write_json(self.path / "summary.json", summary)
        return summary
