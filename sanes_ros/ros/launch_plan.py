"""What each launch file starts, as plain data, so that it is tested where launch_ros is not installed."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..core.declare import Declaration
from ..core.errors import InputError
from ..core.paper.conditions import require_workable
from ..params.rcl_yaml import parse_value
from ..params.scenario import PaperScenario, load, load_mobile, save, with_changes
from ..params.share import share_directory
from ..reports.run_folder import prepare_folder
from . import graph

_COMMON = {
    "namespace": ("", "namespace of the nodes and their topics"),
    "record": ("false", "start `ros2 bag record` on the right topics"),
    "storage": ("", "`mcap` or `sqlite3` for that bag; by default ROS's own. Humble needs mcap for a vendor's type"),
    "out": ("", "folder for the run and its bag; by default a new one in runs/"),
}
_RVIZ = {"rviz": ("false", "open RViz")}
_SPEED = {"speed": ("1", "simulated seconds each second; 0 is as fast as it goes")}
_SEED = {"seed": ("", "seed of the world; by default the file's")}
_TEAM = {"team_topic": ("", "the topic that a team shares, such as /team; by default the profile's, or no team")}
_DOMAIN = {"domain_id": ("", "the simulation's own ROS domain; by default 77, or another if that is yours")}
_RESUME = {
    "resume": ("", "`true` goes on with the newest search that was kept, once a map pose or a fix has come"),
    "checkpoints": ("", "the folder in which searches are kept; by default the profile's, or `sanes` in ROS's home"),
}
_IN_PROFILES = ("odom", "scan", "fix")


def _on_a_robot(*topics: str, profile: str = "turtlebot3_burger") -> dict[str, tuple[str, str]]:
    return {
        "profile": (profile, "a shipped profile or a parameter file"),
        **{f"{topic}_topic": (topic, f"the topic that stands for {topic}") for topic in topics},
        **{
            f"{topic}_topic": ("", f"the topic for {topic}; by default the profile's")
            for topic in _IN_PROFILES
            if topic in topics
        },
        "use_sim_time": ("false", "follow /clock"),
    }


ARGUMENTS = {
    "point": {"params_file": ("obstacle", "a shipped scenario or a parameter file"), **_SPEED, **_COMMON},
    "plant": _on_a_robot("objective", "barrier", "theta", profile="real_plant") | _COMMON,
    "mobile": {
        "params_file": ("turtlebot3", "a shipped profile or a parameter file"),
        **(_SEED | _SPEED | _DOMAIN | _RVIZ | _COMMON),
    },
    "team": {"params_file": ("team", "a shipped scenario or a parameter file"), **(_SEED | _SPEED | _DOMAIN | _COMMON)},
    "robot": _on_a_robot(*graph.ROBOT_TOPICS, "map", "pause") | _TEAM | _RESUME | _RVIZ | _COMMON,
    "safety_filter": _on_a_robot("odom", "scan", "distance", "hazard", "fix", graph.COMMANDS_IN, "cmd_vel") | _COMMON,
    "gazebo": {
        "params_file": ("gazebo", "a shipped profile or a parameter file"),
        "gui": ("true", "open Gazebo's window"),
        **(_DOMAIN | _RVIZ | _COMMON),
    },
}
"""By graph and name: the default and the meaning."""
_STORAGE = Declaration("storage", "", "", "", (0, 0), ("mcap", "sqlite3"), False)


@dataclass(frozen=True)
class NodeSpec:
    package: str
    executable: str
    parameters: list[Any]
    arguments: list[str] = field(default_factory=list)
    vital: bool = False
    """When it ends, the launch does."""
    namespace: str = ""
    """Left out, the plan's."""


@dataclass
class Plan:
    namespace: str
    environment: dict[str, str] = field(default_factory=dict)
    remappings: list[tuple[str, str]] = field(default_factory=list)
    nodes: list[NodeSpec] = field(default_factory=list)
    commands: list[tuple[list[str], bool]] = field(default_factory=list)
    """Other processes, and whether each is vital."""
    notes: list[str] = field(default_factory=list)


def _typed(given: Mapping[str, str], name: str, like: Any, within: tuple[float, float] = (0, 0)) -> Any:
    return Declaration(name, like, "", "", within, (), False).accept(parse_value(given.get(name) or str(like)))


def _add_gazebo(steps: Plan, gui: bool, clock: dict[str, Any]) -> None:
    files = share_directory() / "gazebo"
    window = [] if gui else ["-s", "--headless-rendering"]
    steps.commands.append((["gz", "sim", "-r", *window, str(files / "source_world.sdf")], True))
    bridge = [{"config_file": str(files / "bridge.yaml"), **clock}]
    steps.nodes.append(NodeSpec("ros_gz_bridge", "parameter_bridge", bridge, vital=True))


def plan(kind: str, given: Mapping[str, str], scratch: Path) -> Plan:
    """Check the launch arguments and the parameter file. The nodes get a clean copy of it, in `scratch`."""
    steps, simulated = Plan(graph.check_ros_name(given["namespace"].strip("/"))), "profile" not in ARGUMENTS[kind]
    overrides = {f"sim.{name}": parse_value(given[name]) for name in ("speed", "seed") if given.get(name)}
    overrides |= {"resume": parse_value(given["resume"])} if given.get("resume") else {}
    overrides |= (
        {"checkpoints": os.path.abspath(os.path.expanduser(given["checkpoints"]))} if given.get("checkpoints") else {}
    )
    overrides |= {"team_topic": given["team_topic"]} if given.get("team_topic") else {}
    robots, source = 1, given["params_file" if simulated else "profile"]
    if kind in ("point", "plant"):
        scenario = load(source, overrides, steps.namespace)
        if not isinstance(scenario, PaperScenario):
            raise InputError(f"{source} is for a mobile base: use mobile.launch.py")
        if kind == "plant" and not scenario.controller.fits:
            raise InputError(f"{source}: a real plant needs `estimator: least_squares`; start from real_plant")
        require_workable(scenario.controller)
        steps.environment = graph.loopback_environment(None)
    else:
        scenario = load_mobile(source, overrides | {"autostart": simulated}, steps.namespace)
        scenario.controller.require_a_slope()
        if kind in ("mobile", "team") and (robots := scenario.sim.robots) > 1:
            scenario = with_changes(scenario, {"team_topic": f"/{steps.namespace}/team".replace("//", "/")})
        if scenario.ros.resume:
            from ..saving.checkpoints import checkpoint_folder, to_resume

            to_resume(checkpoint_folder(scenario.ros.checkpoints, steps.namespace))  # a damaged one is refused here
        # A profile's topics become remappings, as the arguments do. A simulation keeps the plain names.
        if not simulated:
            given = {**given, **{f"{t}_topic": given.get(f"{t}_topic") or scenario.ros.topic(t) for t in _IN_PROFILES}}
        scenario = with_changes(scenario, {f"{topic}_topic": topic for topic in _IN_PROFILES})
        if given.get("hazard_topic", "hazard") != "hazard" and not scenario.controller.has_hazard:
            raise InputError(f"hazard_topic is given, but {source} has no limit to keep: set hazard_limit in it")
        if given.get("wind_topic", "wind") != "wind" and "wind" in scenario.controller.unused_inputs:
            raise InputError(f"wind_topic is given, but {source} does not seek gas: set `signal: gas` in it")
    if "domain_id" in given:
        domain = _typed(given, "domain_id", graph.spare_domain(77), (0, 232))
        steps.environment = graph.loopback_environment(domain)
        steps.notes.append(f"The simulation keeps to this computer. To look at it: export ROS_DOMAIN_ID={domain}")
    if not simulated:
        steps.environment = graph.discovery_environment()
    save(scenario, parameters := scratch / "parameters.yaml")
    known = (*graph.RECORDED_TOPICS, *[graph.COMMANDS_IN] * (kind == "safety_filter"))
    known = graph.RECORDED_ON_A_PLANT if kind == "plant" else known
    topics = {topic: graph.check_ros_name(given.get(f"{topic}_topic") or topic) for topic in known}
    steps.remappings = [(topic, name) for topic, name in topics.items() if name != topic]

    clock = {"use_sim_time": _typed(given, "use_sim_time", kind in ("mobile", "team", "gazebo"))}
    record, scored = _typed(given, "record", False), kind in ("point", "mobile", "team")
    rviz, gui = _typed(given, "rviz", False), _typed(given, "gui", False)
    storage = _STORAGE.accept(given["storage"]) if given.get("storage") else ""
    folder = prepare_folder(Path(given["out"]) if given["out"] else None, kind).resolve() if record or scored else None
    for name, namespace in graph.namespaced(kind, steps.namespace, robots):
        out = ["--out", str(folder), "--report"] if scored and name == graph.GRAPHS[kind][-1] else []
        # On a robot, the nodes that are left must live on, to hold it still and say which one died.
        steps.nodes.append(NodeSpec("sanes_ros", name, [str(parameters), clock], out, scored, namespace))
    if kind == "gazebo":
        _add_gazebo(steps, gui, clock)
    if rviz:
        steps.nodes.append(
            NodeSpec("rviz2", "rviz2", [clock], ["-d", str(share_directory() / "config" / "sanes.rviz")])
        )
    if record:
        prefixes = [f"/{steps.namespace}/{each}".replace("//", "/") for each in graph.robot_prefixes(robots)]
        names = list(
            dict.fromkeys(n if n.startswith("/") else prefix + n for prefix in prefixes for n in topics.values())
        )
        options = ["--use-sim-time"] * clock["use_sim_time"] + ["--storage", storage] * bool(storage)
        listed = names if os.environ.get("ROS_DISTRO") == "humble" else ["--topics", *names]  # Humble has no such flag
        steps.commands.append((["ros2", "bag", "record", "-o", f"{folder}/bag", *options, *listed], False))
    if folder is not None:
        steps.notes.append(f"Writing to {folder}")
    return steps
