"""The page for a simulated run's folder."""

from __future__ import annotations

import json
import math
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.history import History
from ..core.inspection import Inspection, trail_of
from ..core.settings import MobileSettings
from ..core.values import State
from ..params.scenario import PaperScenario, load
from . import inspection_file
from .belief_record import read_snapshots
from .page import write_paper_report, write_report
from .plots import read_trajectory
from .run_folder import PAGE_FILES, prepare_folder


def _summary(folder: Path) -> dict[str, Any]:
    """A run that was killed has none."""
    path = folder / "summary.json"
    try:
        return dict(json.loads(path.read_text(encoding="utf-8-sig"))) if path.exists() else {}
    except (ValueError, TypeError):
        raise InputError(f"{path} is damaged: remove it, and the run is reported as unfinished") from None


def _from_the_trajectory(folder: Path, summary: dict[str, Any], s: MobileSettings) -> Inspection:
    """For a folder that holds no inspection. It has the true path, in the world's frame."""
    outcome = summary.get("outcome", "unfinished")
    inspection = Inspection(outcome, frame="world", delay=0.0 if isinstance(s.delay, str) else s.delay)
    if (run := read_trajectory(folder)) is None:
        return inspection
    trail = trail_of(History.of(run["t"], np.column_stack((run["x"], run["y"]))), run["t"], run["reading"])
    inspection = replace(inspection, trail=trail, seconds=float(summary.get("time", run["t"][-1])))
    for snapshot in read_snapshots(folder)[-1:]:
        inspection = replace(inspection, hits=snapshot.hits)
    place = [run[f"{'estimate' if 'estimate_x' in run.dtype.names else 'source'}_{axis}"][-1] for axis in "xy"]
    strengths = [summary.get(name) or math.nan for name in ("strength", "strength_low", "strength_high")]
    row = [*place, run["uncertainty"][-1], outcome in (State.FOUND, State.UNREACHABLE), *strengths]
    return replace(inspection, sources=np.array([row], float)) if np.isfinite(row[:3]).all() else inspection


def report_run(folder: Path, out: Path | None) -> str:
    """Write the page into `out`, or a new folder. Gives the verdict, and where the page is."""
    scenario, summary, name = load(folder / "parameters.yaml"), _summary(folder), folder.resolve().name
    settings = asdict(scenario.controller)
    if isinstance(scenario, PaperScenario):
        out = out or prepare_folder(None, "report", PAGE_FILES)
        return write_paper_report(out, summary, folder / "report.png", name, settings)
    if (folder / inspection_file.FILE).exists():
        inspection = inspection_file.read_inspection(folder / inspection_file.FILE)
        inspection = inspection if summary else replace(inspection, state="unfinished")
    else:
        try:
            inspection = _from_the_trajectory(folder, summary, scenario.controller)
        except (OSError, ValueError, StopIteration):
            raise InputError(f"{folder / 'trajectory.csv'} is missing, or not as it was written: restore it") from None
    return write_report(
        out or prepare_folder(None, "report", PAGE_FILES), inspection, name, settings, is_simulated=True
    )
