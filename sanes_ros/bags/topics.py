"""Which of a bag's topics stands for odom, scan, field and the rest."""

from __future__ import annotations

import re
from collections.abc import Mapping

from ..ros import graph, messages
from ..ros.clouds import CLOUD
from ..ros.commands import ACKERMANN

_FIXED_TYPES = {
    "odom": (graph.ROBOT_TOPICS["odom"],),
    "scan": (graph.ROBOT_TOPICS["scan"], CLOUD),
    "fix": (graph.ROBOT_TOPICS["fix"],),
    "cmd_vel": (messages.TWIST, messages.TWIST_STAMPED, ACKERMANN),
    "theta": (graph.PLANT_TOPICS["theta"],),
    "centre": (graph.PLANT_TOPICS["centre"],),
}
_ONE_NUMBER = re.compile(
    r"std_msgs/msg/(Float|U?Int)\d+|sensor_msgs/msg/(Illuminance|Temperature|FluidPressure|RelativeHumidity)"
)
_HOUSEKEEPING = re.compile(r"batt|volt|current|cpu|motor|wheel|encoder|tick|state|status|count$|imu", re.IGNORECASE)


def fitting(types: Mapping[str, str], role: str) -> list[str]:
    """The topics whose type `role` can take. `types` is by topic."""
    return [topic for topic, kind in types.items() if kind in _FIXED_TYPES.get(role, (kind,))]


def candidates(types: Mapping[str, str], role: str) -> list[str]:
    """The topics that have `role`'s own name; failing that, for odom and scan, all of its type."""
    topics = fitting(types, role)
    if f"/{role}" in topics:
        return [f"/{role}"]
    named = [topic for topic in topics if topic.endswith(f"/{role}")]
    if role == "fix":  # the rest can do without, so two of them are only worth a warning
        return named[: len(named) == 1]
    if role == "scan":  # a robot most often drives by its flat lidar, and one of several clouds must be named
        topics = [topic for topic in topics if types[topic] != CLOUD] or topics[: len(topics) == 1]
    return named or (topics if role in ("odom", "scan") else [])


def is_a_plant(types: Mapping[str, str]) -> bool:
    """Whether these are the topics of the paper's nodes on a user's own plant, and not a robot's."""
    return bool(candidates(types, "theta")) and not candidates(types, "odom")


def guesses(types: Mapping[str, str], role: str, ours: bool) -> list[str]:
    """Topics that may stand for `role` under another name. `ours` says that our own nodes ran in the bag."""
    endings = tuple(f"/{name.lstrip('/')}" for name in graph.RECORDED_TOPICS)
    others = [topic for topic in fitting(types, role) if not topic.endswith(endings)]
    if role == "cmd_vel":
        return [topic for topic in others if ours or "cmd" in topic]
    if role == "distance":  # another robot's sonar is not the distance to the nearest obstacle
        return [topic for topic in others if ours and types[topic] == graph.ROBOT_TOPICS[role]]
    if role == "fix":
        return [topic for topic in fitting(types, role) if not topic.endswith("/source_fix")]
    if role != "field":
        return []
    numbers = [topic for topic in others if _ONE_NUMBER.fullmatch(types[topic]) and not _HOUSEKEEPING.search(topic)]
    # A launch file records only its own topics, so one of no known kind is the vendor's field.
    known = {
        *(graph.TOPIC_TYPES[topic] for topic in graph.RECORDED_TOPICS if topic in graph.TOPIC_TYPES),
        messages.TWIST,
        CLOUD,
        ACKERMANN,
        "rcl_interfaces/msg/Log",
        "rcl_interfaces/msg/ParameterEvent",
    }
    unknown = [topic for topic in others if ours and types[topic] not in known]
    return numbers or (unknown if len(unknown) == 1 else [])
