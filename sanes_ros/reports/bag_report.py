"""A robot's bag: an engineer's plots and figures, and the inspection that it holds."""

from __future__ import annotations

import contextlib
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..bags.outcome import Outcome, read_outcome
from ..bags.reader import Bag
from ..bags.scenario import Thinned
from ..bags.survey import bag_survey, bag_tracks
from ..core.errors import InputError
from ..core.geometry import mounted_at, transform_points
from ..core.history import History
from ..core.inputs.scan import View
from ..core.inspection import Inspection, trail_of
from ..core.model import Array
from ..core.settings import MobileSettings
from ..core.values import DRIVING, State
from ..params.scenario import MobileScenario
from ..ros import messages
from ..ros.clouds import as_a_scan, is_a_cloud
from ..ros.commands import read_command
from ..ros.graph import INSPECTION
from ..saving.formats import inspection_from
from ..surveys.locate import describe, locate
from .plots import draw_hazard, panels
from .run_folder import PAGE_FILES, prepare_folder, write_json
from .survey_plot import draw_field
from .survey_report import source_rows
from .verdict import SURVEYED

_MOST_SCANS = 20_000  # that are read, and as many commands
_CLOUD_PERIOD = 1.0  # seconds between two clouds that are drawn
_INSPECTION_PERIOD = 40.0  # seconds between two that are read: each holds the last 90


def _ranges_and_commands(bag: Bag, scenario: MobileScenario, poses: Array) -> tuple[Array, Array, Array]:
    """Obstacle points in odometry; rows of time and clearance; rows of time, linear and angular."""
    hits, gaps, commands, settings = Thinned(2), Thinned(2), Thinned(3), scenario.controller
    cloud_at = -np.inf
    sparse = dict.fromkeys(("scan", "distance", "cmd_vel"), bag.duration / _MOST_SCANS)
    for role, arrival, message in bag.read(*sparse, every=sparse):
        t = messages.stamp_of(message, arrival)
        pose = poses[min(int(np.searchsorted(poses[:, 0], t)), len(poses) - 1), 1:] if len(poses) else np.zeros(3)
        if role == "cmd_vel":
            twist = read_command(message, scenario, float(pose[2]))
            commands.add(t, twist.linear, twist.angular)
        elif role == "distance":
            gaps.add(t, messages.read_distance(message, scenario.ros.distance_member)[0] - settings.body.radius)
        elif not is_a_cloud(message) or (settings.cloud_mount[2] > 0 and abs(t - cloud_at) >= _CLOUD_PERIOD):
            scan, cloud_at = as_a_scan(message, arrival, settings), t
            points = View(scan, settings).hits if scan.cloud is None else scan.cloud.hits[:, :2]
            gaps.add(t, settings.body.gaps(points).min(initial=np.inf))
            for x, y in transform_points(points[:: 1 + len(points) // 40], pose).tolist():
                hits.add(x, y)
    return hits.rows, gaps.rows, commands.rows


def _hazard_rows(bag: Bag, scenario: MobileScenario) -> Array:
    rows = Thinned(2)
    for role, arrival, message in bag.read("hazard"):
        rows.add(messages.stamp_of(message, arrival), messages.read_number(message, scenario.ros.hazard_member, role))
    return rows.rows


def _recorded_inspection(bag: Bag) -> Inspection | None:
    """That of the bag's last search in which the robot drove."""
    inspection = None
    for _, _, message in bag.read(INSPECTION, every={INSPECTION: _INSPECTION_PERIOD}):
        try:
            newer = inspection_from(message.data, f"a message on {INSPECTION}")
            inspection = newer.after(inspection) if newer.seconds or inspection is None else inspection
        except InputError as error:
            print(f"warning: {error}", file=sys.stderr)
    return inspection


def _pieced_together(poses: Array, readings: Array, hits: Array, outcome: Outcome, s: MobileSettings) -> Inspection:
    """For a bag that holds no inspection, in its odometry."""
    inspection = Inspection(outcome.outcome, hits=hits, delay=0.0 if isinstance(s.delay, str) else s.delay)
    if len(poses):
        track = History.of(poses[:, 0], mounted_at(poses[:, 1:], s.field_mount))
        seconds = outcome.outcome_time or float(np.ptp(poses[:, 0]))
        inspection = replace(inspection, trail=trail_of(track, *readings.T), began=poses[0, 0], seconds=seconds)
    return inspection


def report_robot(bag: Bag, scenario: MobileScenario, out: Path | None) -> tuple[Path, Inspection]:
    """Write report.png and report.json. Gives their folder."""
    poses, readings, winds, _ = bag_tracks(bag, scenario)
    hits, gaps, commands = _ranges_and_commands(bag, scenario, poses)
    starts = [rows[0, 0] for rows in (poses, readings, gaps, commands) if len(rows)]
    if not starts:
        raise InputError(f"{bag.path} has none of a robot's topics: name them; it has {', '.join(bag.channels)}")
    folder = prepare_folder(out, "report", ("report.png", "report.json", *PAGE_FILES))

    hazards = _hazard_rows(bag, scenario)
    outcome, recorded = read_outcome(bag), _recorded_inspection(bag)
    inspection = recorded or _pieced_together(poses, readings, hits, outcome, scenario.controller)
    if recorded is None and outcome.estimate is not None:
        row = [
            *outcome.estimate,
            outcome.estimate_uncertainty,
            outcome.outcome in (State.FOUND, State.UNREACHABLE),
            *[np.nan] * 3,
        ]
        if outcome.estimate_frame == scenario.ros.map_frame:
            inspection = replace(inspection, reason=f"{outcome}")
        else:
            inspection = replace(inspection, sources=np.array([row], float))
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
    is_a_survey = recorded is None and outcome.outcome in ("not recorded", "never drove") and outcome.estimate is None
    if len(poses) and len(readings) and (is_a_survey or outcome.estimate is not None):
        with contextlib.suppress(InputError):  # too little of it to map
            survey = bag_survey(bag, poses, readings, winds, scenario)
            location = locate(survey, scenario.controller)
            draw_field(field, survey, location)
            summary |= describe(survey, location)
            if is_a_survey:
                sources = source_rows(location)
                inspection = replace(inspection, state=SURVEYED, sources=sources, delay=location.paired_at)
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
    return folder, replace(inspection, state="unfinished") if inspection.state in DRIVING else inspection
