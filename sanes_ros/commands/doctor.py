"""`sanes doctor`: listen to a live robot, and say what to fix."""

from __future__ import annotations

from argparse import Namespace

from ..core.errors import InputError
from ..params.rcl_yaml import dump
from ..params.scenario import load_mobile, to_values
from ..reports.diagnosis import diagnose
from ..ros.processes import require_rclpy
from .options import assignments, named_topics


def main(arguments: Namespace) -> int:
    scenario = load_mobile(arguments.profile or "turtlebot3_burger", assignments(arguments.set), arguments.namespace)
    topics = {role: name or scenario.ros.topic(role) for role, name in named_topics(arguments).items()}
    scenario.controller.require_a_slope()
    if not 0 < arguments.seconds <= 600:
        raise InputError("--seconds must be above 0 and at most 600")
    if arguments.write and (arguments.write.exists() or not arguments.write.parent.is_dir()):
        raise InputError(f"{arguments.write} exists already, or its folder does not: give --write a new file")
    require_rclpy()
    from ..nodes.common.listener import listen

    heard, graph, tree = listen(topics, arguments.namespace, arguments.seconds)
    findings = list(diagnose(heard, graph, scenario, tree))
    for finding in findings:
        print(f"{finding.level:4} {finding.topic}: {finding.text}")
    if "/clock" in graph:
        print("note /clock: the graph runs on simulated time; launch with use_sim_time:=true")
    if arguments.write:
        values = {name: value for name, value in to_values(scenario).items() if not name.startswith("sim.")}
        comments: dict[str, str] = {}
        for finding in findings:
            values |= finding.parameters
            comments |= finding.comments
        arguments.write.write_text(dump(values, comments), encoding="utf-8")
        print(f"wrote {arguments.write}: check radius, delay, transform and the mounts in it")
    return int(any(finding.level == "FAIL" for finding in findings))
