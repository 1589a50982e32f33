"""`sanes run`: simulate a scenario, in one process or as ROS 2 nodes."""

from __future__ import annotations

import contextlib
import json
import math
import sys
import tempfile
from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.paper.conditions import dither_conditions
from ..params.scenario import PaperScenario, Scenario, load, save
from ..reports.plots import draw_report
from ..reports.run_folder import prepare_folder
from ..reports.run_report import report_run
from ..ros.processes import interruptible, require_rclpy, run_graph
from ..sim.maps import bowl_and_balls
from ..sim.mobile_run import run_mobile
from ..sim.point import PointPlant
from ..sim.point_run import run_point
from ..sim.team import TeamRecord, run_team
from ..watch.feed import FolderFeed
from ..watch.server import serving
from .options import assignments

_WATCHED_SPEED = 5.0  # simulated seconds each second


def _scenario(arguments: Namespace) -> Scenario:
    """Loaded and checked, before anything is written."""
    overrides = assignments(arguments.set) | ({} if arguments.seed is None else {"sim.seed": arguments.seed})
    scenario = load(arguments.scenario, overrides, arguments.namespace)
    if not isinstance(scenario, PaperScenario):
        TeamRecord(scenario, None)
        speed = scenario.sim.speed or _WATCHED_SPEED * arguments.watch
        return replace(scenario, sim=replace(scenario.sim, bag=arguments.bag or scenario.sim.bag, speed=speed))
    if arguments.bag or arguments.animate or arguments.watch:
        raise InputError(
            "--bag, --animate and --watch are for a mobile base; to record the paper's nodes, launch with record:=true"
        )
    PointPlant(bowl_and_balls(scenario.sim, scenario.controller), scenario)
    for condition in dither_conditions(scenario.controller):
        if not condition.holds:
            print(f"warning: {condition.name} fails ({condition.detail}); see `sanes check`", file=sys.stderr)
    return scenario


def _over_ros(scenario: Scenario, folder: Path, stop: Callable[[], bool]) -> dict[str, Any] | None:
    with tempfile.TemporaryDirectory() as scratch:
        save(scenario, parameters := Path(scratch) / "parameters.yaml")
        kind, robots = ("point", 1) if isinstance(scenario, PaperScenario) else ("mobile", scenario.sim.robots)
        trouble = run_graph(kind, parameters, folder, stop, robots)
    if trouble:
        print(f"sanes: {trouble}", file=sys.stderr)
    summary = folder / "summary.json"
    return json.loads(summary.read_text()) if summary.exists() else None


def main(arguments: Namespace) -> int:
    scenario = _scenario(arguments)
    if arguments.ros:
        require_rclpy()
    folder = prepare_folder(arguments.out, Path(arguments.scenario).stem)
    with contextlib.ExitStack() as stack:
        interrupted, feed = stack.enter_context(interruptible()), FolderFeed(folder)
        if arguments.watch:
            stack.enter_context(serving(feed, arguments.port))

        def stop() -> bool:
            return interrupted() or feed.is_stopped

        if arguments.ros:
            summary = _over_ros(scenario, folder, stop)
        elif isinstance(scenario, PaperScenario):
            summary = run_point(scenario, folder, stop)
        else:
            run = run_team if scenario.sim.robots > 1 else run_mobile
            summary = run(scenario, folder, stop, speed=scenario.sim.speed * arguments.watch)
        feed.has_ended = True
    if summary is None:
        return 1
    draw_report(scenario, folder, arguments.animate)
    names = (
        *["final_error"] * summary.get("has_a_source", True),
        "least_barrier",
        "least_clearance",
        "least_hazard_margin",
    )
    figures = [name for name in names if summary.get(name) not in (None, math.inf)]
    listed = ", ".join(f"{name.replace('_', ' ')} {summary[name]:.3f}" for name in figures)
    print(f"{summary['outcome']} at {summary['time']:.1f} s: {listed}")
    if summary["outcome"] == "finished" and summary.get("converged") is False:
        print(f"It has not arrived: {summary['reason']}.")
    print(report_run(folder, folder))
    return int(summary["outcome"] in ("collided", "diverged", "limit_passed", "interrupted"))
