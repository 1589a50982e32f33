"""`sanes locate`: estimate the source from a bag or a CSV survey."""

from __future__ import annotations

import json
from argparse import Namespace

from ..bags.reader import is_bag
from ..bags.scenario import bag_survey, bag_tracks
from ..core.errors import InputError
from ..core.sensing.conditioning import looks_logarithmic
from ..params.scenario import load_mobile
from ..surveys.locate import Location, locate
from ..surveys.table import read_survey
from .options import assignments, open_bag


def describe(location: Location) -> dict[str, object]:
    return {
        "source": location.source.tolist(),
        "covariance": location.covariance.tolist(),
        "radius_95": location.radius,
        "strongest_reading_at": location.strongest.tolist(),
        "delay": location.delay,
        "delay_interval_95": location.delay_interval,
    }


def main(arguments: Namespace) -> int:
    if is_bag(arguments.file):
        bag, scenario = open_bag(arguments.file, arguments, delay="auto")
        bag.require("odom", "field")
        survey = bag_survey(*bag_tracks(bag, scenario), scenario)
    else:
        columns = {role: getattr(arguments, role) for role in ("x", "y", "reading", "time")}
        survey = read_survey(arguments.file, columns, arguments.where)
        defaults = {"delay": "auto"}
        if not arguments.profile:
            defaults["transform"] = "none" if looks_logarithmic(survey.readings) else "log"
        scenario = load_mobile(
            arguments.profile or "turtlebot3", defaults | assignments(arguments.set), arguments.namespace
        )
    try:
        location = locate(survey, scenario.controller)
    except InputError as error:
        raise InputError(f"{arguments.file}: {error}") from None
    if arguments.json:
        print(json.dumps(describe(location), indent=2))
        return 0
    print("source: {:.3f}, {:.3f}".format(*location.source), f"within {location.radius:.3f} m (95%)")
    print("strongest reading at: {:.3f}, {:.3f}".format(*location.strongest))
    if location.delay_interval is not None:
        print(f"delay: {location.delay:.2f} s", "({:.2f} to {:.2f} s, 95%)".format(*location.delay_interval))
    print(f"from {len(survey.readings)} readings, with transform {scenario.controller.transform}")
    return 0
