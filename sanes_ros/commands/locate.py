"""`sanes locate`: estimate the source from a bag or a CSV survey."""

from __future__ import annotations

import json
from argparse import Namespace

from ..bags.reader import is_bag
from ..bags.survey import bag_survey, bag_tracks
from ..core.errors import InputError
from ..core.settings import MobileSettings
from ..params.scenario import load_mobile
from ..reports.survey_plot import plot_survey
from ..ros.field_types import settled_by
from ..sim.grid_map import load_map
from ..surveys.columns import USUAL_NAMES
from ..surveys.locate import describe, locate
from ..surveys.reader import read_survey
from ..surveys.survey import FieldSurvey, warn
from .options import assignments, open_bag


def _read(arguments: Namespace) -> tuple[FieldSurvey, MobileSettings]:
    defaults = {"delay": "auto"} | ({"signal": arguments.signal} if arguments.signal else {})
    if is_bag(arguments.file):
        bag, scenario = open_bag(arguments.file, arguments, **defaults)
        bag.require("odom", "field")
        survey = bag_survey(bag, *bag_tracks(bag, scenario), scenario)
        return survey, settled_by(next(iter(bag.read("field")))[2], scenario.controller)
    columns = {role: getattr(arguments, role.replace("-", "_")) for role in USUAL_NAMES}
    survey = read_survey(arguments.file, columns, arguments.where)
    values = defaults | assignments(arguments.set)
    return survey, load_mobile(arguments.profile or "turtlebot3", values, arguments.namespace).controller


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
    if arguments.json:
        print(json.dumps(describe(survey, location), indent=2))
        return 0
    source, strongest = (
        "{:.3f}, {:.3f}".format(*place)
        if survey.chart is None
        else "latitude {1:.7f}, longitude {0:.7f}".format(*survey.chart.to_degrees(place))
        for place in (location.source, location.strongest)
    )
    print(f"source: {source} within {location.radius:.3f} m (95%)\nstrongest reading at: {strongest}")
    if location.delay_interval is not None:
        print(f"delay: {location.delay:.2f} s", "({:.2f} to {:.2f} s, 95%)".format(*location.delay_interval))
    print(f"from {len(survey.readings)} readings")
    return 0
