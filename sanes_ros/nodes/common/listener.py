"""The node behind `sanes doctor`. It only subscribes."""

from __future__ import annotations

import contextlib
import os
import time
from collections.abc import Mapping
from functools import partial
from typing import Any

import rclpy
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy

from ...core.errors import InputError
from ...reports.findings import Heard
from ...ros.graph import discovery_environment
from ...ros.transforms import TransformTree
from .fill import message_class
from .inputs import static_tree
from .subscriptions import ANY_PUBLISHER

_MAX_MESSAGES = 2000


def _keep(node: Node, heard: Heard, message: Any) -> None:
    if len(heard.messages) < _MAX_MESSAGES:
        heard.messages.append((node.get_clock().now().nanoseconds * 1e-9, message))


def _look(node: Node, role: str, heard: Heard) -> None:
    """Note who uses the topic, and subscribe when a publisher first appears."""
    publishers = node.get_publishers_info_by_topic(heard.topic)
    subscribers = node.get_subscriptions_info_by_topic(heard.topic) if role == "cmd_vel" else []
    if publishers and not heard.published_types and role != "cmd_vel":
        try:
            kind = message_class(publishers[0].topic_type)
            node.create_subscription(kind, heard.topic, partial(_keep, node, heard), ANY_PUBLISHER)
        except InputError as error:
            heard.trouble = str(error)
    heard.published_types = [info.topic_type for info in publishers] or heard.published_types
    heard.subscribed_types = [info.topic_type for info in subscribers]
    heard.wants_latched = any(info.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL for info in subscribers)
    for info in subscribers or publishers:
        heard.reliability = info.qos_profile.reliability.name.lower().replace("_", " ")


def listen(
    topics: Mapping[str, str], namespace: str, seconds: float
) -> tuple[dict[str, Heard], dict[str, list[str]], TransformTree | None]:
    """What was heard on each role's topic, the types of every topic in the graph, and the static transforms."""
    os.environ.update(discovery_environment())
    rclpy.init(args=[])
    try:
        node = Node("sanes_doctor", namespace=namespace or None)
        heard = {role: Heard(node.resolve_topic_name(topic)) for role, topic in topics.items()}
        tree = None
        with contextlib.suppress(InputError):  # without tf2_msgs; the diagnosis says so
            tree = static_tree(node)
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            if node.count_publishers("/clock") and not node.get_parameter("use_sim_time").value:
                node.set_parameters([Parameter("use_sim_time", value=True)])
            for role, topic in heard.items():
                _look(node, role, topic)
            look_again = time.monotonic() + 0.2
            while time.monotonic() < look_again:
                rclpy.spin_once(node, timeout_sec=0.05)
        return heard, dict(node.get_topic_names_and_types()), tree
    finally:
        rclpy.try_shutdown()
