"""What the launch files share. It needs launch and launch_ros, so only they import it."""

from __future__ import annotations

import atexit
import shutil
import tempfile
from pathlib import Path
from typing import Any

from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    LogInfo,
    OpaqueFunction,
    SetEnvironmentVariable,
    Shutdown,
)
from launch.launch_description import LaunchDescription
from launch_ros.actions import Node

from .ros.launch_plan import ARGUMENTS, Plan, plan


def _actions(steps: Plan) -> list[Any]:
    actions: list[Any] = [SetEnvironmentVariable(name, value) for name, value in steps.environment.items()]
    actions += [LogInfo(msg=note) for note in steps.notes]
    for node in steps.nodes:
        actions.append(
            Node(
                package=node.package,
                executable=node.executable,
                namespace=node.namespace or steps.namespace or None,
                parameters=node.parameters,
                remappings=steps.remappings,
                arguments=node.arguments,
                output="screen",
                on_exit=Shutdown() if node.vital else None,
            )
        )
    for command, vital in steps.commands:
        actions.append(ExecuteProcess(cmd=command, output="screen", on_exit=Shutdown() if vital else None))
    return actions


def describe(graph: str) -> LaunchDescription:
    """The launch description of one of the node graphs."""

    def start(context: Any) -> list[Any]:
        scratch = Path(tempfile.mkdtemp(prefix="sanes_"))
        atexit.register(shutil.rmtree, scratch, ignore_errors=True)
        return _actions(plan(graph, {name: context.launch_configurations[name] for name in ARGUMENTS[graph]}, scratch))

    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=meaning)
        for name, (default, meaning) in ARGUMENTS[graph].items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=start)])
