"""`sanes locate` on public surveys, beside "go to the strongest reading".

Usage: python benchmarks/surveys.py FOLDER [held_out], where FOLDER holds ble_tetam/, light_lina/ and wifi_sod/ (see
docs/results.md). Nothing may be tuned on the last, so it is scored only on request.
"""

import json
import math
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sanes_ros.core.settings import MobileSettings
from sanes_ros.core.values import REGION_95
from sanes_ros.surveys.locate import locate
from sanes_ros.surveys.reader import read_survey


@dataclass(frozen=True)
class Score:
    error: float
    baseline: float
    radius: float
    covered: bool
    delay: float | None


def score(table: str, columns: dict[str, str], where: str | None, transform: str, truth: list[float]) -> Score:
    with tempfile.TemporaryDirectory() as scratch:
        (path := Path(scratch) / "survey.csv").write_text(table)
        found = locate(read_survey(path, columns, where), MobileSettings(transform=transform, delay="auto"))
    miss = found.source - truth
    covered = bool(miss @ np.linalg.solve(found.covariance, miss) <= REGION_95)
    return Score(math.hypot(*miss), math.dist(found.strongest, truth), found.radius, covered, found.delay)


def lamp(folder: Path) -> Score:
    places, light, truth = (
        next((folder / "light_lina").glob(f"{name}*")).read_text().split() for name in ("robot", "light", "target")
    )
    table = "\n".join(map(",".join, zip(places, light, strict=True)))
    return score(table, {"x": "1", "y": "2", "reading": "3,4,5,6"}, None, "log", json.loads(f"[{truth[0]}]"))


def receivers(folder: Path, tracks: str = "*") -> list[Score]:
    devices = json.loads((folder / "ble_tetam" / "tetam.dev").read_text().splitlines()[0].partition(":")[2])
    table = "".join(path.read_text() for path in sorted((folder / "ble_tetam").glob(f"{tracks}.mbd")))
    columns = {"time": "1", "reading": "4", "x": "5", "y": "6"}
    return [score(table, columns, f"2={address}", "none", place[:2]) for address, (place, *_) in devices.items()]


def access_points(folder: Path) -> list[Score]:
    """Each has two radios, which are scored apart."""
    import openpyxl

    table = (folder / "wifi_sod" / "Training_SYL_AP_30.csv").read_text()
    names, *rows = openpyxl.load_workbook(folder / "wifi_sod" / "access_points.xlsx")["SYL"].values
    return [
        score(
            table, {"x": "ECoord", "y": "NCoord", "reading": row[radio]}, None, "none", [row["ECoord"], row["NCoord"]]
        )
        for row in (dict(zip(names, row, strict=True)) for row in rows)
        for radio in ("Attribute_2.4", "Attribute_5")
    ]


def show(name: str, scores: list[Score]) -> None:
    error, baseline, radius = np.median([(s.error, s.baseline, s.radius) for s in scores], axis=0)
    print(f"{name}: median error {error:.2f} m, strongest reading {baseline:.2f} m,", end=" ")
    print(f"95% radius {radius:.2f} m, covered {sum(s.covered for s in scores)} of {len(scores)}")
    print("  errors:", [round(s.error, 1) for s in scores], "delays:", [round(s.delay or 0, 1) for s in scores])


if __name__ == "__main__":
    surveys = Path(sys.argv[1])
    show("lamp", [lamp(surveys)])
    for name in ("*", "rect*", "zig*"):
        show(f"receivers on tracks {name}", receivers(surveys, name))
    if "held_out" in sys.argv:
        show("access points", access_points(surveys))
