"""`sanes locate`: estimate the source from a bag or a survey."""

from __future__ import annotations

import json
from argparse import Namespace
from collections.abc import Iterator

from ..bags.reader import is_bag
from ..bags.survey import bag_survey, bag_tracks
from ..core.errors import InputError
from ..core.settings import MobileSettings
from ..params.scenario import load_mobile
from ..reports.run_folder import PAGE_FILES, prepare_folder
from ..reports.survey_plot import plot_survey
from ..reports.survey_report import survey_inspection
from ..reports.verdict import figure, quantity
from ..ros.field_types import settled_by
from ..sim.grid_map import load_map
from ..surveys.columns import USUAL_NAMES
from ..surveys.locate import Location, describe, locate
from ..surveys.reader import read_survey
from ..surveys.survey import FieldSurvey, warn
from .options import assignments, open_bag

_SURE = 0.9


def _read(arguments: Namespace) -> tuple[FieldSurvey, MobileSettings]:
    defaults = {"delay": "auto"} | ({"signal": arguments.signal} if arguments.signal else {})
    if is_bag(arguments.file):
        bag, scenario = open_bag(arguments.file, arguments, **defaults)
        bag.require("fix" if "fix" in bag.roles else "odom", "field")
        poses, readings, winds, fixes = bag_tracks(bag, scenario)
        survey = bag_survey(bag, poses, readings, winds, scenario, None if arguments.map and len(poses) else fixes)
        return survey, settled_by(next(iter(bag.read("field")))[2], scenario.controller)
    columns = {role: getattr(arguments, role.replace("-", "_")) for role in USUAL_NAMES}
    survey = read_survey(arguments.file, columns, arguments.where)
    values = defaults | assignments(arguments.set)
    return survey, load_mobile(arguments.profile or "turtlebot3", values, arguments.namespace).controller


def _lines(survey: FieldSurvey, location: Location) -> Iterator[str]:
    source, strongest = (
        "{:.3f}, {:.3f}".format(*place)
        if survey.chart is None
        else "latitude {1:.7f}, longitude {0:.7f}".format(*survey.chart.to_degrees(place))
        for place in (location.source, location.strongest)
    )
    strength, low, high = location.strength.tolist()
    if location.stands_out:
        yield f"source: {source} within {location.radius:.3f} m (95%)"
        yield f"strength at 1 m: {quantity(strength, location.unit)} ({figure(low)} to {figure(high)}, 95%)"
        if location.probability < _SURE:
            yield f"a background alone may explain the readings too: the source's chance is {location.probability:.0%}"
    else:
        yield "no source stands out: a background alone explains the readings better"
    yield f"strongest reading at: {strongest}"
    if location.delay_interval is not None and location.stands_out:
        yield "delay: {:.2f} s ({:.2f} to {:.2f} s, 95%)".format(location.delay or 0, *location.delay_interval)
    yield f"from {len(survey.readings)} readings"


def main(arguments: Namespace) -> int:
    survey, settings = _read(arguments)
    if survey.wind is not None and settings.signal not in ("gas", "auto"):
        warn(f"the survey has a wind, which does not count with signal {settings.signal}")
    if survey.reading_times is None and settings.delay:
        warn("the survey has no times, so no delay is undone; if it has, name their column with --time")
    if arguments.map and survey.chart is not None:
        raise InputError(f"{arguments.file} is in degrees, and a map is in metres: give x and y in the map's frame")
    plan = load_map(arguments.map).as_given() if arguments.map else None
    try:
        location = locate(survey, settings, plan)
    except InputError as error:
        raise InputError(f"{arguments.file}: {error}") from None
    if arguments.plot:
        plot_survey(arguments.plot, arguments.file.name, survey, location, plan)
    written = ""
    if arguments.out:
        from ..reports.page import write_report

        folder = prepare_folder(arguments.out, "report", PAGE_FILES)
        written = write_report(folder, survey_inspection(survey, location), arguments.file.resolve().name, {})
    if arguments.json:
        print(json.dumps(describe(survey, location), indent=2))
    else:
        print(*_lines(survey, location), *written.splitlines()[1:], sep="\n")
    return 0
