"""report.html, which needs nothing beside it; with readings.csv and results.json for whoever wants the numbers."""

from __future__ import annotations

import base64
import datetime
import json
import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from .. import __version__
from ..core.declare import declarations
from ..core.geometry import transform_points
from ..core.inspection import Inspection
from ..core.paper.settings import PaperSettings
from ..core.settings import MobileSettings
from .floor_plans import COLOURS, MOST_NAMED, FloorPlans
from .geojson import features_of
from .results import results_of
from .run_folder import write_json
from .verdict import SURVEYED, duration, figure, place_of, position, quantity, verdict

_A_DATE = (1e9, 1e10)  # seconds: a robot's clock within these counts from 1970
TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
TEMPLATES.filters.update(figure=figure, quantity=quantity, position=position, place_of=place_of, duration=duration)
TEMPLATES.filters["unbroken"] = partial(re.sub, r"[xy] = \S+ m", lambda found: found[0].replace(" ", "\xa0"))
TEMPLATES.filters["png"] = lambda picture: f"data:image/png;base64,{base64.b64encode(picture).decode()}"
TEMPLATES.globals.update(version=__version__, colours=COLOURS, most_named=MOST_NAMED)


def _settings(kind: type, values: Mapping[str, Any]) -> list[dict[str, Any]]:
    def text(value: Any) -> str:
        if isinstance(value, (tuple, list)):
            return ", ".join(map(text, value)) or "none"
        return f"{value:g}" if isinstance(value, float) else str(value).lower()

    return [
        vars(each) | {"value": text(values[each.name]), "is_set": values[each.name] != each.default}
        for each in declarations(kind)
        if each.name in values
    ]


def view_of(inspection: Inspection, settings: Mapping[str, Any], is_live: bool) -> dict[str, Any]:
    """What the template `view.html` shows."""
    results = results_of(inspection)
    (kind, sentence), plans = verdict(results, is_live), FloorPlans(inspection, results)
    began = None
    if _A_DATE[0] < inspection.began < _A_DATE[1]:
        began = datetime.datetime.fromtimestamp(inspection.began, datetime.timezone.utc).strftime("%Y-%m-%d %H:%M UTC")
    return {
        "results": results,
        "kind": kind,
        "sentence": sentence,
        "began": began,
        "signals": inspection.signals,
        "is_live": is_live,
        "plans": {
            "path": plans.path() if inspection.seconds or inspection.state != SURVEYED else None,
            "readings": plans.readings(),
            "limits": plans.limits(),
        },
        "settings": _settings(MobileSettings, settings),
    }


def _write_page(folder: Path, template: str, **context: Any) -> str:
    page = folder / "report.html"
    page.write_text(TEMPLATES.get_template(template).render(context), encoding="utf-8", errors="replace")
    return f"{context['sentence']}\nsee {page}"


def write_report(
    folder: Path, inspection: Inspection, name: str, settings: Mapping[str, Any], is_simulated: bool = False
) -> str:
    """Gives the verdict, and where the page is."""
    view, rows = view_of(inspection, settings, False), inspection.readings
    rows[:, 1:3] = transform_points(rows[:, 1:3], inspection.origin)
    rows[:, 0] -= inspection.delay
    np.savetxt(
        folder / "readings.csv", rows, ["%.2f", "%.3f", "%.3f", "%.6g"], ",", header="time,x,y,reading", comments=""
    )
    write_json(folder / "results.json", {"verdict": view["sentence"], **view["results"]})
    if inspection.has_a_fix:
        (folder / "sources.geojson").write_text(json.dumps(features_of(inspection, view["results"])) + "\n")
    return _write_page(folder, "report.html", name=name, is_simulated=is_simulated, **view)


def write_paper_report(
    folder: Path, summary: Mapping[str, Any], picture: Path, name: str, settings: Mapping[str, Any]
) -> str:
    """The same for a run of the paper's point, which has no floor and no verdict on sources."""
    sentence = "The run was stopped before it ended."
    if {"time", "final_error", "outcome"} <= summary.keys():
        sentence = f"After {duration(summary['time'])} it was {figure(summary['final_error'])} from the optimum"
        endings = {
            "collided": ", and it had crossed a barrier",
            "diverged": f", and had diverged: {summary.get('reason')}",
        }
        sentence += endings.get(summary["outcome"], "") + "."
    context = {
        "picture": picture.read_bytes() if picture.exists() else None,
        "settings": _settings(PaperSettings, settings),
    }
    return _write_page(folder, "paper.html", name=name, sentence=sentence, **context)
