"""`sanes report`: draw what a bag holds, and a map of its field."""

from __future__ import annotations

import contextlib
from argparse import Namespace
from pathlib import Path

import numpy as np

from ..bags.outcome import read_outcome
from ..bags.reader import Bag
from ..bags.scenario import Thinned, bag_scenario, plant_scenario
from ..bags.survey import bag_survey, bag_tracks
from ..core.errors import InputError
from ..core.geometry import transform_points
from ..core.inputs.scan import View
from ..core.model import Array
from ..params.scenario import MobileScenario
from ..reports.plant_report import report_plant
from ..reports.plots import draw_hazard, panels
from ..reports.run_folder import prepare_folder, write_json
from ..reports.survey_plot import draw_field
from ..ros import messages
from ..ros.graph import PLANT_TOPICS
from ..surveys.locate import locate
from .locate import describe
from .options import assignments, named_topics


def _ranges_and_commands(bag: Bag, scenario: MobileScenario, poses: Array) -> tuple[Array, Array, Array]:
    """Obstacle points in odometry; rows of time and clearance; rows of time, linear and angular."""
    hits, gaps, commands, settings = Thinned(2), Thinned(2), Thinned(3), scenario.controller
    for role, arrival, message in bag.read("scan", "distance", "cmd_vel"):
        t = messages.stamp_of(message, arrival)
        if role == "cmd_vel":
            twist = messages.read_twist(message)
            commands.add(t, twist.linear, twist.angular)
        elif role == "distance":
            gaps.add(t, messages.read_distance(message, scenario.ros.distance_member)[0] - settings.body.radius)
        else:
            points = View(messages.read_scan(message, arrival), settings).hits
            gaps.add(t, settings.body.gaps(points).min(initial=np.inf))
            pose = poses[min(int(np.searchsorted(poses[:, 0], t)), len(poses) - 1), 1:] if len(poses) else np.zeros(3)
            for x, y in transform_points(points[:: 1 + len(points) // 40], pose).tolist():
                hits.add(x, y)
    return hits.rows, gaps.rows, commands.rows


def main(arguments: Namespace) -> int:
    bag = Bag(arguments.bag, named_topics(arguments), arguments.namespace)
    given = (arguments.profile, assignments(arguments.set), arguments.namespace)
    if bag.roles.keys() & PLANT_TOPICS.keys():
        folder = report_plant(bag, plant_scenario(bag, *given), arguments.out)
    else:
        folder = _report_robot(bag, bag_scenario(bag, *given), arguments.out)
    print(f"see {folder / 'report.png'}")
    return 0


def _hazard_rows(bag: Bag, scenario: MobileScenario) -> Array:
    rows = Thinned(2)
    for role, arrival, message in bag.read("hazard"):
        rows.add(messages.stamp_of(message, arrival), messages.read_number(message, scenario.ros.hazard_member, role))
    return rows.rows


def _report_robot(bag: Bag, scenario: MobileScenario, out: Path | None) -> Path:
    poses, readings, winds = bag_tracks(bag, scenario)
    hits, gaps, commands = _ranges_and_commands(bag, scenario, poses)
    starts = [rows[0, 0] for rows in (poses, readings, gaps, commands) if len(rows)]
    if not starts:
        raise InputError(f"{bag.path} has none of a robot's topics: name them; it has {', '.join(bag.channels)}")
    folder = prepare_folder(out, "report", ("report.png", "report.json"))

    hazards = _hazard_rows(bag, scenario)
    outcome = read_outcome(bag)
    figure, every = panels(2, 3 + bool(len(hazards)), f"{bag.path.resolve().name}: {outcome}")
    plane, field, reading, clearance, linear, angular, *spare = every
    plane.plot(*hits.T, ".", color="0.3", markersize=1)
    plane.plot(poses[:, 1], poses[:, 2], color="navy")
    if outcome.estimate is not None and outcome.estimate_frame != scenario.ros.map_frame:
        plane.plot(*outcome.estimate, "x", color="green", label="the controller's last estimate")
        plane.legend(fontsize="small")
    plane.set_title("Path and scans, in odometry")
    field.set_title("No field to map")
    summary = {"topics": bag.roles, "least_clearance": float(gaps[:, 1].min(initial=np.inf))}
    if len(poses) and len(readings):
        survey = bag_survey(bag, poses, readings, winds, scenario)
        with contextlib.suppress(InputError):  # too little of it to map
            location = locate(survey, scenario.controller)
            draw_field(field, survey, location)
            summary |= describe(survey, location)
    for axes in (plane, field):
        axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal", adjustable="datalim")
    for axes, title, rows, column in (
        (reading, "Reading", readings, 1),
        (clearance, "Measured clearance (m)", gaps, 1),
        (linear, "Linear command (m/s)", commands, 1),
        (angular, "Angular command (rad/s)", commands, 2),
    ):
        axes.plot(rows[:, 0] - min(starts), rows[:, column], linewidth=0.8)
        axes.set(title=title + ("" if len(rows) else ": not recorded"), xlabel="time (s)")
    if len(hazards):
        draw_hazard(spare[0], hazards[:, 0] - min(starts), hazards[:, 1], scenario.controller, "as it arrived")
        spare[1].set_visible(False)
        if scenario.controller.has_hazard:
            summary["least_hazard_margin_read"] = float(scenario.controller.within_limit(hazards[:, 1]).min())
    figure.savefig(folder / "report.png", dpi=80)
    write_json(folder / "report.json", summary | vars(outcome))
    print(outcome)
    return folder
