"""What the two nodes that may command motion share."""

from __future__ import annotations

from ..core.errors import InputError
from ..params.scenario import to_values
from ..ros import graph, messages
from .runtime import LATCHED, StageNode

CLOCK_PATIENCE = 1.0
"""Seconds of wall time for which simulated time may stand still."""
CLOCK_STANDS = "/clock stands still: the simulator is paused or gone"


def take_charge(node: StageNode) -> None:
    """Refuse to drive a robot unguarded, and publish the parameters now and at every change, for bags."""
    settings, send = node.mobile.controller, node.publisher("sanes/parameters", LATCHED)
    if not (settings.use_guard and settings.use_cbf or node.get_parameter("use_sim_time").value):
        raise InputError("use_guard and use_cbf may be false only in simulation: set them true")

    def publish() -> None:
        topics = {topic: node.resolve_topic_name(topic) for topic in graph.ROBOT_TOPICS}
        send(messages.parameters(node.now(), to_values(node.scenario), topics))
        for warning in node.mobile.controller.warnings:
            node.get_logger().warning(warning)

    publish()
    node.parameters.on_change.append(publish)
