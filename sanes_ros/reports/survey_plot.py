"""A survey's readings, with the source that was placed from them."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.patches import Circle

from ..core.errors import InputError
from ..core.inputs.given_map import GivenMap
from ..surveys.locate import Location
from ..surveys.survey import FieldSurvey
from .belief_record import Snapshot
from .plan_view import BeliefLayer, draw_airflow
from .plots import panels

_WALL_SPACING = 0.1  # metres between the dots that draw a map


def _draw_answer(axes: Any, location: Location, colour: str) -> None:
    if not location.stands_out:
        return
    axes.plot(*location.source, "x", color=colour, markersize=10, label="source, with its 95% radius", zorder=5)
    axes.add_patch(
        Circle((location.source[0], location.source[1]), location.radius, fill=False, color=colour, zorder=5)
    )


def draw_field(axes: Any, survey: FieldSurvey, location: Location) -> None:
    x, y = survey.places_read(location.paired_at).T
    scale = LogNorm() if survey.readings.min() > 0 else None
    cells = axes.hexbin(x, y, survey.readings, gridsize=30, norm=scale, cmap="inferno")
    axes.figure.colorbar(cells, ax=axes, shrink=0.6, label="mean reading, where it was taken")
    if location.squares.airflow is not None:
        draw_airflow(axes, location.squares.airflow)
    _draw_answer(axes, location, "tab:green")
    axes.set_title("Field, and the estimated source")


def plot_survey(path: Path, title: str, survey: FieldSurvey, location: Location, plan: GivenMap | None) -> None:
    figure, (field, belief) = panels(1, 2, title)
    draw_field(field, survey, location)
    hits = np.zeros((0, 2)) if plan is None else plan.points(_WALL_SPACING)[0]
    BeliefLayer(belief).show(Snapshot.of(0.0, hits, location.squares))
    belief.plot(*survey.places[:: 1 + len(survey.places) // 5000].T, ".", color="navy", markersize=1, scalex=False)
    _draw_answer(belief, location, "tab:red")
    shown = np.vstack((survey.places, location.source + location.radius * np.array([[-1], [1]])))
    rim = 0.05 * np.ptp(shown, axis=0).max()
    (left, bottom), (right, top) = shown.min(axis=0) - rim, shown.max(axis=0) + rim
    x, y = ("x", "y") if survey.chart is None else ("east", "north")
    for axes in (field, belief):
        axes.set(xlabel=f"{x} (m)", ylabel=f"{y} (m)", aspect="equal", xlim=(left, right), ylim=(bottom, top))
    belief.set_title("Where the source may be")
    try:
        figure.savefig(path)
    except (OSError, ValueError) as error:
        raise InputError(f"--plot {path}: {error}; give a .png, .svg or .pdf in a folder that exists") from None
