"""`sanes locate` on public surveys, beside the strongest reading's place and the weighted centroid.

Usage: python benchmarks/surveys.py FOLDER [tuning | held_out | all] [SURVEY ...]; docs/results.md names the surveys.
Every other source of a survey is for tuning. The Wi-Fi survey is held out whole.
"""

import contextlib
import csv
import io
import json
import math
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import openpyxl
from joblib import Parallel, delayed

from sanes_ros import InputError
from sanes_ros.core.inputs.units import Unit, scale_of
from sanes_ros.core.settings import MobileSettings
from sanes_ros.surveys.locate import locate
from sanes_ros.surveys.reader import read_survey


class Case(NamedTuple):
    table: str
    truth: list[float]
    """In metres, or as longitude and latitude."""
    columns: dict[str, str] = {}
    where: str | None = None


class Score(NamedTuple):
    """Errors and the radius are in metres."""

    error: float
    strongest: float
    centroid: float
    radius: float
    stands_out: bool

    @property
    def covered(self) -> bool:
        return self.error <= self.radius


def score(case: Case) -> Score:
    """Nothing is told but the columns. The centroid weighs each place by the power that was read there.

    Where `locate` refuses, the reason is printed and its error counts as infinite.
    """
    with tempfile.TemporaryDirectory() as scratch, contextlib.redirect_stderr(io.StringIO()):
        (path := Path(scratch) / "survey.csv").write_text(case.table)
        survey = read_survey(path, case.columns, case.where)
        try:
            found = locate(survey, MobileSettings())
        except InputError as refusal:
            found = None
            print(f"refused: {refusal}", file=sys.__stderr__)
    truth = case.truth if survey.chart is None else survey.chart.to_metres(np.array(case.truth))
    is_dbm = survey.signal == "radio" or scale_of(survey.readings, np.zeros(0), "auto", "auto", 1).unit == Unit.DECIBELS
    powers, places = 10 ** (survey.readings / 10) if is_dbm else np.maximum(survey.readings, 0), survey.places_read(0.0)
    rivals = [math.dist(each, truth) for each in (places[survey.readings.argmax()], np.average(places, 0, powers))]
    if found is None:
        return Score(math.inf, *rivals, 0.0, False)
    return Score(math.dist(found.source, truth), *rivals, found.radius, found.stands_out)


def _rows(path: Path) -> list[list[str]]:
    return list(csv.reader(path.read_text().splitlines()))[1:]


def light_lina(folder: Path) -> Iterator[Case]:
    places, light, truth = (next(folder.glob(f"{name}*")).read_text().split() for name in ("robot", "light", "target"))
    table = "\n".join(map(",".join, zip(places, light, strict=True)))
    yield Case(table, json.loads(f"[{truth[0]}]"), {"x": "1", "y": "2", "reading": "3,4,5,6"})


def ble_tetam(folder: Path) -> Iterator[Case]:
    devices = json.loads((folder / "tetam.dev").read_text().splitlines()[0].partition(":")[2])
    for address, (place, *_) in devices.items():
        for track in sorted(folder.glob("*.mbd")):
            yield Case(track.read_text(), place[:2], {"time": "1", "reading": "4", "x": "5", "y": "6"}, f"2={address}")


def wifi_sod(folder: Path) -> Iterator[Case]:
    """Each access point has two radios, which are scored apart."""
    table = (folder / "Training_SYL_AP_30.csv").read_text()
    names, *rows = openpyxl.load_workbook(folder / "access_points.xlsx")["SYL"].values
    for row in (dict(zip(names, row, strict=True)) for row in rows):
        for radio in ("Attribute_2.4", "Attribute_5"):
            yield Case(table, [row["ECoord"], row["NCoord"]], {"reading": row[radio]})


def radio_powder(folder: Path) -> Iterator[Case]:
    table = (folder / "readings.csv").read_text()
    for column, (_, latitude, longitude) in enumerate(_rows(folder / "receivers.csv"), 4):
        yield Case(table, [float(longitude), float(latitude)], {"reading": str(column)})


def radio_afar(folder: Path) -> Iterator[Case]:
    for flight, latitude, longitude in _rows(folder / "transmitters.csv"):
        yield Case((folder / f"flight{flight}.csv").read_text(), [float(longitude), float(latitude)])


def caesium(folder: Path) -> Iterator[Case]:
    for name, x, y in _rows(folder / "sources.csv"):
        yield Case((folder / f"{name}.csv").read_text(), [float(x) / 100, float(y) / 100])


SURVEYS = {each.__name__: each for each in (light_lina, ble_tetam, wifi_sod, radio_powder, radio_afar, caesium)}


def cases(folder: Path, name: str, part: str) -> list[Case]:
    every = list(SURVEYS[name](folder / name))
    truths = list(dict.fromkeys(tuple(case.truth) for case in every) if name == "ble_tetam" else range(len(every)))
    numbers = [truths.index(tuple(case.truth) if name == "ble_tetam" else n) for n, case in enumerate(every)]
    parts = ["held_out" if number % 2 or name == "wifi_sod" else "tuning" for number in numbers]
    return [case for case, its in zip(every, parts, strict=True) if part in (its, "all")]


def row(name: str, scores: list[Score]) -> str:
    error, strongest, centroid, radius, _ = np.median(scores, axis=0)
    covered, named = sum(each.covered for each in scores), sum(each.stands_out for each in scores)
    metres = " | ".join(f"{each:.3g} m" for each in (error, strongest, centroid, radius))
    return f"| {name} | {len(scores)} | {metres} | {radius / error:.1f} | {covered} | {named} |"


if __name__ == "__main__":
    folder, part, every = Path(sys.argv[1]), (sys.argv[2:] or ["tuning"])[0], []
    print("| survey | sources | error | strongest | centroid | radius | radius / error | held | stand out |")
    for name in sys.argv[3:] or SURVEYS:
        if scores := Parallel(n_jobs=-1)(delayed(score)(case) for case in cases(folder, name, part)):
            print(row(name, scores), flush=True)
            every.append(np.median(scores, axis=0))
            print(
                "   ",
                *(f"{s.error:.3g}/{s.strongest:.3g}/{s.radius:.3g}{'' if s.stands_out else '?'}" for s in scores),
                file=sys.stderr,
            )
    ratios = [each[0] / each[1] for each in every]
    print(f"error over the strongest reading's, as a geometric mean: {np.exp(np.log(ratios).mean()):.2f}")
